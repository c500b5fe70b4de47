"""Paths of Pennacchi's bank. Amounts are per unit of deposits, x = A/D and b = B/D, or of the bond's face."""

import math
from typing import NamedTuple

import numpy as np

from coco_fast._arrays import Floats
from coco_fast.kernels.compiler.jit import as_int, helper, inline, kernel
from coco_fast.kernels.maths import choose, exp, exp_in_range
from coco_fast.kernels.paths import Jumps, jump_diffusion_move
from coco_fast.kernels.random import Source, fill_normals, fill_poissons

_ASSETS, _JUMPS, _RATES = (as_int(stream) for stream in range(3))
_PATHS_AT_ONCE = 256
_LOG_X, _X, _B, _RATE, _DISCOUNT, _ALIVE, _SCRATCH, _NORMAL, _COUNT, _RATE_NORMAL, _GAINS, _PLACE = range(12)

# The planes of a hedge's tables: the bond's value; its slope in ln x; the mean gain in a step from jumps; and its
# slope in the rate.
VALUE, SLOPE, JUMP_GAIN, RATE_SLOPE = range(4)
HEDGED_JUMPS = 3
"""A step with more jumps than this is not hedged."""


class Law(NamedTuple):
    """The bank and its bond. ``jumps`` are those of a year."""

    assets: float
    bond: float
    target: float
    reversion: float
    volatility: float
    jumps: Jumps
    threshold: float
    factor: float
    coupon: float
    floating: bool
    premiums: Floats
    """h at evenly spaced values of ln x, from 0 to where it vanishes."""
    premium_nodes_per_unit: float


class Rates(NamedTuple):
    """A Cox-Ingersoll-Ross rate; or, if it is not ``random``, nothing."""

    random: bool
    today: float
    reversion: float
    mean: float
    volatility: float
    correlation: float


class Hedge(NamedTuple):
    """Tables of shape (dates, planes, cells) over even cells of x; with no dates, there is no hedge."""

    tables: Floats
    bottom: float
    spacing: float
    converted: float
    """The number of cells below the level at which the bond converts."""


@helper
def _look_up_premiums(law: Law, logs: Floats, out: Floats) -> None:
    """Interpolating h costs a third of the two normal integrals in it, though the look-up does not vectorise."""
    table, last = law.premiums, len(law.premiums) - 2.0
    for i in range(len(out)):
        place = logs[i] * law.premium_nodes_per_unit
        out[i] = choose(place > 0.0, choose(place < last, place, last), 0.0)
    for i in range(len(out)):
        node = np.int64(out[i])
        left, right = table[np.uint64(node)], table[np.uint64(node + 1)]
        out[i] = left + (out[i] - node) * (right - left)


@inline
def _bounded(x: float) -> float:
    return choose(x > 200.0, 200.0, choose(x < -200.0, -200.0, x))


@inline
def _coupon_rate(law: Law, rate: float) -> float:
    total = law.coupon + choose(law.floating, rate, 0.0)
    return choose(total > 0.0, total, 0.0)


@helper
def _move_bank(law: Law, dt: float, work: Floats, n: int) -> None:
    logs, assets, bonds, rates, alive = work[_LOG_X], work[_X], work[_B], work[_RATE], work[_ALIVE]
    premiums, normals, counts = work[_SCRATCH][:n], work[_NORMAL], work[_COUNT]
    _look_up_premiums(law, logs, premiums)
    intensity, jump_mean, jump_deviation = law.jumps
    deviation, mean_jump = law.volatility * math.sqrt(dt), exp(jump_mean + 0.5 * jump_deviation * jump_deviation) - 1.0
    drift = -0.5 * deviation * deviation - intensity * mean_jump * dt
    # Short loops: over many arrays at once the compiler gives up checking for overlap, and does not vectorise.
    moves = premiums
    for i in range(n):
        payout = (rates[i] + premiums[i] + _coupon_rate(law, rates[i]) * bonds[i]) / assets[i]
        moves[i] = (rates[i] - payout - law.reversion * (assets[i] - law.target)) * dt + drift
    for i in range(n):
        # Given the number of jumps, they and the diffusion are one normal.
        noise = jump_diffusion_move(deviation, law.jumps, counts[i], normals[i])
        logs[i] = _bounded(logs[i] + alive[i] * (moves[i] + noise))
    for i in range(n):
        bonds[i] *= exp_in_range(_bounded(alive[i] * (law.target - assets[i]) * (law.reversion * dt)))
    for i in range(n):
        assets[i] = exp_in_range(logs[i])


@helper
def _hedge_bank(law: Law, hedge: Hedge, date: int, dt: float, work: Floats, n: int) -> None:
    """Add the gains that the step's draws bring to the hedge, before the bank has moved. Their mean is zero."""
    assets, bonds, normals, counts = work[_X], work[_B], work[_NORMAL], work[_COUNT]
    discounts, alive, gains, places = work[_DISCOUNT], work[_ALIVE], work[_GAINS], work[_PLACE]
    values, slopes, jump_gains = hedge.tables[date, VALUE], hedge.tables[date, SLOPE], hedge.tables[date, JUMP_GAIN]
    last, per_cell, deviation = len(values) - 1.0, 1.0 / hedge.spacing, law.volatility * math.sqrt(dt)
    for i in range(n):
        # The distance to conversion matters more than x itself, and the tables hold b still.
        place = hedge.converted + (assets[i] - 1.0 - law.threshold - law.factor * bonds[i]) * per_cell
        places[i] = choose(place > 0.0, choose(place < last, place, last), 0.0)
    moves = work[_SCRATCH]
    for i in range(n):
        moves[i] = choose(counts[i] == 0.0, deviation * normals[i], 0.0)
    for i in range(n):
        cell = np.uint64(np.int64(places[i]))
        moves[i] = slopes[cell] * moves[i] - jump_gains[cell]
        if 0.0 < counts[i] <= HEDGED_JUMPS:
            centre = hedge.bottom + (cell + 0.5) * hedge.spacing
            landing = centre * math.exp(jump_diffusion_move(deviation, law.jumps, counts[i], normals[i]))
            moves[i] += values[int(min(max((landing - hedge.bottom) * per_cell, 0.0), last))] - values[cell]
    for i in range(n):
        gains[i] += alive[i] * discounts[i] * moves[i]


@helper
def _hedge_rates(process: Rates, hedge: Hedge, date: int, dt: float, work: Floats, n: int) -> None:
    """Add the gains from the rate's shocks, before the rate has moved."""
    slopes, moves, rates, shocks = hedge.tables[date, RATE_SLOPE], work[_SCRATCH], work[_RATE], work[_RATE_NORMAL]
    discounts, alive, gains, places = work[_DISCOUNT], work[_ALIVE], work[_GAINS], work[_PLACE]
    for i in range(n):
        moves[i] = slopes[np.uint64(np.int64(places[i]))]
    for i in range(n):
        # Any multiple of the shock has a mean of zero, so a quick square root will do.
        moves[i] *= process.volatility * math.sqrt(np.float32(rates[i] * dt)) * shocks[i]
    for i in range(n):
        gains[i] += alive[i] * discounts[i] * moves[i]


@helper
def _correlate_rates(law: Law, process: Rates, dt: float, work: Floats, n: int) -> None:
    """Mix the assets' normal into the rate's own."""
    normals, counts, own = work[_NORMAL], work[_COUNT], work[_RATE_NORMAL]
    variance, jump_variance = law.volatility * law.volatility * dt + 1e-300, law.jumps[2] * law.jumps[2]
    for i in range(n):
        # Only the diffusion's share of the assets' normal is correlated with the rate.
        link = process.correlation * math.sqrt(variance / (variance + counts[i] * jump_variance))
        own[i] = link * normals[i] + math.sqrt(1.0 - link * link) * own[i]


@helper
def _move_rates(process: Rates, dt: float, states: Floats, work: Floats, n: int) -> None:
    """Euler's step with full truncation (Lord, Koekkoek and van Dijk 2010): the state may be negative, the rate not."""
    rates, own = work[_RATE], work[_RATE_NORMAL]
    for i in range(n):
        pull = process.reversion * (process.mean - rates[i]) * dt
        states[i] += pull + process.volatility * math.sqrt(rates[i] * dt) * own[i]
        rates[i] = choose(states[i] > 0.0, states[i], 0.0)


@kernel
def bank_paths(
    source: Source, law: Law, process: Rates, forwards: Floats, dt: float, hedge: Hedge, out: Floats
) -> None:
    """Rows of present value less the hedge's gains, converted (0 or 1), life and annuity.

    ``forwards`` holds each step's certain rate.
    """
    seed, first, sign = source
    hedged = len(hedge.tables) > 0
    work, states = np.empty((_PLACE + 1, _PATHS_AT_ONCE)), np.empty(_PATHS_AT_ONCE)
    logs, assets, bonds, rates = work[_LOG_X], work[_X], work[_B], work[_RATE]
    discounts, alive, accruals = work[_DISCOUNT], work[_ALIVE], work[_SCRATCH]
    for start in range(0, out.shape[1], _PATHS_AT_ONCE):
        n, part = min(_PATHS_AT_ONCE, out.shape[1] - start), (seed, first + start, sign)
        values, converted, lives, annuities = out[0][start:], out[1][start:], out[2][start:], out[3][start:]
        for i in range(n):
            logs[i], assets[i], bonds[i] = math.log(law.assets), law.assets, law.bond
            rates[i], states[i], discounts[i], alive[i] = process.today, process.today, 1.0, 1.0
            values[i], lives[i], annuities[i], work[_GAINS, i] = 0.0, 0.0, 0.0, 0.0
        for step in range(len(forwards) + 1):
            for i in range(n):
                alive[i] = choose(assets[i] > 1.0 + law.threshold + law.factor * bonds[i], alive[i], 0.0)
            if step == len(forwards):
                break
            if not process.random:
                for i in range(n):
                    rates[i] = forwards[step]
            for i in range(n):
                # ∫ e^(−rt) dt over the step, by a series, so that a floater's coupons exactly offset its discounting.
                x = rates[i] * dt
                accruals[i] = alive[i] * discounts[i] * dt * (1.0 - x * (0.5 - x * (1.0 / 6.0 - x * (1.0 / 24.0))))
            for i in range(n):
                discounts[i] -= rates[i] * accruals[i]
                values[i] += _coupon_rate(law, rates[i]) * accruals[i]
            for i in range(n):
                annuities[i] += accruals[i]
                lives[i] += alive[i] * dt
            fill_normals(part, step, _ASSETS, work[_NORMAL][:n])
            fill_poissons(part, step, _JUMPS, law.jumps[0] * dt, work[_COUNT][:n])
            date = step * len(hedge.tables) // len(forwards)
            if hedged:
                _hedge_bank(law, hedge, date, dt, work, n)
            _move_bank(law, dt, work, n)
            if process.random:
                fill_normals(part, step, _RATES, work[_RATE_NORMAL][:n])
                _correlate_rates(law, process, dt, work, n)
                if hedged:
                    _hedge_rates(process, hedge, date, dt, work, n)
                _move_rates(process, dt, states, work, n)
        # A converted path has stood still since, so it is paid here.
        for i in range(n):
            left = max(assets[i] - 1.0, 0.0) / bonds[i]
            values[i] += discounts[i] * choose(alive[i] > 0.0, 1.0, min(law.factor, left))
            values[i] -= work[_GAINS, i]
            converted[i] = 1.0 - alive[i]
