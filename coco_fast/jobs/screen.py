"""The screen: every live bond on one date, with its yields and spreads, ranked cheapest first."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from coco_fast._arguments import DateLike, choice, day
from coco_fast._arrays import Dates, Floats
from coco_fast._text import TEXT as TEXT_TYPE
from coco_fast.analytics.extension_premium import SPREADS, Method
from coco_fast.analytics.quotes import RESETS
from coco_fast.book.bonds import Listing
from coco_fast.book.book import Book
from coco_fast.book.history import MAX_AGE, Market
from coco_fast.book.plausibility import latest_credible_date
from coco_fast.book.series import NO_DATE
from coco_fast.contracts.dates import as_dates
from coco_fast.engine.bond_days import BondDays
from coco_fast.engine.doubts import LEFT_OUT
from coco_fast.engine.log import RowLog, qualities
from coco_fast.engine.quotes import latest_quotes
from coco_fast.engine.results import Results
from coco_fast.engine.runner import checked_book
from coco_fast.engine.settings import Settings
from coco_fast.engine.tables import DATE, NUMBER, TEXT, Columns, frame_by_bond, schema
from coco_fast.engine.valuation import Wanted, make_pricers, value_bonds
from coco_fast.errors import InputError
from coco_fast.jobs.relative_value import relative_value
from coco_fast.kernels.yields import FROM_RATE, Z_SPREAD
from coco_fast.measures.yields import YIELDS, Z_SPREADS, solved, yields_at

IMMINENT_YEARS = 0.25
IMMINENT_NOTE = "within three months of a call, where a small price gap is a large spread"

_BONDS = schema(
    **dict.fromkeys(("isin", "issuer", "currency", "data_status", "data_notes"), TEXT),
    **dict.fromkeys(("price_date", "next_call_date", "workout_date", "spread_workout_date"), DATE),
    **dict.fromkeys(("price", "accrued", "coupon_pct", "reset_spread_bp", "years_to_call"), NUMBER),
    **dict.fromkeys(YIELDS, NUMBER),
    **dict.fromkeys(Z_SPREADS, NUMBER),
    **dict.fromkeys(("book_spread_bp", "modified_duration", "spread_duration", "cet1_distance_pct"), NUMBER),
    **dict.fromkeys(("trigger_price", "share_distance_pct"), NUMBER),
    calibration_date=DATE,
    doubts=TEXT,
    suspect=NUMBER,
)
_FIRST = ["rank", "isin", "issuer", "currency", "status", "notes", "price", "fair_price", "deviation_bp"]


def _trigger_columns(market: Market, bonds: list[Wanted], spots: Floats, settings: Settings, log: RowLog) -> Columns:
    """The doubts about what they rest on go to the log."""
    triggers = np.full(len(bonds), np.nan)
    calibration_dates = np.full(len(bonds), NO_DATE)
    for valuation in value_bonds(market, bonds, make_pricers(market, settings), settings):
        columns = valuation.columns
        # Where no trigger reaches the mark, the nearest one says nothing about the distance.
        reached = np.where(valuation.log.ok, columns.get("carried_spread_bp", 0.0), 0.0) == 0
        triggers[valuation.wanted] = np.where(reached, columns.get("trigger_price", np.nan), np.nan)
        calibration_dates[valuation.wanted] = columns.get("calibration_date", NO_DATE)
        log.adopt_doubts(valuation.log, valuation.wanted)
    distances = 100 * (1 - triggers / spots)
    return {"trigger_price": triggers, "share_distance_pct": distances, "calibration_date": calibration_dates}


def _bond_table(
    market: Market, listings: list[Listing], dates: Dates, settings: Settings, resets: str
) -> tuple[pd.DataFrame, BondDays | None]:
    """Each bond's figures on the day, or why it has none; and the markets of those whose terms are good."""
    is_valid = np.array([listing.bond is not None for listing in listings], dtype=bool)
    invalid = [listing for listing in listings if listing.bond is None]
    refused = {
        "wanted": np.flatnonzero(~is_valid),
        "isin": [listing.isin for listing in invalid],
        "issuer": [listing.issuer for listing in invalid],
        "data_status": "invalid_terms",
        "data_notes": [listing.problem for listing in invalid],
    }
    bonds = [Wanted(listing, dates) for listing in listings if listing.bond is not None]
    if not bonds:
        return frame_by_bond(_BONDS, [refused]), None
    quotes = latest_quotes(market, bonds, settings)
    days = quotes.days
    valid = {
        "wanted": np.flatnonzero(is_valid),
        **{name: days.label(name) for name in ("isin", "issuer", "currency")},
        "data_status": quotes.log.status_column(),
        "data_notes": quotes.log.notes_column(),
        "price": quotes.prices,
        "price_date": quotes.dates,
        "book_spread_bp": quotes.book_spreads_bp,
        "accrued": quotes.accrued,
        "coupon_pct": 100 * days.coupon_rate,
        "reset_spread_bp": np.round(1e4 * days.term("reset_spread"), 9),
        "next_call_date": days.next_call_dates,
        "years_to_call": days.years_to_call,
        "cet1_distance_pct": 100 * (days.cet1 - days.term("cet1_trigger")),
        **yields_at(days, np.where(quotes.log.ok, quotes.prices, np.nan), resets),
        **_trigger_columns(market, bonds, days.spot, settings, quotes.log),
        "doubts": quotes.log.doubts(),
        "suspect": quotes.is_suspect,
    }
    return frame_by_bond(_BONDS, [refused, valid]), days


def _with_notes(ranking: pd.DataFrame, from_book: pd.Series, doubts: pd.Series, spread: str) -> pd.DataFrame:
    """Join what the data lacks with what the method says. Bonds with no analytics at all go last."""
    statuses, notes, ranked = ranking.pop("data_status"), ranking.pop("data_notes"), ranking["rank"].notna()
    lacking = (statuses != "ok") & ~ranked
    imminent = ranked & (ranking["years_to_call"] < IMMINENT_YEARS) & (spread == "call")
    for where, remark in ((from_book & ~lacking, "spread to call from the book"), (imminent, IMMINENT_NOTE)):
        notes = notes.mask(where, notes + "; " + remark)
    notes = notes.str.removeprefix("; ").where(lacking | ranked, ranking["notes"])
    doubts = doubts.reindex(ranking.index)
    is_doubtful = (doubts != "").to_numpy()
    notes = notes.mask(is_doubtful, (doubts + "; " + notes).str.removesuffix("; "))
    quality = pd.array(qualities(~lacking.to_numpy(), is_doubtful).to_pylist(), dtype=TEXT_TYPE)
    ranking = ranking.assign(status=statuses.where(lacking, ranking["status"]), notes=notes, quality=quality)
    order = np.argsort(lacking.to_numpy(), kind="stable")
    return ranking[[*_FIRST, *ranking.columns.drop(_FIRST)]].iloc[order].reset_index(drop=True)


def _default_date(book: Book) -> Any:
    for table in (book.prices, book.shares):
        if len(table):
            return latest_credible_date(table)
    raise InputError("the book has no bond or share prices, so give the date to screen")


def screen(
    book: Book,
    *,
    date: DateLike | None = None,
    spread: str = "call",
    resets: str = "forward",
    quadratic: bool = False,
    near_call_years: float = Method.near_call_years,
    min_years_to_call: float = Method.min_years_to_call,
    parallel_tolerance: float = Method.parallel_tolerance,
    max_spread_bp: float = Method.max_spread_bp,
    max_estimate_ratio: float = Method.max_estimate_ratio,
    max_age: int = MAX_AGE,
    volatility: float = Settings.volatility,
) -> Results:
    """List every live bond with its yields, spreads and distances to trigger, ranked by `relative_value`.

    Parameters
    ----------
    book
        The `Book`.
    date
        By default that of the book's latest bond price. No later data is used.
    spread
        Rank by the spread to ``call`` or to ``worst``.
    resets
        Whether coupons after a reset come from ``forward`` or ``spot`` swap rates.
    quadratic
        Fit the universe with a parabola in place of a line.
    near_call_years
        Bonds this near to a call are left out of their issuer's line, but are still ranked.
    min_years_to_call
        Bonds nearer than this to a call are left out altogether.
    parallel_tolerance
        A line whose slope is nearer than this to 1 gives no estimate.
    max_spread_bp
        A spread beyond this, of either sign, is left out.
    max_estimate_ratio
        An estimate over this many times higher or lower than any spread in its issuer's line is not used.
    max_age
        Days for which prices and curves carry forward.
    volatility
        The share's, where none is implied. It serves only the trigger price, which the ``credit`` model implies.

    Returns
    -------
    Results
        ``ranking``: a row a bond. Those that cannot be ranked come last, each with the reason. ``quality`` is
        ``doubtful`` if an input may be wrong; a bond whose price or terms are in doubt is not ranked. ``issuers``: each
        issuer's line, spread = ``intercept_bp`` + ``slope``·reset spread, and its ``estimate_bp``. ``universe``: one
        row: premium = ``intercept_bp`` + ``slope``·buffer + ``curvature``·buffer²; NaN if there is no fit.

    Examples
    --------
    >>> import coco_fast as cf
    >>> ranking = cf.screen(cf.example_book(bonds=4, issuers=2, days=60)).ranking
    >>> {"isin", "spread_to_call_bp"} <= set(ranking)
    True
    """
    checked_book(book)
    today = day("date", _default_date(book) if date is None else date)
    choice("spread", spread, SPREADS)
    choice("resets", resets, RESETS)
    settings = Settings(models=["credit"], lag=0, start=today, end=today, max_age=max_age, volatility=volatility)
    market, dates = Market(book, settings.max_age, with_cds=False), as_dates([today])
    listings = [listing for listing in market.listings if listing.first_day <= today < listing.end_day]
    table, days = _bond_table(market, listings, dates, settings, resets)

    own_spreads, from_book = table[f"spread_to_{spread}_bp"], table.pop("book_spread_bp")
    table["spread_to_call_bp"] = from_book.fillna(table["spread_to_call_bp"])
    doubts, is_suspect = table.pop("doubts").fillna(""), table.pop("suspect") == 1
    ranked_on = f"spread_to_{spread}_bp"
    ranked = relative_value(
        table.assign(**{ranked_on: table[ranked_on].mask(is_suspect)}),
        spread=spread,
        quadratic=quadratic,
        near_call_years=near_call_years,
        min_years_to_call=min_years_to_call,
        parallel_tolerance=parallel_tolerance,
        max_spread_bp=max_spread_bp,
        max_estimate_ratio=max_estimate_ratio,
    )
    ranking = ranked.ranking.assign(fair_price=np.nan, **{ranked_on: table[ranked_on]})
    ranking.loc[is_suspect, ["status", "notes"]] = ["no_solution", LEFT_OUT]
    # As in the relative-value model, the deviation moves the bond's own spread, whoever's spread was ranked.
    fair_spreads = (own_spreads + ranking["deviation_bp"]) / 1e4
    if days is not None:
        rows = [row for row, listing in enumerate(listings) if listing.bond is not None]
        fair = solved(days, FROM_RATE, fair_spreads[rows].to_numpy(), Z_SPREAD, spread, resets)
        ranking.loc[rows, "fair_price"] = 100 * fair.clean_price
    ranking["name"] = pd.Series([listing.name or listing.issuer for listing in listings], dtype=TEXT_TYPE)

    ranking = _with_notes(ranking, from_book.notna() & (spread == "call"), doubts, spread)
    chosen = {"date": str(today), "resets": resets, "max_age": settings.max_age, "volatility": settings.volatility}
    return replace(
        ranked, job="screen", settings=chosen | dict(ranked.settings), tables={**ranked.tables, "ranking": ranking}
    )
