"""One bond under one model: calibrating, valuing, and confining any failure to its own rows."""

import pkgutil
from collections.abc import Iterator
from dataclasses import dataclass, replace
from inspect import signature

import numpy as np

from coco_fast._arrays import Dates, Floats, Ints
from coco_fast.book.bonds import Listing
from coco_fast.book.history import Market
from coco_fast.engine.bond_days import BondDays, take_rows
from coco_fast.engine.log import RowLog, Status
from coco_fast.engine.marks import Marks
from coco_fast.engine.observe import Observed, observe
from coco_fast.engine.pricers.closed_form import spread_to_exit
from coco_fast.engine.protocol import Calibration, Needs, Pricer, Values
from coco_fast.engine.registry import MODELS
from coco_fast.engine.settings import Settings
from coco_fast.errors import InputError

FAULTS = (ArithmeticError, ValueError, LookupError)
"""What one bond's numbers can provoke. It is reported on that bond's rows, and must not cost the others their night."""


@dataclass(frozen=True, eq=False)
class Priced:
    """The rows of a valuation that have a price, with all that is needed to value them again."""

    rows: Ints
    days: BondDays
    calibration: Calibration
    values: Values


@dataclass(frozen=True, eq=False)
class Valuation:
    """``columns`` holds, for every date, whichever numeric columns of the valuations table are known."""

    listing: Listing
    model: str
    pricer: Pricer
    dates: Dates
    log: RowLog
    columns: dict[str, np.ndarray]
    priced: Priced | None = None


def make_pricers(market: Market, settings: Settings) -> dict[str, Pricer]:
    pricers = {}
    for name in settings.models:
        kind, parameters = pkgutil.resolve_name(MODELS[name]), settings.parameters.get(name, {})
        known = list(signature(kind).parameters)[2:]
        if unknown := sorted(set(parameters) - set(known)):
            raise InputError(f"{name} has no parameter {unknown[0]}; it takes {', '.join(known) or 'none'}")
        pricers[name] = kind(market, settings, **parameters)
    return pricers


def _scattered(values: Floats, rows: Ints, length: int) -> Floats:
    out = np.full(length, np.nan)
    out[rows] = values
    return out


def _price(
    pricer: Pricer, observed: Observed, marks: Marks, log: RowLog, columns: dict[str, np.ndarray]
) -> Priced | None:
    fit, length = marks.fit(pricer, log), len(observed.days)
    columns["calibration_date"] = fit.dates
    columns["trigger_price"] = _scattered(fit.calibration.trigger_price, fit.rows, length)
    if Needs.TRIGGER in pricer.needs:
        log.fail(
            observed.days.spot <= columns["trigger_price"],
            Status.TRIGGERED,
            "the share is at or below the trigger price",
        )
    rows = np.flatnonzero(log.ok)
    if not rows.size:
        return None
    days, calibration = observed.days.take(rows), take_rows(fit.calibration, log.ok[fit.rows])
    values = pricer.value(days, calibration)
    if values.log:
        log.merge(values.log, rows)
    if values.trigger_price is not None:
        columns["trigger_price"][rows] = values.trigger_price
    log.fail(
        ~np.isfinite(_scattered(values.dirty_price, rows, length)),
        Status.NO_SOLUTION,
        "the model gives no finite price",
    )
    good = log.ok[rows]
    if good.all():
        return Priced(rows, days, calibration, values)
    values = replace(take_rows(values, good), log=None)
    return Priced(rows[good], days.take(good), take_rows(calibration, good), values) if good.any() else None


def _results(priced: Priced, log: RowLog) -> dict[str, Floats]:
    days, values, length = priced.days, priced.values, len(log.status)
    spread = spread_to_exit(days, values.dirty_price) if values.spread is None else values.spread
    results = {
        "clean_price": values.dirty_price - days.accrued,
        "spread_bp": 1e4 * spread,
        "carried_spread_bp": 1e4 * priced.calibration.carried_spread,
        "trigger_probability": values.trigger_probability,
        "expected_maturity": values.expected_maturity,
    }
    if days.survival is not None:
        results["default_probability"] = -np.expm1(-days.survival.integral_by_row(values.expected_maturity))
    columns = {name: _scattered(x, priced.rows, length) for name, x in results.items()}
    if days.survival is not None:
        too_safe = columns["default_probability"] > columns["trigger_probability"]
        log.note(
            too_safe, "the issuer's default probability exceeds the trigger probability, though a CoCo triggers first"
        )
    return columns


def _fault(rows: int, error: Exception) -> RowLog:
    log = RowLog(rows)
    log.fail(isinstance(error, InputError), Status.INVALID_TERMS, str(error))
    log.fail(True, Status.NO_SOLUTION, f"the model failed on this bond ({type(error).__name__}: {error})")
    return log


def value_bond(
    market: Market, listing: Listing, dates: Dates, pricers: dict[str, Pricer], settings: Settings
) -> Iterator[Valuation]:
    """The bond on these dates, under each model in turn."""
    try:
        if listing.bond is None:
            raise InputError(listing.problem)
        observed = observe(market, listing.bond, dates, settings)
        marks, days = Marks(market, observed, settings), observed.days
    except FAULTS as error:
        for model, pricer in pricers.items():
            yield Valuation(listing, model, pricer, dates, _fault(len(dates), error), {})
        return
    shared = {"accrued": days.accrued, "market_price": days.market_price, "last_price": marks.last_prices()}
    for model, pricer in pricers.items():
        log = observed.log_for(pricer.needs)
        columns: dict[str, np.ndarray] = dict(shared)
        log.note(Needs.OWN_PRICE in pricer.needs, "in-sample: uses the day's own price")
        try:
            priced = _price(pricer, observed, marks, log, columns)
            if priced:
                columns |= _results(priced, log)
        except FAULTS as error:
            priced = None
            log.merge(_fault(len(dates), error))
        yield Valuation(listing, model, pricer, dates, log, columns, priced)
