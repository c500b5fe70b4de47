"""The screen: every live bond on one date, with its yields and spreads, ranked cheapest first."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from coco_fast._arguments import DateLike, choice, day
from coco_fast._arrays import Dates
from coco_fast.analytics.extension_premium import SPREADS, Method
from coco_fast.analytics.quotes import RESETS
from coco_fast.analytics.yields import clean_price_from_z_spread, yield_from_clean_price, z_spread_from_clean_price
from coco_fast.book.bonds import Listing, bonds_of
from coco_fast.book.book import Book
from coco_fast.book.history import MAX_AGE, Market, as_of
from coco_fast.contracts.dates import as_dates
from coco_fast.contracts.terms import Bond
from coco_fast.engine.log import RowLog, Status
from coco_fast.engine.observe import observe
from coco_fast.engine.pricers.relative_value import years_to_call
from coco_fast.engine.protocol import Needs
from coco_fast.engine.results import Results
from coco_fast.engine.settings import Settings
from coco_fast.engine.valuation import make_pricers, value_bond
from coco_fast.errors import InputError
from coco_fast.jobs.relative_value import relative_value
from coco_fast.measures.tables import DATE, NUMBER, TEXT, Columns, schema, to_frame

IMMINENT_YEARS = 0.25
IMMINENT_NOTE = "within three months of a call, where a small price gap is a large spread"

_WORKOUTS = ("call", "worst", "perpetuity")
_BONDS = schema(
    **dict.fromkeys(("isin", "issuer", "currency", "data_status", "data_notes"), TEXT),
    **dict.fromkeys(("price_date", "next_call_date", "workout_date", "spread_workout_date"), DATE),
    **dict.fromkeys(("price", "accrued", "coupon_pct", "reset_spread_bp", "years_to_call"), NUMBER),
    **dict.fromkeys((f"yield_to_{to}_pct" for to in _WORKOUTS), NUMBER),
    **dict.fromkeys((f"spread_to_{to}_bp" for to in _WORKOUTS), NUMBER),
    **dict.fromkeys(("book_spread_bp", "modified_duration", "spread_duration", "cet1_distance_pct"), NUMBER),
    **dict.fromkeys(("trigger_price", "share_distance_pct"), NUMBER),
    calibration_date=DATE,
)
_FIRST = ["rank", "isin", "issuer", "currency", "status", "notes", "price", "fair_price", "deviation_bp"]


def _inputs(market: Market, bond: Bond, dates: Dates, settings: Settings) -> dict[str, Any]:
    """What the book says about a bond on the day, and why it cannot be analysed if so."""
    observed, log = observe(market, bond, dates, settings), RowLog(1)
    days, prices = observed.days, market.prices(bond.isin)
    found = as_of(prices.dates, dates, market.max_age)
    log.fail(found.missing, Status.MISSING_DATA, "no market price on or before this date")
    reason = f"the last market price is from {found.dated[0]}, more than {market.max_age} days earlier"
    log.fail(found.stale, Status.STALE_DATA, reason)
    log.note(found.dated != dates, f"price from {found.dated[0]}")
    log.merge(observed.log_for(Needs.CURVE))
    years = years_to_call(days)[0]
    return {
        "data_status": log.status_column(),
        "data_notes": log.notes_column(),
        "price": found.pick(prices.values),
        "price_date": found.dated,
        "book_spread_bp": found.pick(market.prices(bond.isin, "spread_to_call_bp").values),
        "accrued": days.accrued,
        "coupon_pct": 100 * days.coupon_rate,
        "reset_spread_bp": None if bond.reset_spread is None else round(1e4 * bond.reset_spread, 9),
        "next_call_date": None if np.isnan(years) else days.schedule.exits[days.next_exit],
        "years_to_call": years,
        "cet1_distance_pct": 100 * (days.cet1 - bond.cet1_trigger),
        "spot": days.spot,
    }


def _bond_table(market: Market, listings: list[Listing], dates: Dates, settings: Settings) -> pd.DataFrame:
    pricers, rows = make_pricers(market, settings), list[Columns]()
    for listing in listings:
        row: dict[str, Any] = {"isin": listing.isin, "issuer": listing.issuer}
        if listing.bond is None:
            rows.append(row | {"data_status": "invalid_terms", "data_notes": listing.problem})
            continue
        row |= _inputs(market, listing.bond, dates, settings) | {"currency": listing.bond.currency}
        (valuation,) = value_bond(market, listing, dates, pricers, settings)
        # Where no trigger reaches the mark, the nearest one says nothing about the distance.
        carried = valuation.columns.get("carried_spread_bp", np.zeros(1))
        trigger = np.where(carried == 0, valuation.columns.get("trigger_price", np.nan), np.nan)
        row |= {"trigger_price": trigger, "share_distance_pct": 100 * (1 - trigger / row["spot"])}
        rows.append(row | {"calibration_date": valuation.columns.get("calibration_date")})
    return to_frame(_BONDS, rows)


def _batches(
    table: pd.DataFrame, listings: list[Listing], market: Market, dates: Dates, resets: str
) -> list[tuple[pd.Index, dict[str, Any]]]:
    """The rows of each currency that have a price and a curve, with the arguments that their analytics share."""
    batches = []
    for currency, rows in table[table["data_status"] == "ok"].groupby("currency"):
        curves = market.curves(str(currency), dates)[0]
        terms = {"bond": [listings[row].bond for row in rows.index], "date": dates[0], "rate": curves[0]}
        coupons = np.minimum(rows["coupon_pct"].to_numpy() / 100, 1)
        batches.append((rows.index, terms | {"resets": resets, "current_coupon": coupons}))
    return batches


def _add_analytics(table: pd.DataFrame, rows: pd.Index, arguments: dict[str, Any]) -> None:
    prices = table.loc[rows, "price"].to_numpy()
    for to in _WORKOUTS:
        yields = yield_from_clean_price(**arguments, clean_price=prices, to=to)
        spreads = z_spread_from_clean_price(**arguments, clean_price=prices, to=to)
        table.loc[rows, f"yield_to_{to}_pct"] = 100 * yields.bond_yield
        table.loc[rows, f"spread_to_{to}_bp"] = 1e4 * spreads.z_spread
        if to == "worst":
            table.loc[rows, "workout_date"] = np.asarray(yields.workout_date, "datetime64[s]")
            table.loc[rows, "spread_workout_date"] = np.asarray(spreads.workout_date, "datetime64[s]")
            table.loc[rows, "modified_duration"] = yields.modified_duration
            table.loc[rows, "spread_duration"] = spreads.spread_duration


def _with_notes(ranking: pd.DataFrame, from_book: pd.Series, spread: str) -> pd.DataFrame:
    """Join what the data lacks with what the method says. Bonds with no analytics at all go last."""
    statuses, notes, ranked = ranking.pop("data_status"), ranking.pop("data_notes"), ranking["rank"].notna()
    lacking = (statuses != "ok") & ~ranked
    imminent = ranked & (ranking["years_to_call"] < IMMINENT_YEARS) & (spread == "call")
    for where, remark in ((from_book & ~lacking, "spread to call from the book"), (imminent, IMMINENT_NOTE)):
        notes = notes.mask(where, notes + "; " + remark)
    notes = notes.str.removeprefix("; ").where(lacking | ranked, ranking["notes"])
    ranking = ranking.assign(status=statuses.where(lacking, ranking["status"]), notes=notes)
    order = np.argsort(lacking.to_numpy(), kind="stable")
    return ranking[[*_FIRST, *ranking.columns.drop(_FIRST)]].iloc[order].reset_index(drop=True)


def _default_date(book: Book) -> Any:
    for table in (book.prices, book.shares):
        if len(table):
            return table["date"].max()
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
    max_age: int = MAX_AGE,
    volatility: float = Settings.volatility,
) -> Results:
    """List every live bond with its yields, spreads and distances to trigger, ranked by `relative_value`.

    Parameters
    ----------
    date
        By default that of the book's latest bond price. No later data is used.
    resets
        Whether coupons after a reset come from ``forward`` or ``spot`` swap rates.
    max_age
        Days for which prices and curves carry forward.
    volatility
        The share's, where none is implied. It serves only the trigger price, which the ``credit`` model implies.

    The others are those of `relative_value`.

    Returns
    -------
    ranking
        A row a bond. Those that cannot be ranked come last, each with the reason.
    issuers
        Each issuer's line, spread = ``intercept_bp`` + ``slope``·reset spread, and its ``estimate_bp``.
    universe
        One row: premium = ``intercept_bp`` + ``slope``·buffer + ``curvature``·buffer²; NaN if there is no fit.
    """
    if not isinstance(book, Book):
        raise InputError(f"book must be a Book, from read_book or from DataFrames, not {type(book).__name__}")
    today = day("date", _default_date(book) if date is None else date)
    choice("spread", spread, SPREADS)
    choice("resets", resets, RESETS)
    settings = Settings(models=["credit"], lag=0, start=today, end=today, max_age=max_age, volatility=volatility)
    market, dates = Market(book, settings.max_age, with_cds=False), as_dates([today])
    listings = [listing for listing in bonds_of(book) if listing.first_day <= today < listing.end_day]
    table = _bond_table(market, listings, dates, settings)
    batches = _batches(table, listings, market, dates, resets)
    for rows, arguments in batches:
        _add_analytics(table, rows, arguments)

    own_spreads, from_book = table[f"spread_to_{spread}_bp"], table.pop("book_spread_bp")
    table["spread_to_call_bp"] = from_book.fillna(table["spread_to_call_bp"])
    ranked = relative_value(
        table,
        spread=spread,
        quadratic=quadratic,
        near_call_years=near_call_years,
        min_years_to_call=min_years_to_call,
        parallel_tolerance=parallel_tolerance,
        max_spread_bp=max_spread_bp,
    )
    ranking = ranked.ranking.assign(fair_price=np.nan)
    # As in the relative-value model, the deviation moves the bond's own spread, whoever's spread was ranked.
    fair_spreads = (own_spreads + ranking["deviation_bp"]) / 1e4
    for rows, arguments in batches:
        fair = clean_price_from_z_spread(**arguments, z_spread=fair_spreads[rows].to_numpy(), to=spread)
        ranking.loc[rows, "fair_price"] = fair.clean_price

    ranking = _with_notes(ranking, from_book.notna() & (spread == "call"), spread)
    chosen = {"date": str(today), "resets": resets, "max_age": settings.max_age, "volatility": settings.volatility}
    return replace(
        ranked, job="screen", settings=chosen | dict(ranked.settings), tables={**ranked.tables, "ranking": ranking}
    )
