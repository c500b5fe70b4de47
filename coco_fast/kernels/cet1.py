"""The closed-form CET1 model: a write-down bond on a ratio that is a driftless geometric Brownian motion."""

import math

import numpy as np

from coco_fast._arrays import Floats, Ints
from coco_fast.kernels.barrier import hit_probability
from coco_fast.kernels.compiler.jit import kernel, summing
from coco_fast.kernels.curves import integral_to
from coco_fast.kernels.maths import exp
from coco_fast.kernels.solvers import best_root, narrow_root, next_root_guess, root_found, start_root

NOTHING, VOLATILITY, BARRIER = range(3)
"""What is solved for."""

_INSTANT = 1e-9
_TOLERANCE = 1e-15


@summing
def _write_down(
    times: Floats, values: Floats, log_barrier: float, volatility: float, fraction: float, kept: Floats, hit: Floats
) -> float:
    """Σ value_i (1 − α p*(t_i)). Each term is left in ``kept``, and each p* in ``hit``."""
    total = 0.0
    for i in range(len(times)):
        chance = hit_probability(log_barrier, -0.5 * volatility * volatility, volatility, times[i])
        value = values[i] * (1.0 - fraction * chance)
        hit[i] = chance
        kept[i] = value
        total += value
    return total


@kernel
def write_down_flows(
    times: Floats,
    values: Floats,
    log_barriers: Floats,
    volatilities: Floats,
    fractions: Floats,
    kept: Floats,
    hit: Floats,
) -> None:
    """For a bond a row, the part of each payment's value that is expected to be kept, and p* at its time."""
    for row in range(len(times)):
        _write_down(times[row], values[row], log_barriers[row], volatilities[row], fractions[row], kept[row], hit[row])


@kernel
def value_write_downs(unknown: int, curves: Floats, curve_rows: Ints, inputs: Floats, out: Floats) -> None:
    """Value each column of ``inputs`` per unit of face, after solving for the unknown if there is one.

    The rows of ``inputs`` are ln(trigger/ratio), volatility, maturity, coupon, coupons a year, the fraction written
    down and the target price. Those of ``out`` are the price, the riskless price, p*(T), and the first two inputs as
    solved, which are NaN where there is no solution.
    """
    most = 1.0
    for i in range(inputs.shape[1]):
        most = inputs[2, i] * inputs[4, i] if inputs[2, i] * inputs[4, i] > most else most
    flows = np.empty((4, int(most) + 1))
    kept, hit = flows[2], flows[3]
    for i in range(inputs.shape[1]):
        log_barrier, volatility, maturity, frequency = inputs[0, i], inputs[1, i], inputs[2, i], inputs[4, i]
        fraction, target = inputs[5, i], inputs[6, i]
        count = math.ceil((maturity - _INSTANT) * frequency) if maturity > _INSTANT else 1
        times, values, riskless = flows[0][:count], flows[1][:count], 0.0
        for j in range(count):
            times[j] = maturity - j / frequency
            amount = inputs[3, i] / frequency + (0.0 if j else 1.0)
            values[j] = amount * exp(-integral_to(curves, curve_rows[i], times[j]))
            riskless += values[j]
        if unknown != NOTHING:
            # The loss rises with either unknown, from nothing at `low` to everything at `high`.
            wanted, deviation = (riskless - target) / fraction, volatility * math.sqrt(maturity)
            low, high = -deviation * (10.0 + 0.5 * deviation), 0.0
            if unknown == VOLATILITY:
                low, high = 0.0, (20.0 - log_barrier) / math.sqrt(times[count - 1])
            root = math.nan
            if 0.0 < wanted < riskless and low < high and (unknown == BARRIER or log_barrier < 0.0):
                search = start_root(low, -wanted, high, riskless - wanted)
                while not root_found(search, _TOLERANCE):
                    x = next_root_guess(search, _TOLERANCE)
                    trial = (log_barrier, x) if unknown == VOLATILITY else (x, volatility)
                    price = _write_down(times, values, trial[0], trial[1], fraction, kept, hit)
                    search = narrow_root(search, x, (target - price) / fraction)
                root = best_root(search)
            log_barrier, volatility = (log_barrier, root) if unknown == VOLATILITY else (root, volatility)
        out[0, i] = _write_down(times, values, log_barrier, volatility, fraction, kept, hit)
        out[1, i] = riskless
        out[2, i] = hit_probability(log_barrier, -0.5 * volatility * volatility, volatility, maturity)
        out[3, i], out[4, i] = log_barrier, volatility
