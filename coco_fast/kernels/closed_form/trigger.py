"""What a trigger on the share costs: as a spread, and as the equity derivative model's two options."""

import math
from typing import NamedTuple

from coco_fast.kernels.barrier import hit_probability, trigger_intensity
from coco_fast.kernels.cash_flows import AMOUNT
from coco_fast.kernels.closed_form.days import Coupons, Life
from coco_fast.kernels.closed_form.straight import coupon_date, discount
from coco_fast.kernels.compiler.jit import helper, inline
from coco_fast.kernels.compiler.lane_logic import Mask, any_of
from coco_fast.kernels.compiler.lanes import Lanes, every, load
from coco_fast.kernels.maths import choose, exp


class Share(NamedTuple):
    """The share, and what a trigger does to the bond."""

    dividend_yield: Lanes
    volatility: Lanes
    fraction: Lanes
    log_conversion: Lanes
    """ln(Cp/S), or of the floor; infinite for a write-down."""
    floored: Mask


class EquityParts(NamedTuple):
    forwards: Lanes
    """B, the knock-in forwards."""
    coupons_lost: Lanes
    """C."""


@inline
def drift_to(share: Share, life: Life) -> Lanes:
    """μ = r − q − σ²/2, with the zero rate to the end of the life."""
    return life.rate_integral / life.time - share.dividend_yield - 0.5 * share.volatility * share.volatility


@inline
def probability_by(share: Share, log_barrier: Lanes, life: Life) -> Lanes:
    return hit_probability(log_barrier, drift_to(share, life), share.volatility, life.time)


@helper
def credit_spread(share: Share, log_barrier: Lanes, life: Life) -> Lanes:
    """(1 − R)λ."""
    loss = share.fraction * (1.0 - exp(log_barrier - share.log_conversion))
    spread = loss * trigger_intensity(log_barrier, drift_to(share, life), share.volatility, life.time)
    spread = choose(loss == 0.0, 0.0, spread)
    without_loss = choose(log_barrier >= share.log_conversion, 0.0, math.nan)
    return choose(log_barrier < share.log_conversion, spread, without_loss)


@helper
def equity_parts(
    share: Share, life: Life, redemption: Lanes, coupons: Coupons, log_barrier: Lanes, carried: Lanes
) -> EquityParts:
    at_exit = discount(life, carried) * probability_by(share, log_barrier, life)
    at_risk = (redemption - 1.0) * at_exit
    for column in range(1, coupons.most):
        date = coupon_date(coupons, column)
        lost = load(coupons.flows, column, AMOUNT) * discount(date, carried) * probability_by(share, log_barrier, date)
        at_risk = choose(coupons.last > float(column), at_risk + lost, at_risk)

    shares = every(0.0)
    converts = share.log_conversion < math.inf
    if any_of(converts):
        # With the share as numeraire the drift gains σ², which turns p* into e^(2kb) Φ(y) + Φ(−x).
        drift = drift_to(share, life) + share.volatility * share.volatility
        in_shares = hit_probability(log_barrier, drift, share.volatility, life.time)
        at_trigger = choose(log_barrier < 0.0, log_barrier, 0.0)
        log_price = choose(share.floored & (at_trigger > share.log_conversion), at_trigger, share.log_conversion)
        delivered = in_shares * exp(-log_price - (share.dividend_yield + carried) * life.time)
        shares = choose(converts, choose(in_shares == 0.0, 0.0, delivered), 0.0)
    is_known = share.log_conversion == share.log_conversion
    forwards = choose(is_known, share.fraction * (shares - at_exit), math.nan)
    return EquityParts(forwards, -share.fraction * at_risk)
