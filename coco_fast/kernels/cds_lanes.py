"""The legs of several credit default swaps at once, one in each vector lane, and the hazard rate that fits a quote.

``intervals`` has an item for each interval of `coco_fast.kernels.cds.lay_out`. A lane with fewer intervals than its
neighbours is filled up with zeros, which change no bit of its sums. A flag is 1 or 0 in each lane.
"""

import math
from typing import NamedTuple

from coco_fast._arrays import Floats
from coco_fast.kernels.cds import (
    ACCRUAL_PER_YEAR,
    COUPON,
    END,
    FORWARD,
    INTERVAL_FIELDS,
    ISDA,
    LENGTH,
    MAX_HAZARD,
    OWED,
    PAYOUT,
    SERIES,
    SERIES_RANGE,
    SOLVED,
    TOO_HIGH,
    TOO_LOW,
)
from coco_fast.kernels.compiler.jit import helper, inline
from coco_fast.kernels.compiler.lanes import LANES, Lanes, any_positive, every, if_above, load, magnitude, store

HAZARD, PIECE = INTERVAL_FIELDS, INTERVAL_FIELDS + 1
"""Further fields of an interval: its hazard rate if that is known already, and the piece of the curve that gives it."""
LANE_INTERVAL_FIELDS = INTERVAL_FIELDS + 2

_MAX_STEPS = 100


class Stretch(NamedTuple):
    """The intervals that end after one time and by another, all of which lie from item ``first`` to before ``last``."""

    after: Lanes
    until: Lanes
    first: int
    last: int


class Legs(NamedTuple):
    """From a weight of 1: protection per unit of loss, the annuity, and the weight of whatever comes later."""

    protection: Lanes
    annuity: Lanes
    weight: Lanes


class Equation(NamedTuple):
    """loss·protection − coupon·annuity + rest = 0, where a value within ``noise`` counts as zero."""

    loss: Lanes
    coupon: Lanes
    rest: Lanes
    noise: Lanes


@inline
def _exponential_integrals(x: Lanes, spare: Floats) -> tuple[Lanes, Lanes, Lanes]:
    """exp(−x), and the integrals of exp(−xs) and s·exp(−xs) over 0 < s < 1."""
    negative, square = 0.0 - x, x * x
    odd, even = every(SERIES[0]), every(SERIES[1])
    for i in range(2, len(SERIES), 2):
        odd = odd * square + SERIES[i]
        even = even * square + SERIES[i + 1]
    remainder = odd * negative + even
    mean = 1.0 - x * remainder
    decay = 1.0 - x * mean
    moment = mean - remainder
    beyond = magnitude(x) - SERIES_RANGE
    if any_positive(beyond):
        store(spare, 0, 0, negative)
        for lane in range(LANES):
            spare[0, 0, lane] = math.exp(spare[0, 0, lane])
        decay = if_above(beyond, 0.0, load(spare, 0, 0), decay)
        mean = if_above(beyond, 0.0, (1.0 - decay) / x, mean)
        moment = if_above(beyond, 0.0, (mean - decay) / x, moment)
    return decay, mean, moment


@helper
def sum_intervals(
    intervals: Floats, stretch: Stretch, knot: Lanes, trial: Lanes, convention: int, spare: Floats
) -> tuple[Legs, Lanes, Lanes]:
    """The legs at a ``trial`` hazard rate after the knot, and the slopes of both in a rate that is common to all."""
    after, until, first, last = stretch
    accrues = ACCRUAL_PER_YEAR if convention == ISDA else 0.0
    protection = annuity = protection_slope = annuity_slope = elapsed = every(0.0)
    weight = every(1.0)
    for i in range(first, last):
        end = load(intervals, i, END)
        counts = if_above(end, until, 0.0, if_above(end, after, 1.0, 0.0))
        length = counts * load(intervals, i, LENGTH)
        hazard = if_above(end, knot, trial, load(intervals, i, HAZARD))
        decay, mean, moment = _exponential_integrals((hazard + load(intervals, i, FORWARD)) * length, spare)
        scale = weight * length * load(intervals, i, PAYOUT)
        owed = load(intervals, i, OWED) * mean + accrues * length * moment
        # Two thirds of the first moment stands in for the second, which only steers the search.
        owed_later = (load(intervals, i, OWED) + accrues * length * (2.0 / 3.0)) * moment
        protection += scale * hazard * mean
        protection_slope += scale * (mean - hazard * (elapsed * mean + length * moment))
        annuity_slope += scale * (owed - hazard * (elapsed * owed + length * owed_later))
        weight *= decay
        elapsed += length
        coupon = weight * (counts * load(intervals, i, COUPON))
        annuity += scale * hazard * owed + coupon
        annuity_slope -= coupon * elapsed
    return Legs(protection, annuity, weight), protection_slope, annuity_slope


@inline
def _within_bracket(hazard: Lanes, low: Lanes, high: Lanes) -> Lanes:
    """The hazard rate if it is inside the bracket, else the bracket's middle, or a step up while it has no top."""
    instead = if_above(math.inf, high, 0.5 * (low + high), 2.0 * low + 1.0)
    hazard = if_above(hazard, low, if_above(high, hazard, hazard, instead), instead)
    return if_above(0.0, hazard, 0.0, if_above(MAX_HAZARD, hazard, hazard, MAX_HAZARD))


@inline
def solve_piece(
    intervals: Floats, piece: Stretch, equation: Equation, guess: Lanes, wanted: Lanes, convention: int, spare: Floats
) -> tuple[Lanes, Lanes]:
    """The hazard rate and its status in the lanes flagged as ``wanted``, by Newton's method in a bracket."""
    loss, coupon, rest, noise = equation
    low, high = every(-1.0), every(math.inf)
    hazard, searching, status = guess, wanted, every(float(SOLVED))
    for _ in range(_MAX_STEPS):
        legs, protection_slope, annuity_slope = sum_intervals(intervals, piece, piece.after, hazard, convention, spare)
        value = loss * legs.protection - coupon * legs.annuity + rest
        is_root = if_above(magnitude(value), noise, 0.0, if_above(math.inf, magnitude(value), 1.0, 0.0))
        searching *= 1.0 - is_root
        low, high = if_above(value, 0.0, low, hazard), if_above(value, 0.0, hazard, high)
        at_zero = if_above(high, 0.0, 0.0, searching)
        at_most = if_above(MAX_HAZARD, low, 0.0, searching)
        # Earlier pieces leave some rounding in the rest, which must not refuse a true rate of zero.
        status = if_above(if_above(value, 1e4 * noise, at_zero, 0.0), 0.0, float(TOO_LOW), status)
        status = if_above(at_most, 0.0, float(TOO_HIGH), status)
        searching -= at_zero + at_most
        step = value / (loss * protection_slope - coupon * annuity_slope)
        is_last_step = if_above(1e-8 * hazard, magnitude(step), if_above(2.0, hazard, 1.0, 0.0), 0.0)
        moved = if_above(is_last_step, 0.0, hazard - step, _within_bracket(hazard - step, low, high))
        hazard = if_above(searching, 0.0, moved, hazard)
        searching *= 1.0 - is_last_step
        if not any_positive(searching):
            break
    return hazard, status
