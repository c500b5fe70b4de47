"""The batch kernel of the closed-form models: days of any bonds, each calibrated where it has a target price."""

import math
from typing import NamedTuple

import numpy as np

from coco_fast._arrays import DAYS_PER_YEAR, Bools, Floats, Ints
from coco_fast.kernels.accrued import period_on
from coco_fast.kernels.cash_flows import Periods, coupons_until, project
from coco_fast.kernels.closed_form import (
    CREDIT,
    EQUITY,
    EXTENSION,
    REDEMPTION,
    RISKLESS,
    WHOLE_VECTOR,
    Day,
    credit_spread,
    drift_to,
    equity_parts,
    expected_maturity,
    fixed_point,
    life_and_spread,
    price,
    probability_by,
    value_to_time,
)
from coco_fast.kernels.compiler.jit import as_bool, as_int, helper, kernel
from coco_fast.kernels.exits import FirstExit, first_exit
from coco_fast.kernels.extension import Table, Tables, table_of
from coco_fast.kernels.maths import exp, log
from coco_fast.kernels.schedules import Schedules, most_periods, periods_of
from coco_fast.kernels.solvers import (
    best_minimum,
    best_root,
    minimum_found,
    narrow_minimum,
    narrow_root,
    next_minimum_guess,
    next_root_guess,
    root_found,
    start_minimum,
    start_root,
)

LEAST_RESET_SPREAD = 1e-12
"""Stands in for a reset spread of zero or less, at which the bank never calls."""

_PRICE_TOLERANCE = 1e-12
_SAME_LIFE, _SAME_SPREAD = 1e-6, 1e-10
_REACHED = 1e-8
"""A price this close to its target, per unit of face, leaves no remainder to carry."""
_FIRST_DEPTH, _FIRST_SLOPE = 1.2, 1.4
"""In deviations of ln S: where the quick search starts, and how steeply it expects the loss to rise there."""
_QUICK_STEPS = 9
_QUICK_TOLERANCE = 1e-13
_LEAST_QUICK_MISS = 1e-3
"""Below this, rounding blurs the logarithm of the loss."""

# What a search matches with its target, and by moving what.
_PRICE_BY_TRIGGER, _SPREAD_BY_TRIGGER, _PRICE_BY_CARRIED, _EXTENDED_PRICE_BY_SPREAD = range(4)


class Inputs(NamedTuple):
    """A row for each bond-day."""

    bond: Ints
    day: Floats
    next_exit: Ints
    coupon: Floats
    spot: Floats
    dividend_yield: Floats
    volatility: Floats
    conversion_price: Floats
    floored: Bools
    fraction: Floats
    trigger_price: Floats
    carried_spread: Floats
    held_day: Floats
    """For the extension model, the day to which the spread is taken in place of the fixed point; else NaN."""
    remainder: Floats
    """With a held day, the spread that was carried at the mark. Unlike a later bump, it counts towards the life."""
    target: Floats
    """A dirty price to calibrate to, in place of the four rows above; NaN for none."""


class Outputs(NamedTuple):
    """A row for each bond-day."""

    price: Floats
    spread: Floats
    trigger_price: Floats
    carried_spread: Floats
    trigger_probability: Floats
    maturity: Floats
    forwards: Floats
    coupons_lost: Floats
    held_day: Floats


class _Goal(NamedTuple):
    kind: int
    target: float
    log_barrier: float
    time: float
    spread: float


@helper
def _miss(day: Day, flows: Floats, curves: Floats, table: Table, goal: _Goal, x: float) -> float:
    """How far x is from the goal: positive where the price is too high, or the spread too low."""
    if goal.kind == _SPREAD_BY_TRIGGER:
        return goal.target - credit_spread(day, curves, x, goal.time)
    if goal.kind == _EXTENDED_PRICE_BY_SPREAD:
        return value_to_time(day, flows, curves, expected_maturity(day, table, x), x) - goal.target
    if goal.kind == _PRICE_BY_CARRIED:
        return price(day, flows, curves, goal.log_barrier, goal.time, goal.spread, x) - goal.target
    spread = credit_spread(day, curves, x, goal.time) if day.model == CREDIT else 0.0
    return price(day, flows, curves, x, goal.time, spread, 0.0) - goal.target


@helper
def _root(
    day: Day, flows: Floats, curves: Floats, table: Table, goal: _Goal, ends: tuple[float, float, float, float]
) -> float:
    """The root between two points, given with their values."""
    search = start_root(ends[0], ends[1], ends[2], ends[3])
    while not root_found(search, 1e-15):
        guess = next_root_guess(search, 1e-15)
        miss = _miss(day, flows, curves, table, goal, guess)
        if abs(miss) < _PRICE_TOLERANCE:
            return guess
        search = narrow_root(search, guess, miss)
    return best_root(search)


@helper
def _solve_spread(day: Day, flows: Floats, curves: Floats, table: Table, goal: _Goal, at_zero: float) -> float:
    """The spread that meets the goal, given the miss at a spread of zero; NaN if there is none."""
    near, miss_near = 0.0, at_zero
    far = log(1.0 + at_zero / goal.target) / goal.time
    far += math.copysign(0.25 * abs(far) + 1e-4, at_zero)
    for _ in range(40):
        miss_far = _miss(day, flows, curves, table, goal, far)
        if miss_far * at_zero <= 0.0:
            return _root(day, flows, curves, table, goal, (near, miss_near, far, miss_far))
        near, miss_near, far = far, miss_far, 2.0 * far
    return math.nan


@helper
def _quick_trigger(
    day: Day, flows: Floats, curves: Floats, table: Table, goal: _Goal, riskless_miss: float, high: float
) -> float:
    """The usual case of `_lowest_trigger` in a third of its steps; NaN if this is not that case.

    What the trigger takes off the miss is like a normal tail, so its logarithm is nearly a parabola in ln(S*/S).
    """
    deviation = day.volatility * math.sqrt(goal.time) + 1e-9
    x = high - _FIRST_DEPTH * deviation
    slope = _FIRST_SLOPE / deviation
    x_before = gap_before = gap_earlier = slope_before = math.nan
    for _ in range(_QUICK_STEPS):
        gap = log(1.0 - _miss(day, flows, curves, table, goal, x) / riskless_miss)
        if not math.isnan(x_before):
            slope = (gap - gap_before) / (x - x_before)
        if not (0.0 < slope < math.inf and abs(gap) < math.inf):
            break
        step = -gap / slope
        if not math.isnan(gap_earlier):
            # Inverse quadratic interpolation through the last three points.
            step += gap * gap_before * (1.0 / slope - 1.0 / slope_before) / (gap - gap_earlier)
            if abs(gap * gap_before * gap_earlier) < _QUICK_TOLERANCE and abs(gap) < 1e-6:
                return x + step
        x_before, gap_earlier, gap_before, slope_before = x, gap_before, gap, slope
        x = min(x + max(step, -_FIRST_DEPTH * deviation), x + 0.8 * (high - x))
    return math.nan


@helper
def _lowest_trigger(day: Day, flows: Floats, curves: Floats, table: Table, goal: _Goal, riskless_miss: float) -> float:
    """ln(S*/S) of the lowest trigger that meets the goal, or else of the one that comes nearest.

    The miss falls from its riskless value as the trigger rises, and for a converting bond climbs again towards Cp.
    Triggers above Cp, at which conversion would be a gain, are not tried.
    """
    high = day.log_conversion if -math.inf < day.log_conversion < -1e-12 else -1e-12
    deviation = day.volatility * math.sqrt(goal.time) + 1e-9
    inside = high - _FIRST_DEPTH * deviation
    if riskless_miss > _LEAST_QUICK_MISS:
        found = _quick_trigger(day, flows, curves, table, goal, riskless_miss, high)
        # Where Cp is above the share, the spread has a hump and then soars, so roots near the share may be several.
        is_alone = day.model == EQUITY or not high < day.log_conversion < math.inf
        if found <= inside or (found < high and is_alone):
            return found
    fall = drift_to(day, curves, goal.time) * goal.time
    low = high - 7.5 * deviation + (fall if fall < 0.0 else 0.0)
    miss_low, miss = _miss(day, flows, curves, table, goal, low), _miss(day, flows, curves, table, goal, inside)
    if not miss_low > 0.0:
        return low
    search = start_minimum(low, miss_low, inside, miss, high, math.inf)
    if miss > 0.0:
        miss_high = _miss(day, flows, curves, table, goal, high)
        if miss_high <= 0.0:
            return _root(day, flows, curves, table, goal, (inside, miss, high, miss_high))
        search = start_minimum(low, miss_low, inside, miss, high, miss_high)
    tolerance = 1e-6 * deviation
    while search[3] > 0.0 and not minimum_found(search, tolerance):
        guess = next_minimum_guess(search, tolerance)
        search = narrow_minimum(search, guess, _miss(day, flows, curves, table, goal, guess))
    best, miss = best_minimum(search)
    return best if miss > 0.0 else _root(day, flows, curves, table, goal, (search[0], search[1], best, miss))


@helper
def _calibrate(
    day: Day, flows: Floats, curves: Floats, table: Table, target: float
) -> tuple[float, float, float, float, float]:
    """ln(S*/S), the time held, the life and spread that go with them, and the spread that carries the remainder."""
    log_barrier, time, spread = -math.inf, day.exit_time, 0.0
    goal = _Goal(_PRICE_BY_TRIGGER, target, math.nan, time, math.nan)
    miss = _miss(day, flows, curves, table, goal, log_barrier)
    if miss > 0.0 and day.model != RISKLESS:
        if day.model == EXTENSION:
            # The price depends on the trigger only through the spread, so two plain searches replace two nested ones.
            goal = _Goal(_EXTENDED_PRICE_BY_SPREAD, target, math.nan, time, math.nan)
            wanted = _solve_spread(day, flows, curves, table, goal, miss)
            goal = _Goal(_SPREAD_BY_TRIGGER, wanted, math.nan, expected_maturity(day, table, wanted), math.nan)
        # At the market price a conversion loses nothing, so no trigger gives any spread.
        if day.model == EQUITY or day.log_conversion > -math.inf:
            riskless_miss = goal.target if day.model == EXTENSION else miss
            log_barrier = _lowest_trigger(day, flows, curves, table, goal, riskless_miss)
        time, spread = goal.time, 0.0 if day.model == EQUITY else credit_spread(day, curves, log_barrier, goal.time)
        if day.model == EXTENSION:
            # The life is held if the spread is out of reach, or if the smallest fixed point jumps past the target as
            # the trigger rises. The nearest trigger would sit on the jump, where a tick is worth tens of points.
            if not abs(goal.target - spread) < _SAME_SPREAD:
                return log_barrier, time, time, spread, goal.target - spread
            smallest = abs(fixed_point(day, curves, table, log_barrier, time) - time) < _SAME_LIFE
            return log_barrier, math.nan if smallest else time, time, spread, 0.0
        miss = price(day, flows, curves, log_barrier, time, spread, 0.0) - target
    if abs(miss) < _REACHED and day.model != RISKLESS:
        return log_barrier, math.nan, time, spread, 0.0
    goal = _Goal(_PRICE_BY_CARRIED, target, log_barrier, time, spread)
    return log_barrier, math.nan, time, spread, _solve_spread(day, flows, curves, table, goal, miss)


@helper
def _fill_call_prices(periods: Periods, today: float, next_exit: int, first: FirstExit, flows: Floats) -> None:
    """For each coupon date, the price of the latest exit up to it."""
    first_period = period_on(periods, today)
    exit_, call_price = next_exit + 1, first.price
    for column in range(len(periods.days) - first_period):
        while not first.final and exit_ < len(periods.exit_days):
            if periods.exit_days[exit_] > periods.days[first_period + column]:
                break
            call_price = periods.exit_prices[exit_]
            exit_ += 1
        flows[REDEMPTION, column] = call_price


@helper
def _is_all_at_par(periods: Periods) -> bool:
    at_par = True
    for exit_ in range(len(periods.exit_prices)):
        at_par &= periods.exit_prices[exit_] == 1.0
    return at_par


@helper
def _value_row(
    model: int,
    periods: Periods,
    all_at_par: bool,
    table: Table,
    spread_volatility: float,
    curves: Floats,
    inputs: Inputs,
    row: int,
    flows: Floats,
    out: Outputs,
) -> None:
    today = inputs.day[row]
    next_exit = inputs.next_exit[row]
    spot = inputs.spot[row]
    first = first_exit(periods, today, next_exit)
    until = periods.exit_days[-1] if model == EXTENSION and not first.final else first.day
    has_call_prices = first.price != 1.0 or not all_at_par
    if has_call_prices and model == EXTENSION:
        _fill_call_prices(periods, today, next_exit, first, flows)
    reset_spread = periods.reset_spread if periods.reset_spread > LEAST_RESET_SPREAD else LEAST_RESET_SPREAD
    day = Day(
        model=model,
        row=row,
        dividend_yield=inputs.dividend_yield[row],
        volatility=inputs.volatility[row],
        fraction=inputs.fraction[row],
        log_conversion=log(inputs.conversion_price[row] / spot),
        floored=inputs.floored[row],
        last=coupons_until(periods, today, until),
        exit_share=first.share,
        exit_price=first.price,
        has_call_prices=has_call_prices,
        next_call=next_exit,
        call_slides=first.day > periods.exit_days[next_exit],
        exit_time=(first.day - today) / DAYS_PER_YEAR,
        horizon=(until - today) / DAYS_PER_YEAR,
        table_time=today / DAYS_PER_YEAR,
        spread_volatility=spread_volatility,
        reset_spread=reset_spread,
    )
    if math.isnan(inputs.target[row]):
        trigger_price = inputs.trigger_price[row]
        carried = inputs.carried_spread[row]
        log_barrier = log(trigger_price / spot)
        held = (inputs.held_day[row] - today) / DAYS_PER_YEAR
        time, spread = life_and_spread(day, curves, table, log_barrier, held, inputs.remainder[row])
        # Most of a perpetual's coupons lie beyond its expected life.
        if time * DAYS_PER_YEAR + 1.0 < until - today:
            until = today + time * DAYS_PER_YEAR + 1.0
        project(periods, today, until, inputs.coupon[row], curves, row, as_bool(False), flows)
    else:
        project(periods, today, until, inputs.coupon[row], curves, row, as_bool(False), flows)
        log_barrier, held, time, spread, carried = _calibrate(day, flows, curves, table, inputs.target[row])
        trigger_price = spot * exp(log_barrier)
    out.price[row] = price(day, flows, curves, log_barrier, time, spread, carried)
    out.spread[row] = spread + carried
    out.trigger_price[row] = trigger_price
    out.carried_spread[row] = carried
    out.trigger_probability[row] = probability_by(day, curves, log_barrier, time, 0.0)
    out.maturity[row] = time
    out.held_day[row] = today + held * DAYS_PER_YEAR
    if model == EQUITY:
        out.forwards[row], out.coupons_lost[row] = equity_parts(day, flows, curves, log_barrier, carried)


@kernel
def value_bond_days(
    model: int,
    schedules: Schedules,
    tables: Tables,
    spread_volatility: float,
    curves: Floats,
    inputs: Inputs,
    out: Outputs,
) -> None:
    """Value each row on its own curve. Only the extension model reads ``tables``, whose clock starts at day 0."""
    flows = np.ones((REDEMPTION + 1, most_periods(schedules) + 1 + WHOLE_VECTOR))
    row = as_int(0)
    while row < len(inputs.day):
        bond = inputs.bond[row]
        periods = periods_of(schedules, bond)
        table = table_of(tables, bond if model == EXTENSION else 0)
        all_at_par = _is_all_at_par(periods)
        while row < len(inputs.day) and inputs.bond[row] == bond:
            _value_row(model, periods, all_at_par, table, spread_volatility, curves, inputs, row, flows, out)
            row += 1
