"""Pricing one bond from a book's market, with any input overridden."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from coco_fast._arguments import DateLike, day, flat_rows, number, numbers
from coco_fast._arrays import Floats, Ints, Numbers, Texts
from coco_fast._display import Tabular
from coco_fast.book.bonds import Listing, bonds_of
from coco_fast.book.book import Book
from coco_fast.book.edits import with_name_of, with_observation
from coco_fast.book.history import Market
from coco_fast.contracts.dates import as_dates
from coco_fast.contracts.terms import Bond
from coco_fast.engine.protocol import Needs, Pricer
from coco_fast.engine.runner import checked_book
from coco_fast.engine.settings import Settings
from coco_fast.engine.valuation import make_pricers
from coco_fast.errors import InputError
from coco_fast.jobs.revalue import valuation_date
from coco_fast.market.curves import DiscountCurve, as_discount_curve
from coco_fast.market.survival import SurvivalCurve
from coco_fast.measures.what_if import Cases

_NO_ISIN = "WHAT-IF"
_NEVER = np.datetime64("9999-12-31")
_BOUNDS: dict[str, dict[str, Any]] = {
    "spot": {"above": 0},
    "volatility": {"above": 0},
    "dividend_yield": {},
    "cet1": {"at_least": 0, "at_most": 1},
    "rate_shift": {},
    "spread_shift": {},
}


@dataclass(frozen=True, eq=False)
class BondPrice(Tabular):
    """What `price_bond` returns. Prices are per 100 of face. A figure is an array if any override is one.

    Attributes
    ----------
    clean_price, accrued, dirty_price
        Where the bond is triggered, the price is its recovery and nothing has accrued.
    base_price, change
        The clean price with no input overridden, of the book's own bond if this is a changed copy of one;
        and ``clean_price`` less that.
    spread
        A decimal: the model's own, or else the Z-spread to the next call.
    expected_life, trigger_probability
        The years until the bond is redeemed, and the chance of a trigger by then. NaN where a model has no view.
    trigger_price
        The share price at which the model triggers the bond, if it has one.
    price_low, price_high
        A 90% band, if the model has one.
    spot, volatility, dividend_yield, cet1
        The inputs that were used, whether the book's or yours.
    calibration_date
        The date of the price to which the model was calibrated.
    status, quality, notes
        As in the ``valuations`` table.
    """

    clean_price: Numbers
    accrued: Numbers
    dirty_price: Numbers
    base_price: float
    change: Numbers
    spread: Numbers
    expected_life: Numbers
    trigger_probability: Numbers
    trigger_price: Numbers
    price_low: Numbers
    price_high: Numbers
    spot: Numbers
    volatility: Numbers
    dividend_yield: Numbers
    cet1: Numbers
    isin: str
    model: str
    date: np.datetime64
    calibration_date: np.datetime64
    status: str | Texts
    quality: str | Texts
    notes: str | Texts


def _spelled_as_in(book: Book, bond: Bond) -> Bond:
    """The bond with its labels in the book's letter case."""

    def spelled(label: str, *columns: Any) -> str:
        known = {name.casefold(): name for column in columns for name in column.unique().tolist()}
        return known.get(label.casefold(), label)

    if not bond.currency:
        raise InputError("bond needs a currency, which chooses its curve from the book")
    return replace(
        bond,
        isin=spelled(bond.isin or _NO_ISIN, book.bonds["isin"]),
        issuer=spelled(bond.issuer, book.bonds["issuer"], book.shares["issuer"], book.cet1["issuer"]),
        currency=bond.currency.upper(),
    )


def _live_listing(bond: Bond, date: np.datetime64) -> Listing:
    first = day("issue_date", bond.issue_date)
    end = min((day("end", end) for end in (bond.end_date, bond.maturity_date) if end is not None), default=_NEVER)
    if date < first:
        raise InputError(f"{bond.name} cannot be valued on {date}: it is issued on {first}")
    if date >= end:
        raise InputError(f"{bond.name} cannot be valued on {date}: it ended on {end}")
    return Listing(bond.isin, bond.issuer, bond, "", first, end, bond.name)


def _known_and_listed(book: Book, bond: Bond, mark: float | None, settings: Settings) -> tuple[Book, Bond]:
    """The book with the bond and any mark in it, and the terms on which to calibrate."""
    listed = bond
    if bond.isin not in set(book.bonds["isin"].tolist()):
        book = with_name_of(book, bond)
    elif mark is None:
        listed = book.bond(bond.isin)
    if (listed.issuer, listed.currency) != (bond.issuer, bond.currency):
        raise InputError(f"the book's {bond.isin} has another issuer or currency, so give this bond a new isin")
    if mark is None:
        return book, listed
    if settings.lag or settings.setup != "marked":
        raise InputError("mark is the day's own price, which only the setup marked with lag=0 calibrates to")
    price = number("mark", mark, above=0)
    return with_observation(book, "prices", bond.isin, day("date", settings.end), price=price), listed


def _with_lacking_inputs(book: Book, bond: Bond, inputs: dict[str, Floats], settings: Settings) -> Book:
    """A share price or a capital ratio that the book lacks on the day is taken from the caller, to calibrate with."""
    date = day("date", settings.end)

    def is_supplied(name: str, table: str, max_age: int) -> bool:
        if name not in inputs or inputs[name].ndim:
            return False
        index = Market(book).index(table)
        return not index.as_of(index.codes([bond.issuer]), as_dates([date]), max_age).usable[0]

    if is_supplied("spot", "shares", settings.max_age):
        book = with_observation(book, "shares", bond.issuer, date, price=float(inputs["spot"]), currency=bond.currency)
    if is_supplied("cet1", "cet1", settings.cet1_max_age):
        book = with_observation(book, "cet1", bond.issuer, date, cet1_pct=100 * float(inputs["cet1"]))
    return book


def _market_with(book: Book, listing: Listing, settings: Settings) -> Market:
    """The book's market, with these terms in place of any that it has for the ISIN."""
    market = Market(book, settings.max_age, settings.cet1_max_age)
    market.once("listings", lambda: [listing if each.isin == listing.isin else each for each in bonds_of(book)])
    return market


def _with_trigger(bond: Bond, trigger_price: float, market: Market, pricer: Pricer, settings: Settings) -> Bond:
    """A term sheet gives its trigger for the share as it was at issue, and the caller for the share of the day."""
    if Needs.TRIGGER not in pricer.needs:
        raise InputError(f"the model {settings.models[0]} takes no trigger_price")
    dates, issued = as_dates([str(settings.end)]), as_dates([bond.issue_date])
    factor = market.actions.factors([bond.issuer], np.zeros(1, dtype=np.int64), dates, issued)[0]
    return replace(bond, trigger_price=number("trigger_price", trigger_price, above=0) / float(factor))


def _base_and_changed(
    market: Market, pricer: Pricer, listed: Bond, bond: Bond, settings: Settings
) -> tuple[Cases | None, Cases]:
    """The listed bond as a revaluation has it, and the given one under that calibration or under its own trigger."""
    dates = as_dates([str(settings.end)])
    if Needs.TRIGGER in pricer.needs and bond.trigger_price != listed.trigger_price:
        changed = Cases.calibrated(market, pricer, bond, dates, settings)
        try:
            return Cases.calibrated(market, pricer, listed, dates, settings), changed
        except InputError:  # a trigger is given above all where none can be implied
            return None, changed
    base = Cases.calibrated(market, pricer, listed, dates, settings)
    return base, base if bond == listed else base.on_terms(market, pricer, bond, settings)


def _broadcast(
    inputs: dict[str, Floats], curves: DiscountCurve | None, survival: SurvivalCurve | None
) -> tuple[tuple[int, ...], dict[str, Floats], DiscountCurve | None, SurvivalCurve | None]:
    """The overrides' common shape, and each with a row for each case."""
    batches = {name: batch.index for name, batch in (("rate", curves), ("survival", survival)) if batch is not None}
    shape, rows = flat_rows(**inputs, **batches)
    flat = dict(zip([*inputs, *batches], rows, strict=True))

    def picks(name: str) -> Ints:
        return flat.pop(name).astype(np.int64)

    curves = None if curves is None else DiscountCurve(curves.rows[picks("rate")])
    survival = None if survival is None else SurvivalCurve(survival.rows[picks("survival")])
    return shape, flat, curves, survival


def _result(cases: Cases, pricer: Pricer, shape: tuple[int, ...], base_price: float, settings: Settings) -> BondPrice:
    columns, days = cases.valued(pricer), cases.days
    as_in_tables = ("clean_price", "accrued", "trigger_probability", "trigger_price", "price_low", "price_high")
    figures = {name: columns[name] for name in (*as_in_tables, "status", "quality", "notes")}
    figures |= {name: getattr(days, name) for name in ("spot", "volatility", "dividend_yield", "cet1")}
    figures |= {
        "dirty_price": columns["clean_price"] + columns["accrued"],
        "change": columns["clean_price"] - base_price,
        "spread": columns["spread_bp"] / 1e4,
        "expected_life": columns["expected_maturity"],
    }
    shaped: dict[str, Any] = {name: x.reshape(shape) if shape else x.item() for name, x in figures.items()}
    return BondPrice(
        **shaped,
        base_price=base_price,
        isin=days.bonds.terms[0].isin,
        model=settings.models[0],
        date=days.dates[0],
        calibration_date=np.fmax.reduce(columns["calibration_date"]),
    )


def price_bond(
    book: Book,
    bond: Bond | str,
    *,
    date: DateLike | None = None,
    model: str = "credit",
    spot: ArrayLike | None = None,
    volatility: ArrayLike | None = None,
    dividend_yield: ArrayLike | None = None,
    cet1: ArrayLike | None = None,
    rate: DiscountCurve | ArrayLike | None = None,
    survival: SurvivalCurve | ArrayLike | None = None,
    rate_shift: ArrayLike = 0.0,
    spread_shift: ArrayLike = 0.0,
    trigger_price: float | None = None,
    mark: float | None = None,
    **settings: Any,
) -> BondPrice:
    """Price one bond on one date under any model of the jobs, from the book's market with any input overridden.

    The model is first calibrated as `revalue` does it, so with nothing overridden the price is that job's.
    The calibration is then held while your inputs replace the book's. Arrays of them broadcast.

    Parameters
    ----------
    book
        The market. Nothing dated after ``date`` is read.
    bond
        An ISIN of the book, or a `Bond`. A changed copy of ``book.bond(isin)`` takes the calibration of the original,
        so its price shows what the change is worth. A bond with a new ISIN, or none, is calibrated to ``mark``, or
        else to its issue price; its ``issuer`` and ``currency`` choose its market.
    date
        By default that of `revalue`.
    model
        Any that `revalue` takes, your own included. ``notes`` names any input that the model does not read.
    spot, cet1
        The share price, in the bond's currency if the bond converts, and the capital ratio as a decimal.
        If the book has none for the day, a single number also serves to calibrate to ``mark``.
    volatility, dividend_yield
        The share's, as decimals.
    rate
        A `DiscountCurve`, or a flat continuous rate. The coupon now accruing stays as it was fixed.
    survival
        The issuer's `SurvivalCurve`, or a flat hazard rate.
    rate_shift, spread_shift
        Decimals added to every rate, and to the spread at which the bond is discounted.
    trigger_price
        The share price at which the bond is triggered, in place of calibrating one.
    mark
        A clean price of this very bond on the date, to calibrate to in place of the book's.
    **settings
        Those of `revalue`, such as ``setup``, ``lag`` and ``parameters``.

    Returns
    -------
    BondPrice
        The price, its change from the price with nothing overridden, and the inputs used.

    Raises
    ------
    InputError
        If the bond is not live on the date, or the model cannot be calibrated. The message gives the reason.

    Examples
    --------
    >>> import dataclasses
    >>> import coco_fast as cf
    >>> book = cf.example_book(bonds=4, issuers=2, days=60)
    >>> bond = book.bond(book.bonds["isin"][0])
    >>> today = cf.price_bond(book, bond)
    >>> cf.price_bond(book, bond, spot=0.8 * today.spot).change < 0
    True
    >>> cf.price_bond(book, dataclasses.replace(bond, coupon=bond.coupon + 0.01)).change > 0
    True
    >>> cf.price_bond(book, bond, rate_shift=[-0.01, 0, 0.01]).to_frame().shape
    (3, 22)
    """
    checked = Settings(**{"lag": 0, **settings}, models=[model], end=None if date is None else day("date", date))
    date = valuation_date(checked_book(book), checked)
    checked = replace(checked, start=date, end=date)
    if not isinstance(bond, Bond | str):
        raise InputError(f"bond must be a Bond or an ISIN of the book, not {type(bond).__name__}")
    bond = book.bond(bond) if isinstance(bond, str) else _spelled_as_in(book, bond)
    _live_listing(bond, date)

    given = (spot, volatility, dividend_yield, cet1, rate_shift, spread_shift)
    inputs = {
        name: numbers(name, value, gaps=False, **bounds)
        for (name, bounds), value in zip(_BOUNDS.items(), given, strict=True)
        if value is not None or name.endswith("shift")
    }
    curves = None if rate is None else as_discount_curve("rate", rate)
    if survival is not None and not isinstance(survival, SurvivalCurve):
        survival = SurvivalCurve.flat(numbers("survival", survival, at_least=0, gaps=False))
    shape, flat_inputs, curves, survival = _broadcast(inputs, curves, survival)
    if 0 in shape:
        raise InputError("an override is empty, so there is nothing to price")

    known, listed = _known_and_listed(book.until(date), bond, mark, checked)
    market = _market_with(_with_lacking_inputs(known, bond, inputs, checked), _live_listing(listed, date), checked)
    pricer = make_pricers(market, checked)[model]
    if trigger_price is not None:
        bond = _with_trigger(bond, trigger_price, market, pricer, checked)
    base, changed = _base_and_changed(market, pricer, listed, bond, checked)
    base_price = np.nan if base is None else float(base.valued(pricer)["clean_price"][0])
    if changed is not base:
        is_unmoved = changed.valued(pricer)["clean_price"] == base_price
        changed.log.note(is_unmoved, "the changed terms do not move this model's price")
    cases = changed.overridden(int(np.prod(shape)), flat_inputs, curves, survival)
    cases.note_unread(pricer, [*inputs] if survival is None else [*inputs, "survival"])
    return _result(cases, pricer, shape, base_price, checked)
