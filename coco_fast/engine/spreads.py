"""The spread model on the engine's bond-days: what its pricers and the durations share."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from coco_fast._arguments import count, number
from coco_fast._arrays import Ints
from coco_fast.engine.bond_days import BondDays
from coco_fast.kernels.schedules import Schedules
from coco_fast.models.spread.solver import (
    CALL_MARGIN,
    LEAST_CURVE_VOLATILITY,
    MAX_REFINEMENT,
    MOST_VOLATILITY,
    SPREAD_VOLATILITY,
    PriceCurves,
    SpreadRows,
    price_curves,
)


def spread_rows(days: BondDays) -> SpreadRows:
    return SpreadRows(
        bonds=days.bond,
        days=days.day_numbers,
        next_exits=days.next_exit,
        coupons=days.coupon_rate,
        curves=days.curves.rows,
    )


def _distinct(rows: SpreadRows) -> tuple[Ints, Ints]:
    """One of each set of rows that are alike in all that the model reads, and each row's position among those."""
    curves = rows.curves.reshape(len(rows), rows.curves[:1].size)
    checksums = np.where(np.isfinite(curves), curves, 0.0).sum(axis=1)
    keys = (checksums, rows.coupons, rows.next_exits, rows.days, rows.bonds)
    order = np.lexsort(keys)
    alike = np.all([key[order[1:]] == key[order[:-1]] for key in keys], axis=0)
    pairs = np.flatnonzero(alike)
    alike[pairs] = (curves[order[pairs]] == curves[order[pairs + 1]]).all(axis=1)
    is_first = np.append(True, ~alike)[: len(rows)]
    positions = np.empty(len(rows), np.int64)
    positions[order] = np.cumsum(is_first) - 1
    return order[is_first], positions


@dataclass(frozen=True)
class SpreadRules:
    """The parameters of `coco_fast.spread_model` that are the same for every bond."""

    spread_volatility: float = SPREAD_VOLATILITY
    call_margin: float = CALL_MARGIN
    refinement: int = 1

    @classmethod
    def checked(cls, spread_volatility: float, call_margin: float, refinement: int = 1) -> Self:
        return cls(
            number("spread_volatility", spread_volatility, at_least=LEAST_CURVE_VOLATILITY, at_most=MOST_VOLATILITY),
            number("call_margin", call_margin, at_least=0, at_most=1),
            count("refinement", refinement, limit=MAX_REFINEMENT),
        )

    def solve(self, schedules: Schedules, rows: SpreadRows, keep_exits: bool = False) -> PriceCurves:
        return price_curves(
            schedules,
            rows,
            spread_volatility=self.spread_volatility,
            call_margin=self.call_margin,
            refinement=self.refinement,
            keep_exits=keep_exits,
        )

    def price_curves(self, days: BondDays, keep_exits: bool = False) -> PriceCurves:
        """Each row's price at every spread. Rows that differ only in the spread, or in the share, share one pass."""
        rows = spread_rows(days)
        distinct, positions = _distinct(rows)
        return self.solve(days.bonds.packed, rows[distinct], keep_exits).take(positions)
