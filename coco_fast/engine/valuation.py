"""Many bonds under one model: calibrating, valuing, and confining any failure to the rows of its own bond."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from inspect import signature
from typing import NamedTuple

import numpy as np

from coco_fast._arrays import Bools, Dates, Floats, Ints, Texts
from coco_fast.book.bonds import Listing
from coco_fast.book.history import Market
from coco_fast.contracts.bond_set import BondSet
from coco_fast.engine.bond_days import BondDays, labels_of
from coco_fast.engine.doubts import doubt_outrunning_the_share, doubt_wild_prices, trace_doubts
from coco_fast.engine.log import RowLog, Status
from coco_fast.engine.marks import Marks
from coco_fast.engine.protocol import Calibration, Needs, Pricer, Values
from coco_fast.engine.registry import pricer_class
from coco_fast.engine.rows import scattered, take_rows
from coco_fast.engine.settings import Settings
from coco_fast.errors import InputError

FAULTS = (ArithmeticError, ValueError, LookupError)
"""What one bond's numbers can provoke. It is reported on that bond's rows, and must not cost the others their night."""
_ROUNDING = 1e-9
"""In points."""


class Wanted(NamedTuple):
    """A bond, and the rising dates on which to value it."""

    listing: Listing
    dates: Dates


@dataclass(frozen=True, eq=False)
class Priced:
    """The rows of a valuation that have a price, with all that is needed to value them again."""

    rows: Ints
    days: BondDays
    calibration: Calibration
    values: Values


@dataclass(frozen=True, eq=False, kw_only=True)
class Valuation:
    """Rows of some bonds under one model. A bond's rows lie together, in order of date.

    Attributes
    ----------
    wanted
        Each row's bond, as a position in the list that `value_bonds` was given.
    columns
        Whichever numeric columns of the valuations table are known.
    marks
        The market and marks of every row, if they could be gathered. `part` drops them.
    """

    model: str
    pricer: Pricer
    wanted: Ints
    isins: Texts
    dates: Dates
    log: RowLog
    columns: dict[str, np.ndarray]
    priced: Priced | None = None
    marks: Marks | None = None

    def __len__(self) -> int:
        return len(self.dates)

    @property
    def unpriced(self) -> Ints:
        return np.flatnonzero(~self.log.ok)

    def part(self, kept: Bools) -> "Valuation":
        priced = None
        if self.priced is not None and kept[self.priced.rows].any():
            priced = take_rows(self.priced, kept[self.priced.rows])
            priced = replace(priced, rows=(np.cumsum(kept) - 1)[priced.rows])
        rest = take_rows(replace(self, priced=None, marks=None, pricer=None), kept)  # type: ignore[arg-type]
        return replace(rest, priced=priced, pricer=self.pricer)


def bond_rows(bonds: Sequence[Wanted]) -> tuple[BondSet, Ints, Dates]:
    """Bonds with good terms as rows: their term sheets, and each row's bond and date."""
    terms = BondSet([listing.bond for listing, _ in bonds if listing.bond is not None])
    bond = np.repeat(np.arange(len(bonds)), [len(dates) for _, dates in bonds])
    return terms, bond, np.concatenate([np.zeros(0, "datetime64[D]"), *(dates for _, dates in bonds)])


def make_pricers(market: Market, settings: Settings) -> dict[str, Pricer]:
    """The run's pricers, each having seen the whole book."""
    pricers = {}
    for name in settings.models:
        kind = pricer_class(name)
        parameters = settings.parameters.get(name, {})
        known = list(signature(kind).parameters)[2:]
        if unknown := sorted(set(parameters) - set(known)):
            raise InputError(f"{name} has no parameter {unknown[0]}; it takes {', '.join(known) or 'none'}")
        pricers[name] = kind(market, settings, **parameters)
    for pricer in pricers.values():
        pricer.survey(market)
    return pricers


def checked_values(values: Values, days: BondDays) -> tuple[Values, RowLog]:
    """A pricer's values, and its log with a failure for every row that has no price."""
    if np.shape(values.dirty_price) != (len(days),):
        raise ValueError(f"it gave prices of shape {np.shape(values.dirty_price)} for {len(days)} rows")
    log = RowLog(len(days)) if values.log is None else values.log
    log.fail(~np.isfinite(values.dirty_price), Status.NO_SOLUTION, "the model gives no finite price")
    return replace(values, log=None), log


def fail_triggered(pricer: Pricer, days: BondDays, calibration: Calibration, log: RowLog) -> None:
    if Needs.TRIGGER in pricer.needs:
        log.fail(days.spot <= calibration.trigger_price, Status.TRIGGERED, "the share is at or below the trigger price")


def _price(market: Market, pricer: Pricer, marks: Marks, log: RowLog, columns: dict[str, np.ndarray]) -> Priced | None:
    pricer.vet(marks.observed.days, log)
    calibrated = marks.calibrate(pricer, log)
    trace_doubts(market, pricer, calibrated, log)
    columns["calibration_date"] = calibrated.dates
    columns["trigger_price"] = calibrated.calibration.trigger_price.copy()
    fail_triggered(pricer, marks.observed.days, calibrated.calibration, log)
    standing = log.ok
    rows = np.flatnonzero(standing)
    if not rows.size:
        return None
    days = calibrated.days.take(standing)
    calibration = take_rows(calibrated.calibration, standing)
    values, own_log = checked_values(pricer.value(days, calibration), days)
    log.merge(own_log, rows)
    if Needs.TRIGGER in pricer.needs:
        doubt_outrunning_the_share(calibrated, scattered(values.dirty_price - days.accrued, rows, len(log)), log)
    if values.trigger_price is not None:
        columns["trigger_price"][rows] = values.trigger_price
    if values.basis is not None:
        columns["calibration_date"][rows] = values.basis.mark_dates
    return take_rows(Priced(rows, days, calibration, values), own_log.ok) if own_log.ok.any() else None


def result_columns(priced: Priced, log: RowLog) -> dict[str, Floats]:
    days, values = priced.days, priced.values
    spread = days.spread_to_exit(values.dirty_price) if values.spread is None else values.spread
    life = days.years_to_exit if values.expected_maturity is None else values.expected_maturity
    triggers = np.full(len(days), np.nan) if values.trigger_probability is None else values.trigger_probability
    clean_prices = values.dirty_price - days.accrued
    # A mark at the day's own price must print as that price, which 27.455 less a rounding error does not.
    clean_prices = np.where(np.abs(clean_prices - days.market_price) < _ROUNDING, days.market_price, clean_prices)
    results = {
        "clean_price": clean_prices,
        "spread_bp": 1e4 * spread,
        "carried_spread_bp": 1e4 * priced.calibration.carried_spread,
        "trigger_probability": triggers,
        "expected_maturity": life,
        "default_probability": -np.expm1(-days.survival.integral_by_row(life)),
    }
    if values.low is not None and values.high is not None:
        results |= {"price_low": values.low - days.accrued, "price_high": values.high - days.accrued}
    columns = {name: scattered(column, priced.rows, len(log)) for name, column in results.items()}
    doubt_wild_prices(columns["clean_price"], log)
    too_safe = columns["default_probability"] > columns["trigger_probability"]
    log.note(too_safe, "the issuer's default probability exceeds the trigger probability, though a CoCo triggers first")
    return columns


def _log_fault(log: RowLog, error: Exception) -> None:
    log.fail(isinstance(error, InputError), Status.INVALID_TERMS, str(error))
    log.fail(True, Status.NO_SOLUTION, f"the model failed on this bond ({type(error).__name__}: {error})")


@dataclass(frozen=True, eq=False)
class _Batch:
    """Bonds with good terms that are valued together. After a fault each half is tried alone, down to one bond."""

    market: Market
    settings: Settings
    bonds: Sequence[Wanted]
    positions: Sequence[int]

    def _halves(self, pricers: dict[str, Pricer]) -> Iterator[Valuation]:
        middle = len(self.positions) // 2
        for positions in (self.positions[:middle], self.positions[middle:]):
            yield from replace(self, positions=positions).valuations(pricers)

    def valuations(self, pricers: dict[str, Pricer]) -> Iterator[Valuation]:
        own = [self.bonds[position] for position in self.positions]
        terms, bond, dates = bond_rows(own)
        rows = _Rows(np.array(self.positions)[bond], labels_of(terms, "isin")[bond], dates)
        try:
            marks = Marks(self.market, terms, bond, dates, self.settings)
        except FAULTS as error:
            yield from self._halves(pricers) if len(own) > 1 else _failed(pricers, rows, error)
            return
        days = marks.observed.days
        for model, pricer in pricers.items():
            log = marks.observed.log_for(pricer.needs)
            log.note(Needs.OWN_PRICE in pricer.needs, "in-sample: uses the day's own price")
            columns = {
                "accrued": marks.observed.settled_accrued,
                "market_price": days.market_price,
                "last_price": marks.last_prices,
            }
            try:
                priced = _price(self.market, pricer, marks, log, columns)
                columns |= result_columns(priced, log) if priced else {}
            except FAULTS as error:
                if len(own) > 1:
                    yield from self._halves({model: pricer})
                    continue
                priced = None
                _log_fault(log, error)
            yield Valuation(
                **rows._asdict(), model=model, pricer=pricer, log=log, columns=columns, priced=priced, marks=marks
            )


class _Rows(NamedTuple):
    wanted: Ints
    isins: Texts
    dates: Dates


def _failed(pricers: dict[str, Pricer], rows: _Rows, error: Exception) -> Iterator[Valuation]:
    for model, pricer in pricers.items():
        log = RowLog(len(rows.dates))
        _log_fault(log, error)
        yield Valuation(**rows._asdict(), model=model, pricer=pricer, log=log, columns={})


def value_bonds(
    market: Market, bonds: Sequence[Wanted], pricers: dict[str, Pricer], settings: Settings
) -> Iterator[Valuation]:
    """Every bond under every model. A bond is whole in one valuation for each model, in the order of the models."""
    for position, (listing, dates) in enumerate(bonds):
        if listing.bond is None:
            rows = _Rows(np.full(len(dates), position), np.full(len(dates), listing.isin, dtype=object), dates)
            yield from _failed(pricers, rows, InputError(listing.problem))
    if positions := [position for position, (listing, _) in enumerate(bonds) if listing.bond is not None]:
        yield from _Batch(market, settings, bonds, positions).valuations(pricers)
