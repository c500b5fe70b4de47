"""Testing that a model keeps the promises on which the jobs rely."""

import contextlib
import pickle
import uuid
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from coco_fast._arrays import Floats
from coco_fast.book.book import Book
from coco_fast.book.example import example_book
from coco_fast.engine.protocol import Needs, Pricer
from coco_fast.engine.registry import checked_name, forget_model, register_model
from coco_fast.engine.rows import take_rows
from coco_fast.engine.runner import checked_book
from coco_fast.engine.settings import Settings
from coco_fast.engine.valuation import FAULTS, Priced, value_bonds
from coco_fast.jobs.backtest import backtest_job
from coco_fast.jobs.revalue import revalue_job, valuation_date

_MARK_TOLERANCE = 1e-4
_SAME = 1e-9
"""Both in points."""
_DAYS_BEFORE_CUT, _DAYS_AFTER_CUT = np.timedelta64(6, "D"), np.timedelta64(20, "D")
_LAG = 2
_SINGLE_ROWS = 3
_SPREAD = 0.01


def _largest_gap(prices: Floats, others: Floats) -> float:
    """Infinite if only one side has a price."""
    gaps = np.where(np.isnan(prices) != np.isnan(others), np.inf, np.abs(prices - others))
    return float(np.fmax.reduce(gaps, initial=0.0))


def _valuations(book: Book, settings: Settings) -> pd.DataFrame:
    return backtest_job(book, settings).run(threads=1)["valuations"]


@dataclass(frozen=True, eq=False)
class _Trial:
    """A few days of a book, some weeks before its end, under one model. Each check yields what it finds wrong."""

    book: Book
    settings: Settings

    @cached_property
    def _valued(self) -> tuple[Pricer, Priced]:
        job = backtest_job(self.book, self.settings)
        bonds = [bond for group in job.groups for bond in group]
        reasons = []
        for valuation in value_bonds(job.market, bonds, job.pricers, job.settings):
            reasons += valuation.log.notes()[valuation.unpriced].tolist()
            if faults := [reason for reason in reasons if reason.startswith("the model failed on this bond")]:
                raise AssertionError(faults[0])
            if valuation.priced is not None and len(valuation.priced.rows) > 1:
                return valuation.pricer, valuation.priced
        raise AssertionError(f"it values next to nothing in this book: {next(iter(reasons), 'no bond is live')}")

    def _prices(self, pricer: Pricer, priced: Priced) -> Floats:
        return pricer.value(priced.days, priced.calibration).dirty_price

    def reprices_its_mark(self) -> Iterator[str]:
        if Needs.MARK not in self._valued[0].needs:
            return
        tonight = revalue_job(self.book, replace(self.settings, lag=0)).run(threads=1)["valuations"]
        marked = tonight[(tonight["status"] == "ok") & (tonight["calibration_date"] == tonight["date"])]
        gap = _largest_gap(marked["clean_price"].to_numpy(), marked["market_price"].to_numpy())
        if marked.empty:
            yield "no bond could be calibrated to its price of the day"
        elif gap > _MARK_TOLERANCE:
            yield f"calibrated to a price, it misses that price by up to {gap:.3g} points"

    def does_not_look_ahead(self) -> Iterator[str]:
        last = pd.Timestamp(str(self.settings.end))
        whole = _valuations(self.book, replace(self.settings, end=last + _DAYS_AFTER_CUT))
        cut = _valuations(self.book.until(last), self.settings)
        both = whole[whole["date"] <= last].merge(cut, how="left", on=["date", "isin"], suffixes=("", "_cut"))
        if (gap := _largest_gap(both["clean_price"].to_numpy(), both["clean_price_cut"].to_numpy())) > _SAME:
            yield f"cutting off the data after {last:%Y-%m-%d} changes earlier prices by up to {gap:.3g} points"

    def keeps_rows_independent(self) -> Iterator[str]:
        pricer, priced = self._valued
        rows = np.random.default_rng(0).integers(len(priced.rows), size=len(priced.rows))
        for chosen in (rows, *rows[:_SINGLE_ROWS, None]):
            part = take_rows(priced, chosen)
            gap = _largest_gap(self._prices(pricer, part), part.values.dirty_price)
            if gap > _SAME:
                yield f"a price changes by up to {gap:.3g} points when it is valued beside other rows"
                return
        if Needs.MARK in pricer.needs:
            whole = replace(priced, calibration=pricer.calibrate(priced.days, priced.values.dirty_price))
            part = take_rows(priced, rows[:_SINGLE_ROWS])
            part = replace(part, calibration=pricer.calibrate(part.days, part.values.dirty_price))
            gap = _largest_gap(self._prices(pricer, part), self._prices(pricer, whole)[rows[:_SINGLE_ROWS]])
            if gap > _SAME:
                yield f"a price changes by up to {gap:.3g} points when it is calibrated beside other rows"

    def pickles(self) -> Iterator[str]:
        pricer, priced = self._valued
        part = take_rows(priced, priced.days.bond == priced.days.bond[0])
        try:
            sent = pickle.loads(pickle.dumps(pricer.for_bonds(part.days.label("isin")[:1].tolist())))
        except (pickle.PickleError, AttributeError, TypeError) as error:
            yield f"it cannot be sent to another process ({error})"
            return
        if (gap := _largest_gap(self._prices(sent, part), part.values.dirty_price)) > _SAME:
            yield f"once sent to another process, its prices change by up to {gap:.3g} points"

    def gives_one_price(self) -> Iterator[str]:
        pricer, priced = self._valued
        prices = pricer.price(priced.days, priced.calibration).dirty_price
        if (gap := _largest_gap(prices, priced.values.dirty_price)) > _SAME:
            yield f"price and value differ by up to {gap:.3g} points"

    def discounts_at_the_carried_spread(self) -> Iterator[str]:
        pricer, priced = self._valued
        wider = replace(priced.calibration, carried_spread=priced.calibration.carried_spread + _SPREAD)
        if not (pricer.value(priced.days, wider).dirty_price < priced.values.dirty_price).any():
            yield "no price falls when carried_spread rises, so its spread risk would be wrong"


_CHECKS: tuple[Callable[[_Trial], Iterator[str]], ...] = (
    _Trial.reprices_its_mark,
    _Trial.does_not_look_ahead,
    _Trial.keeps_rows_independent,
    _Trial.pickles,
    _Trial.gives_one_price,
    _Trial.discounts_at_the_carried_spread,
)


@contextlib.contextmanager
def _named(model: str | type[Pricer]) -> Iterator[str]:
    if isinstance(model, str):
        yield checked_name("model", model, "pricer")
        return
    name = f"checked-{uuid.uuid4().hex}"
    register_model(name, model)
    try:
        yield name
    finally:
        forget_model(name)


def check_model(
    model: str | type[Pricer], *, book: Book | None = None, parameters: Mapping[str, Any] | None = None
) -> None:
    """Test a model against the promises of `Pricer`, on a few days of a book.

    It must reprice its mark, use no data dated after the day it values, give each row the same price whatever rows are
    valued beside it, survive being pickled, and discount at the carried spread.

    Parameters
    ----------
    model
        A subclass of `Pricer`, or the name of a model.
    book
        By default a small synthetic one, which has every kind of input.
    parameters
        Keyword arguments for the pricer.

    Returns
    -------
    None

    Raises
    ------
    AssertionError
        Listing each promise that is broken.

    Examples
    --------
    >>> import coco_fast as cf
    >>> cf.check_model("credit")
    """
    book = example_book(bonds=9, issuers=3, days=300) if book is None else checked_book(book)
    last = valuation_date(book, Settings()) - _DAYS_AFTER_CUT
    broken: list[str] = []
    with _named(model) as name:
        first = last - _DAYS_BEFORE_CUT
        trial = _Trial(
            book, Settings(models=[name], lag=_LAG, start=first, end=last, parameters={name: parameters or {}})
        )
        for check in _CHECKS:
            try:
                broken += check(trial)
            except FAULTS as error:
                broken.append(f"checking that it {check.__name__.replace('_', ' ')}, it raised {error!r}")
    if broken:
        label = model if isinstance(model, str) else model.__name__
        raise AssertionError("\n- ".join([f"{label} breaks the contract of a Pricer:", *broken]))
