"""Durations under any model: those of the spread model at the row's own price."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from coco_fast._arrays import Floats, Ints
from coco_fast.engine.bond_days import BondDays
from coco_fast.engine.marks import Marks
from coco_fast.engine.spreads import SpreadRules, spread_rows
from coco_fast.engine.valuation import Priced, Valuation
from coco_fast.models.spread.durations import key_rate_durations, with_key_rate_bumps
from coco_fast.models.spread.solver import PriceCurves

KEY_TENORS = (1, 2, 5, 10, 30)
KEY_RATE_COLUMNS = tuple(f"key_rate_duration_{years}y" for years in KEY_TENORS)
DURATIONS = ("effective_duration", "spread_duration", *KEY_RATE_COLUMNS)
"""In years. Over several positions, each is a mean weighted by market value."""

_CASES = 1 + len(KEY_TENORS)
_solved: WeakKeyDictionary[Marks, dict[SpreadRules, PriceCurves]] = WeakKeyDictionary()
"""The price curves of a batch of bonds, which serve all of its models, for as long as the batch lives."""


@dataclass(frozen=True, eq=False)
class Durations:
    """For each row: the call-adjusted spread that its price implies, and what follows from it."""

    spread: Floats
    next_exit_chance: Floats
    spread_duration: Floats
    key_rate_durations: Floats

    @property
    def effective_duration(self) -> Floats:
        return self.key_rate_durations.sum(axis=1)

    def columns(self) -> dict[str, Floats]:
        figures = [self.effective_duration, self.spread_duration, *self.key_rate_durations.T]
        return dict(zip(DURATIONS, figures, strict=True)) | {"call_adjusted_spread_bp": 1e4 * self.spread}


def _bumped_curves(days: BondDays, rules: SpreadRules) -> PriceCurves:
    return rules.solve(days.bonds.packed, with_key_rate_bumps(spread_rows(days), KEY_TENORS))


def _curves_and_rows(valuation: Valuation, priced: Priced) -> tuple[PriceCurves, Ints]:
    rules, marks = valuation.pricer.spread_rules, valuation.marks
    # The batch of a backtest has far more rows than are asked for.
    if marks is None or len(valuation) > len(priced.days.bonds):
        return _bumped_curves(priced.days, rules), np.arange(len(priced.rows))
    by_rules = _solved.setdefault(marks, {})
    if rules not in by_rules:
        by_rules[rules] = _bumped_curves(marks.observed.days, rules)
    return by_rules[rules], priced.rows


def durations_of(valuation: Valuation, priced: Priced) -> Durations:
    """Those of a valuation's priced rows. All are NaN for a price of zero, which no spread gives."""
    curves, rows = _curves_and_rows(valuation, priced)
    unbumped = rows * _CASES
    spreads = curves.implied_spread(priced.values.dirty_price / 100, unbumped)
    cases = (unbumped[:, None] + np.arange(_CASES)).ravel()
    prices, slopes = (x.reshape(-1, _CASES) for x in curves.price_and_slope(spreads.repeat(_CASES), cases))
    return Durations(
        spread=spreads,
        next_exit_chance=curves.next_exit_chance(spreads, unbumped),
        spread_duration=-slopes[:, 0] / prices[:, 0],
        key_rate_durations=key_rate_durations(prices),
    )
