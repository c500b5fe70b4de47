"""A control variate for Pennacchi's model: the gains of a hedge that is worked out on a coarse grid.

The grid values the bond with its size and the rate held still. That value says how each shock to the bank moves the
price, and the kernel subtracts those moves from every path. Each has a mean of exactly zero, however poor the grid, so
the grid decides only how much of the variance goes.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import ndtr

from coco_fast._arrays import Floats, Numbers
from coco_fast.kernels.pennacchi import HEDGED_JUMPS, JUMP_GAIN, RATE_SLOPE, SLOPE, VALUE, Hedge, Law, Rates

_CELLS = 160
_MOST_DATES = 100

NO_HEDGE = Hedge(np.zeros((0, RATE_SLOPE + 1, 0)), 0.0, 0.0, 0.0)


def _edges(law: Law, years: float) -> tuple[Floats, int]:
    """Even cells of A/D, from where the holder gets nothing to well above the target; and how many have converted."""
    barrier = 1 + law.threshold + law.factor * law.bond
    intensity, jump_mean, jump_deviation = law.jumps
    variance = law.volatility**2 + intensity * (jump_mean**2 + jump_deviation**2)
    settled = math.sqrt(variance * years / (1 + 2 * law.reversion * years))
    top = max(law.assets, law.target, barrier + 0.01) * (1 + 3 * settled)
    spacing = (top - 1) / (_CELLS - 2)
    converted = math.ceil((barrier - 1) / spacing) + 1
    return barrier + spacing * (np.arange(_CELLS + 1) - converted), converted


def _landing_chances(law: Law, edges: Floats, assets: Floats, dt: float, jumps: int) -> Floats:
    """From each cell's centre, the chance of ending in each cell after a step with so many jumps. The ends are open."""
    _, jump_mean, jump_deviation = law.jumps
    deviation = math.sqrt(law.volatility**2 * dt + jumps * jump_deviation**2) + 1e-100
    below = ndtr((np.log(edges[1:-1]) - np.log(assets)[:, None] - jumps * jump_mean) / deviation)
    return np.diff(below, prepend=0.0, append=1.0)


def _generator(law: Law, assets: Floats, premiums: Numbers, landings: Floats, rate: float, coupon: float) -> Floats:
    """The rates at which A/D moves between cells."""
    intensity, jump_mean, jump_deviation = law.jumps
    spacing = assets[1] - assets[0]
    growth = rate - intensity * math.expm1(jump_mean + 0.5 * jump_deviation**2) - law.reversion * (assets - law.target)
    drift = (assets * growth - rate - premiums - coupon * law.bond) / spacing
    # Enough diffusion is added, where the drift outruns it, to keep every rate positive.
    diffusion = np.maximum((law.volatility * assets / spacing) ** 2, np.abs(drift))
    moves = intensity * landings + np.diag((diffusion + drift)[:-1] / 2, 1) + np.diag((diffusion - drift)[1:] / 2, -1)
    return moves - np.diag(moves.sum(axis=1))


def hedge_for(law: Law, process: Rates, forwards: Floats, dt: float, premium: Callable[[Floats], Numbers]) -> Hedge:
    """The hedge's tables, by implicit steps back from maturity. ``premium`` is the deposit premium at each A/D."""
    years, dates = dt * len(forwards), min(len(forwards), _MOST_DATES)
    edges, converted = _edges(law, years)
    assets, spacing = (edges[:-1] + edges[1:]) / 2, edges[1] - edges[0]
    alive = np.arange(_CELLS) >= converted
    rate = max(float(forwards.mean()), 0.0)
    coupon = max(law.coupon + law.floating * rate, 0.0)
    landings = {jumps: _landing_chances(law, edges, assets, dt, jumps) for jumps in range(1, HEDGED_JUMPS + 1)}
    moves = _generator(law, assets, premium(assets), landings[1], rate, coupon) - rate * np.eye(_CELLS)
    period = years / dates
    step_back = np.linalg.inv(np.eye(_CELLS) - period * alive[:, None] * moves)

    tables = np.zeros((dates, RATE_SLOPE + 1, _CELLS))
    value = np.where(alive, 1.0, np.clip((assets - 1) / law.bond, 0.0, law.factor))
    rate_slope = np.zeros(_CELLS)
    for date in reversed(range(dates)):
        value = step_back @ (value + period * coupon * alive)
        # A higher rate discounts the value, and raises a floater's coupon, until it has reverted.
        rate_slope = step_back @ (rate_slope + period * (law.floating - value) * alive)
        rate_slope *= math.exp(-process.reversion * period)
        tables[date, VALUE], tables[date, RATE_SLOPE] = value, rate_slope
    values, jumps_a_step = tables[:, VALUE], law.jumps[0] * dt
    tables[:, SLOPE] = np.gradient(values, spacing, axis=1) * assets
    for jumps, chances in landings.items():
        chance = math.exp(-jumps_a_step) * jumps_a_step**jumps / math.factorial(jumps)
        tables[:, JUMP_GAIN] += chance * (values @ chances.T - values)
    return Hedge(tables, bottom=float(edges[0]), spacing=float(spacing), converted=float(converted))
