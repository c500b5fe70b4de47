"""How a price moves with rates while its spread is held: in parallel, and at each key tenor."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from coco_fast._arrays import Floats
from coco_fast.kernels.curves import INTEGRAL, RATE, START
from coco_fast.models.spread.solver import SpreadRows

Repricer = Callable[[SpreadRows], Floats]
"""From the same rows on other curves, to their prices at the same spreads."""

_BUMP = 1e-7
"""The price is smooth, so a bump this small on one side gives the derivative for one more pass."""
_PLANES = 3


def _with_rates_added(curves: Floats, starts: Floats, rates: Floats) -> Floats:
    """Packed curves with a forward rate added from each start on. A reset curve that rides along moves too."""
    pieces = curves.reshape(-1, _PLANES, curves.shape[2])
    added_starts = np.broadcast_to(starts[1:], (len(pieces), len(starts) - 1))
    merged = np.sort(np.concatenate([pieces[:, START], added_starts], axis=1), axis=1)
    times = np.where(np.isinf(merged), 0.0, merged)
    own = np.take_along_axis(pieces, (pieces[:, START, None] <= times[:, :, None]).sum(axis=2)[:, None] - 1, axis=2)
    added = np.searchsorted(starts, times, "right") - 1
    added_integrals = np.append(0.0, np.cumsum(rates[:-1] * np.diff(starts)))
    own_integral = own[:, INTEGRAL] + own[:, RATE] * (times - own[:, START])
    added_integral = added_integrals[added] + rates[added] * (times - starts[added])
    moved = np.stack([merged, own_integral + added_integral, own[:, RATE] + rates[added]], axis=1)
    return moved.reshape(*curves.shape[:2], merged.shape[1])


def _duration(rows: SpreadRows, prices: Floats, reprice: Repricer, starts: Floats, rates: Floats) -> Floats:
    used, curve_rows = np.unique(rows.curve_of_row, return_inverse=True)
    curves = _with_rates_added(rows.curves[used], starts, _BUMP * rates)
    return (1 - reprice(replace(rows, curves=curves, curve_rows=curve_rows)) / prices) / _BUMP


def effective_durations(rows: SpreadRows, prices: Floats, reprice: Repricer) -> Floats:
    """−∂ln(dirty price)/∂r for a parallel move of continuous rates. The coupon now accruing is already fixed."""
    return _duration(rows, prices, reprice, np.zeros(1), np.ones(1))


def key_rate_durations(rows: SpreadRows, prices: Floats, reprice: Repricer, tenors: Sequence[float]) -> Floats:
    """A column for each tenor, in years: the duration to its zero rate alone. They add up to the effective duration.

    Discount factors move log-linearly between tenors. The first also moves all shorter rates, and the last all longer.
    """
    starts = np.array([0.0, *tenors])
    columns = []
    for key in range(1, len(starts)):
        integrals = np.where(np.arange(len(starts)) == key, starts, 0.0)
        rates = np.append(np.diff(integrals) / np.diff(starts), float(key == len(tenors)))
        columns.append(_duration(rows, prices, reprice, starts, rates))
    return np.column_stack(columns)
