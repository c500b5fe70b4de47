"""The credit derivative, equity derivative and extension prices of one bond-day, per unit of face."""

import math
from typing import NamedTuple

from coco_fast._arrays import Floats
from coco_fast.kernels.barrier import hit_probability, trigger_intensity
from coco_fast.kernels.cash_flows import AMOUNT, RATE_INTEGRAL, TIME, value_to
from coco_fast.kernels.compiler.jit import as_int, helper, inline, summing
from coco_fast.kernels.curves import integral_to
from coco_fast.kernels.extension import Table, shortfall
from coco_fast.kernels.maths import choose, exp, log
from coco_fast.kernels.sliding_call import sliding_shortfall
from coco_fast.kernels.solvers import best_root, narrow_root, next_root_guess, root_found, start_root

RISKLESS, CREDIT, EQUITY, EXTENSION = range(4)

REDEMPTION = 3
"""A further row of the cash flows, filled only with ``Day.has_call_prices``: the price of an exit on each date."""

WHOLE_VECTOR = 8
"""A short loop runs on to a multiple of this, since a scalar remainder would cost more than all the rest."""

_YEARS_TOLERANCE = 1e-10


class Day(NamedTuple):
    """What is fixed about a bond-day while its trigger is sought. Times are in years from the day."""

    model: int
    row: int
    dividend_yield: float
    volatility: float
    fraction: float
    log_conversion: float
    """ln(Cp/S), or of the floor; infinite for a write-down."""
    floored: bool
    last: int
    """The last column of the cash flows."""
    exit_share: float
    exit_price: float
    has_call_prices: bool
    """Whether any exit that the model looks at is not at par."""
    next_call: int
    call_slides: bool
    """Whether the next call is later than its date in the table, as it is within a window."""
    exit_time: float
    horizon: float
    table_time: float
    """The day, on the clock of the extension table."""
    spread_volatility: float
    reset_spread: float


@helper
def drift_to(day: Day, curves: Floats, time: float) -> float:
    """μ = r − q − σ²/2, with the zero rate to that time."""
    return integral_to(curves, day.row, time) / time - day.dividend_yield - 0.5 * day.volatility * day.volatility


@helper
def credit_spread(day: Day, curves: Floats, log_barrier: float, time: float) -> float:
    """(1 − R)λ."""
    if not log_barrier < day.log_conversion:
        return 0.0 if log_barrier >= day.log_conversion else math.nan
    loss = day.fraction * (1.0 - exp(log_barrier - day.log_conversion))
    if loss == 0.0:
        return 0.0
    return loss * trigger_intensity(log_barrier, drift_to(day, curves, time), day.volatility, time)


@inline
def _loss_at(day: Day, log_barrier: float, time: float, rate_integral: float, carried: float) -> float:
    """The present value of 1 at a time, paid only if the trigger has been hit by then."""
    drift = rate_integral / time - day.dividend_yield - 0.5 * day.volatility * day.volatility
    return exp(-rate_integral - carried * time) * hit_probability(log_barrier, drift, day.volatility, time)


@summing
def _coupons_at_risk(day: Day, flows: Floats, log_barrier: float, carried: float) -> float:
    total = 0.0
    for i in range((day.last - 2 + WHOLE_VECTOR) & -WHOLE_VECTOR):
        weight = _loss_at(day, log_barrier, flows[TIME, i + 1], flows[RATE_INTEGRAL, i + 1], carried)
        total += choose(i < day.last - 1, flows[AMOUNT, i + 1] * weight, 0.0)
    return total


@helper
def probability_by(day: Day, curves: Floats, log_barrier: float, time: float, extra_drift: float) -> float:
    return hit_probability(log_barrier, drift_to(day, curves, time) + extra_drift, day.volatility, time)


@helper
def equity_parts(day: Day, flows: Floats, curves: Floats, log_barrier: float, carried: float) -> tuple[float, float]:
    """B, the knock-in forwards, and C, the coupons lost."""
    time = day.exit_time
    discount = exp(-integral_to(curves, day.row, time) - carried * time)
    at_exit = discount * probability_by(day, curves, log_barrier, time, 0.0)
    # With the share as numeraire the drift gains σ², which turns p* into e^(2kb) Φ(y) + Φ(−x).
    in_shares = probability_by(day, curves, log_barrier, time, day.volatility * day.volatility)
    at_trigger = log_barrier if log_barrier < 0.0 else 0.0
    log_price = at_trigger if day.floored and at_trigger > day.log_conversion else day.log_conversion
    shares = 0.0 if in_shares == 0.0 else in_shares * exp(-log_price - (day.dividend_yield + carried) * time)
    paid_with_face = day.exit_share * flows[AMOUNT, day.last] + (day.exit_price - 1.0)
    coupons = _coupons_at_risk(day, flows, log_barrier, carried) + paid_with_face * at_exit
    return day.fraction * (shares - at_exit), -day.fraction * coupons


@helper
def expected_maturity(day: Day, table: Table, spread: float) -> float:
    """T_E for a spread. The table's levels are those of a spread that starts at the reset spread."""
    if day.exit_time >= day.horizon or day.next_call >= len(table.layout) - 1:
        return day.horizon
    position = log(spread / day.reset_spread) / day.spread_volatility + 0.5 * day.spread_volatility * day.table_time
    if day.call_slides:
        call_time = day.table_time + day.exit_time
        level = 0.5 * day.spread_volatility * call_time
        longest = day.horizon - day.exit_time
        missed = sliding_shortfall(table, day.next_call + 1, day.table_time, position, call_time, level, longest)
    else:
        missed = shortfall(table, day.next_call, day.table_time, position)
    maturity = day.horizon - missed
    return day.exit_time if maturity < day.exit_time else maturity


@helper
def _excess_life(day: Day, curves: Floats, table: Table, log_barrier: float, time: float) -> float:
    return expected_maturity(day, table, credit_spread(day, curves, log_barrier, time)) - time


@helper
def fixed_point(day: Day, curves: Floats, table: Table, log_barrier: float, known: float) -> float:
    """The smallest τ with T_E(cs(τ)) = τ. Given a ``known`` one rather than NaN, only whether that is the smallest:
    the answer is ``known`` if so, and some other time if not.

    The search walks up from the next call. Where cs rises, a step to T_E(cs(τ)) cannot pass a root, and where it falls
    there is only one. Secant steps speed that up; they are capped so as not to leap a pair of roots.
    """
    time = day.exit_time
    excess = _excess_life(day, curves, table, log_barrier, time)
    step = excess
    for _ in range(500):
        if not step > _YEARS_TOLERANCE:
            break
        ahead = time + step if time + step < day.horizon else day.horizon
        excess_ahead = _excess_life(day, curves, table, log_barrier, ahead)
        if excess_ahead <= 0.0 and not math.isnan(known):
            return known if time <= known <= ahead else 0.5 * (time + ahead)
        if excess_ahead <= 0.0:
            search = start_root(time, excess, ahead, excess_ahead)
            while not root_found(search, _YEARS_TOLERANCE):
                guess = next_root_guess(search, _YEARS_TOLERANCE)
                excess = _excess_life(day, curves, table, log_barrier, guess)
                if abs(excess) < 0.1 * _YEARS_TOLERANCE:
                    return guess
                search = narrow_root(search, guess, excess)
            return best_root(search)
        step = step * excess_ahead / (excess - excess_ahead) if excess_ahead < excess else 2.0 * step
        time, excess = ahead, excess_ahead
        step = 0.15 * time if step > 0.15 * time else step
        step = step if step > excess else excess
    return time + step


@helper
def _premium(day: Day, curves: Floats, call_price: float, time: float, spread: float) -> float:
    return (call_price - 1.0) * exp(-integral_to(curves, day.row, time) - spread * time)


@helper
def value_to_time(day: Day, flows: Floats, curves: Floats, time: float, spread: float) -> float:
    """The bond redeemed at any time, with a part coupon in proportion to time, so that the value is continuous."""
    last = as_int(1)
    while last < day.last and flows[TIME, last] < time:
        last += 1
    share = (time - flows[TIME, last - 1]) / (flows[TIME, last] - flows[TIME, last - 1])
    value = value_to(flows, last, share, time, curves, day.row, spread)
    if not day.has_call_prices:
        return value
    # The call price too runs evenly, from the next call's through those of the coupon dates.
    start, start_price = flows[TIME, last - 1], flows[REDEMPTION, last - 1]
    if start < day.exit_time:
        start, start_price = day.exit_time, day.exit_price
    part = (time - start) / (flows[TIME, last] - start) if time > start else 0.0
    return value + _premium(day, curves, start_price + part * (flows[REDEMPTION, last] - start_price), time, spread)


@helper
def life_and_spread(
    day: Day, curves: Floats, table: Table, log_barrier: float, held: float, remainder: float
) -> tuple[float, float]:
    """The time to which the model prices the bond, and its spread; the equity model has no spread of its own.

    Given a time ``held`` rather than NaN, the extension model takes the spread to it, and the life that is implied
    by this spread plus the remainder of the mark's.
    """
    if day.model == RISKLESS or day.model == EQUITY:
        return day.exit_time, 0.0
    if day.model == EXTENSION and not math.isnan(held):
        spread = credit_spread(day, curves, log_barrier, held if held > day.exit_time else day.exit_time)
        return expected_maturity(day, table, spread + remainder), spread
    time = fixed_point(day, curves, table, log_barrier, math.nan) if day.model == EXTENSION else day.exit_time
    return time, credit_spread(day, curves, log_barrier, time)


@helper
def price(
    day: Day, flows: Floats, curves: Floats, log_barrier: float, time: float, spread: float, carried: float
) -> float:
    """The dirty price, given `life_and_spread`. The carried spread only discounts: it moves no decision."""
    if day.model == EXTENSION:
        return value_to_time(day, flows, curves, time, spread + carried)
    value = value_to(flows, day.last, day.exit_share, time, curves, day.row, spread + carried)
    if day.has_call_prices:
        value += _premium(day, curves, day.exit_price, time, spread + carried)
    if day.model == EQUITY:
        forwards, coupons = equity_parts(day, flows, curves, log_barrier, carried)
        return value + forwards + coupons
    return value
