"""The trigger that gives a price, and the spread that carries what no trigger can."""

import math
from typing import NamedTuple

from coco_fast.kernels.closed_form.days import life_of
from coco_fast.kernels.closed_form.expected_life import expected_maturity, is_smallest_fixed_point
from coco_fast.kernels.closed_form.pricing import CREDIT, EQUITY, Bonds, Fitted, price, straight_price
from coco_fast.kernels.closed_form.trigger import credit_spread, drift_to
from coco_fast.kernels.compiler.jit import as_int, helper, inline
from coco_fast.kernels.compiler.lane_logic import Mask, any_of, isnt
from coco_fast.kernels.compiler.lanes import Lanes, every
from coco_fast.kernels.maths import choose, log
from coco_fast.kernels.solvers import (
    Search,
    best_minimum,
    best_root,
    either_search,
    minimum_found,
    narrow_minimum,
    narrow_root,
    next_minimum_guess,
    next_root_guess,
    root_below_minimum,
    root_found,
    start_minimum,
    start_root,
)

_PRICE_TOLERANCE = 1e-12
_ROOT_TOLERANCE = 1e-15
_SAME_SPREAD = 1e-10
_REACHED = 1e-8
"""A price this close to its target, per unit of face, leaves no remainder to carry."""
_MOST_DOUBLINGS = 40
_FIRST_DEPTH, _FIRST_SLOPE = 1.2, 1.4
"""In deviations of ln S: where the quick search starts, and how steeply it expects the loss to rise there."""
_QUICK_STEPS = 9
_QUICK_TOLERANCE = 1e-13
_LEAST_QUICK_MISS = 1e-3
"""Below this, rounding blurs the logarithm of the loss."""

# What a search matches with its target, and by moving what.
_PRICE_BY_TRIGGER, _SPREAD_BY_TRIGGER, _PRICE_BY_CARRIED, _EXTENDED_PRICE_BY_SPREAD = range(4)


class _Goal(NamedTuple):
    kind: int
    target: Lanes
    fixed: Fitted
    """All but what the search moves."""


@helper
def _miss(bonds: Bonds, goal: _Goal, x: Lanes, wanted: Mask) -> Lanes:
    """How far x is from the goal: positive where the price is too high, or the spread too low."""
    log_barrier, life, spread, carried = goal.fixed
    if goal.kind == _SPREAD_BY_TRIGGER:
        return goal.target - credit_spread(bonds.share, x, life)
    if goal.kind == _EXTENDED_PRICE_BY_SPREAD:
        calls = bonds.calls
        life = life_of(calls.curves, calls.first_row, expected_maturity(calls, x, wanted))
        return straight_price(bonds, life, x) - goal.target
    if goal.kind == _PRICE_BY_CARRIED:
        carried = x
    else:
        log_barrier = x
        if bonds.model == CREDIT:
            spread = credit_spread(bonds.share, x, life)
    return price(bonds, Fitted(log_barrier, life, spread, carried)) - goal.target


@helper
def _root(bonds: Bonds, goal: _Goal, search: Search, wanted: Mask) -> Lanes:
    root = best_root(search)
    searching = wanted & isnt(root_found(search, _ROOT_TOLERANCE))
    while any_of(searching):
        guess = next_root_guess(search, _ROOT_TOLERANCE)
        miss = _miss(bonds, goal, guess, searching)
        search = narrow_root(search, guess, miss)
        is_near = abs(miss) < _PRICE_TOLERANCE
        root = choose(searching, choose(is_near, guess, best_root(search)), root)
        searching &= isnt(is_near | root_found(search, _ROOT_TOLERANCE))
    return root


@helper
def _solve_spread(bonds: Bonds, goal: _Goal, at_zero: Lanes, wanted: Mask) -> Lanes:
    """The spread that meets the goal, given the miss at a spread of zero; NaN if there is none."""
    near, miss_near = every(0.0), at_zero
    far = log(1.0 + at_zero / goal.target) / goal.fixed.life.time
    far += choose(at_zero < 0.0, -1.0, 1.0) * (0.25 * abs(far) + 1e-4)
    miss_far = every(math.nan)
    widening = wanted
    for _ in range(_MOST_DOUBLINGS):
        if not any_of(widening):
            break
        miss_far = choose(widening, _miss(bonds, goal, far, widening), miss_far)
        widening &= isnt(miss_far * at_zero <= 0.0)
        near = choose(widening, far, near)
        miss_near = choose(widening, miss_far, miss_near)
        far = choose(widening, 2.0 * far, far)
    is_bracketed = wanted & isnt(widening)
    return choose(is_bracketed, _root(bonds, goal, start_root(near, miss_near, far, miss_far), is_bracketed), math.nan)


@inline
def _smaller(one: Lanes, other: Lanes) -> Lanes:
    return choose(other < one, other, one)


@helper
def _quick_trigger(
    bonds: Bonds, goal: _Goal, riskless_miss: Lanes, high: Lanes, deviation: Lanes, wanted: Mask
) -> Lanes:
    """The usual case of `_lowest_trigger` in a third of its steps; NaN if this is not that case.

    What the trigger takes off the miss is like a normal tail, so its logarithm is nearly a parabola in ln(S*/S).
    """
    x = high - _FIRST_DEPTH * deviation
    slope = _FIRST_SLOPE / deviation
    found = x_before = gap_before = gap_earlier = slope_before = every(math.nan)
    searching = wanted
    for steps in range(_QUICK_STEPS):
        if not any_of(searching):
            break
        gap = log(1.0 - _miss(bonds, goal, x, searching) / riskless_miss)
        if steps >= 1:
            slope = (gap - gap_before) / (x - x_before)
        searching &= (slope > 0.0) & (slope < math.inf) & (abs(gap) < math.inf)
        step = -gap / slope
        if steps >= 2:
            # Inverse quadratic interpolation through the last three points.
            step += gap * gap_before * (1.0 / slope - 1.0 / slope_before) / (gap - gap_earlier)
            has_settled = (abs(gap * gap_before * gap_earlier) < _QUICK_TOLERANCE) & (abs(gap) < 1e-6)
            found = choose(searching & has_settled, x + step, found)
            searching &= isnt(has_settled)
        x_before, gap_earlier, gap_before, slope_before = x, gap_before, gap, slope
        x = _smaller(x - _smaller(-step, _FIRST_DEPTH * deviation), x + 0.8 * (high - x))
    return found


@helper
def _bracketed_trigger(bonds: Bonds, goal: _Goal, high: Lanes, deviation: Lanes, wanted: Mask) -> Lanes:
    """`_lowest_trigger` in any case. It looks for a trigger that overshoots the goal, and then for the root below."""
    fall = drift_to(bonds.share, goal.fixed.life) * goal.fixed.life.time
    low = high - 7.5 * deviation + choose(fall < 0.0, fall, 0.0)
    inside = high - _FIRST_DEPTH * deviation
    miss_low = _miss(bonds, goal, low, wanted)
    miss_inside = _miss(bonds, goal, inside, wanted)
    miss_high = choose(miss_inside > 0.0, _miss(bonds, goal, high, wanted), math.inf)
    is_above_low = wanted & (miss_low > 0.0)
    is_above_inside = miss_high <= 0.0

    search = start_minimum(low, miss_low, inside, miss_inside, high, miss_high)
    tolerance = 1e-6 * deviation
    descending = is_above_low & isnt(is_above_inside)
    while True:
        nearest, miss_nearest = best_minimum(search)
        descending &= (miss_nearest > 0.0) & isnt(minimum_found(search, tolerance))
        if not any_of(descending):
            break
        guess = next_minimum_guess(search, tolerance)
        narrowed = narrow_minimum(search, guess, _miss(bonds, goal, guess, descending))
        search = either_search(descending, narrowed, search)

    falls_short = (miss_nearest > 0.0) & isnt(is_above_inside)
    above_inside = start_root(inside, miss_inside, high, miss_high)
    bracket = either_search(is_above_inside, above_inside, root_below_minimum(search))
    root = _root(bonds, goal, bracket, is_above_low & isnt(falls_short))
    return choose(is_above_low, choose(falls_short, nearest, root), low)


@helper
def _lowest_trigger(bonds: Bonds, goal: _Goal, riskless_miss: Lanes, wanted: Mask) -> Lanes:
    """ln(S*/S) of the lowest trigger that meets the goal, or else of the one that comes nearest; −∞ where not wanted.

    The miss falls from its riskless value as the trigger rises, and for a converting bond climbs again towards Cp.
    Triggers above Cp, at which conversion would be a gain, are not tried.
    """
    log_conversion = bonds.share.log_conversion
    has_price = log_conversion > -math.inf
    # At the market price a conversion loses nothing, so no trigger gives any spread.
    wanted &= has_price | (bonds.model == EQUITY)
    high = choose(has_price & (log_conversion < -1e-12), log_conversion, -1e-12)
    deviation = bonds.share.volatility * math.sqrt(goal.fixed.life.time) + 1e-9
    found = _quick_trigger(bonds, goal, riskless_miss, high, deviation, wanted & (riskless_miss > _LEAST_QUICK_MISS))
    # Where Cp is above the share, the spread has a hump and then soars, so roots near the share may be several.
    is_alone = isnt((high < log_conversion) & (log_conversion < math.inf)) | (bonds.model == EQUITY)
    is_open = wanted & isnt((found <= high - _FIRST_DEPTH * deviation) | ((found < high) & is_alone))
    if any_of(is_open):
        found = choose(is_open, _bracketed_trigger(bonds, goal, high, deviation, is_open), found)
    return choose(wanted, found, -math.inf)


@helper
def _with_carried(bonds: Bonds, fitted: Fitted, target: Lanes, miss: Lanes) -> Fitted:
    """With the spread that closes the miss, where one is left."""
    wanted = isnt(abs(miss) < _REACHED)
    if not any_of(wanted):
        return fitted
    carried = _solve_spread(bonds, _Goal(as_int(_PRICE_BY_CARRIED), target, fitted), miss, wanted)
    return Fitted(fitted.log_barrier, fitted.life, fitted.spread, choose(wanted, carried, fitted.carried))


@helper
def _riskless(bonds: Bonds, target: Lanes) -> tuple[Fitted, Lanes]:
    """The bond with no trigger, and how far its price is above the target."""
    zero = every(0.0)
    fitted = Fitted(every(-math.inf), bonds.exit.life, zero, zero)
    return fitted, straight_price(bonds, fitted.life, zero) - target


@helper
def calibrate_to_exit(bonds: Bonds, target: Lanes) -> Fitted:
    """For the credit and equity models."""
    riskless, miss = _riskless(bonds, target)
    log_barrier = _lowest_trigger(bonds, _Goal(as_int(_PRICE_BY_TRIGGER), target, riskless), miss, miss > 0.0)
    spread = riskless.spread
    if bonds.model == CREDIT:
        spread = choose(miss > 0.0, credit_spread(bonds.share, log_barrier, riskless.life), 0.0)
    fitted = Fitted(log_barrier, riskless.life, spread, riskless.carried)
    return _with_carried(bonds, fitted, target, price(bonds, fitted) - target)


@helper
def calibrate_extension(bonds: Bonds, target: Lanes) -> tuple[Fitted, Lanes]:
    """With the time at which the life is held, or NaN.

    The price depends on the trigger only through the spread, so two plain searches replace two nested ones.
    """
    share, calls = bonds.share, bonds.calls
    riskless, miss = _riskless(bonds, target)
    is_risky = miss > 0.0
    needed = _solve_spread(bonds, _Goal(as_int(_EXTENDED_PRICE_BY_SPREAD), target, riskless), miss, is_risky)
    time = choose(is_risky, expected_maturity(calls, needed, is_risky), calls.exit_time)
    life = life_of(calls.curves, calls.first_row, time)
    to_life = Fitted(riskless.log_barrier, life, riskless.spread, riskless.carried)
    log_barrier = _lowest_trigger(bonds, _Goal(as_int(_SPREAD_BY_TRIGGER), needed, to_life), needed, is_risky)
    spread = choose(is_risky, credit_spread(share, log_barrier, life), 0.0)

    # The life is held if the spread is out of reach, or if the smallest fixed point jumps past the target as the
    # trigger rises. The nearest trigger would sit on the jump, where a tick is worth tens of points.
    is_reached = is_risky & (abs(needed - spread) < _SAME_SPREAD)
    is_free = is_reached & is_smallest_fixed_point(share, calls, log_barrier, time, is_reached)
    held = choose(is_risky & isnt(is_free), time, math.nan)
    carried = choose(is_risky & isnt(is_reached), needed - spread, 0.0)
    fitted = Fitted(log_barrier, life, spread, carried)
    return _with_carried(bonds, fitted, target, choose(is_risky, 0.0, miss)), held
