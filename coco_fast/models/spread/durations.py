"""How a price moves with rates while its spread is held: in parallel, and at each key tenor."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from coco_fast._arrays import Floats
from coco_fast.kernels.curves import INTEGRAL, RATE, START
from coco_fast.market.curves import PLANES
from coco_fast.models.spread.solver import SpreadRows

Repricer = Callable[[SpreadRows], Floats]
"""From the same rows on other curves, to their prices at the same spreads."""

_BUMP = 1e-7
"""The price is smooth, so a bump this small on one side gives the derivative for one more pass."""


def _with_rates_added(curves: Floats, starts: Floats, rates: Floats) -> Floats:
    """Each packed curve under each row of ``rates``, which are forward rates to add from each start on.

    The result has shape (curves, rows of rates, planes, pieces). A reset curve that rides along moves too.
    """
    pieces = curves.reshape(-1, PLANES, curves.shape[2])
    added_starts = np.broadcast_to(starts[1:], (len(pieces), len(starts) - 1))
    merged = np.sort(np.concatenate([pieces[:, START], added_starts], axis=1), axis=1)
    times = np.where(np.isinf(merged), 0.0, merged)
    own = np.take_along_axis(pieces, (pieces[:, START, None] <= times[:, :, None]).sum(axis=2)[:, None] - 1, axis=2)
    added = np.searchsorted(starts, times, "right") - 1
    added_integrals = np.column_stack([np.zeros(len(rates)), np.cumsum(rates[:, :-1] * np.diff(starts), axis=1)])

    moved = np.empty((len(rates), len(pieces), PLANES, merged.shape[1]))
    moved[:, :, START] = merged
    moved[:, :, INTEGRAL] = own[:, INTEGRAL] + own[:, RATE] * (times - own[:, START])
    moved[:, :, INTEGRAL] += added_integrals[:, added] + rates[:, added] * (times - starts[added])
    moved[:, :, RATE] = own[:, RATE] + rates[:, added]
    return moved.reshape(len(rates), *curves.shape[:2], merged.shape[1]).swapaxes(0, 1)


def effective_durations(rows: SpreadRows, prices: Floats, reprice: Repricer) -> Floats:
    """−∂ln(dirty price)/∂r for a parallel move of continuous rates. The coupon now accruing is already fixed."""
    moved = replace(rows, curves=_with_rates_added(rows.curves, np.zeros(1), np.full((1, 1), _BUMP))[:, 0])
    return (1 - reprice(moved) / prices) / _BUMP


def with_zero_rates_added(curves: Floats, tenors: Sequence[float], shifts: Floats) -> Floats:
    """Each packed curve under each row of shifts to its zero rates at the tenors, in shape (curves, rows, ...).

    Discount factors move log-linearly between tenors. The first also moves all shorter rates, and the last all longer.
    """
    starts = np.array([0.0, *tenors])
    forwards = np.diff(shifts * starts[1:], axis=1, prepend=0.0) / np.diff(starts)
    return _with_rates_added(curves, starts, np.column_stack([forwards, shifts[:, -1]]))


def with_key_rate_bumps(rows: SpreadRows, tenors: Sequence[float]) -> SpreadRows:
    """Each row as it is, followed by a copy for each tenor, in years, in which that zero rate alone is bumped.

    The bumps add up to a parallel one.
    """
    bumps = _BUMP * np.eye(len(tenors) + 1)[:, 1:]
    curves = with_zero_rates_added(rows.curves, tenors, bumps)
    copies = rows[np.arange(len(rows)).repeat(len(bumps))]
    curve_rows = copies.curve_of_row * len(bumps) + np.tile(np.arange(len(bumps)), len(rows))
    return replace(copies, curves=curves.reshape(-1, *curves.shape[2:]), curve_rows=curve_rows)


def key_rate_durations(prices: Floats) -> Floats:
    """A column for each tenor, from the prices of `with_key_rate_bumps` with each row's copies along the last axis."""
    return (1 - prices[:, 1:] / prices[:, :1]) / _BUMP
