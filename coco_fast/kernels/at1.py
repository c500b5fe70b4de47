"""The AT1 model: a backward pass for the price, and forward passes for the probabilities and the fit to a CDS curve.

Values are discounted to today throughout, so the rate enters a step only through the share's drift.
"""

from typing import NamedTuple

import numpy as np

from coco_fast._arrays import Floats, Ints
from coco_fast.kernels.at1_grid import (
    ABSORBS,
    CLOSING,
    DRIFT,
    HAS_CURVE,
    HAZARD,
    IS_COUPON_DATE,
    KILLING,
    NON_VIABILITY_RECOVERY,
    OPENING,
    PAR,
    PAYMENT,
    PAYS,
    PLAN_FIELDS,
    POSITION,
    RECOVERY,
    START,
    STENCIL,
    STRIKE,
    WRITES_UP,
    WRITTEN_UP,
    YEARS,
    Work,
    read_off,
    set_up,
)
from coco_fast.kernels.at1_steps import EXIT, REDEMPTION
from coco_fast.kernels.compiler.jit import as_int, helper, inline, kernel
from coco_fast.kernels.compiler.lanes import LANES, Lanes, any_positive, every, if_above, load, magnitude, store
from coco_fast.kernels.diffusion import GAMMA, STAGE, VALUE, factor, step_back, step_forward

PRICE, TO_FIRST_EXIT, PROBABILITIES, EVERYTHING = range(4)
"""What to compute. TO_FIRST_EXIT is the price alone, and saves time when every call margin is infinite."""


class Outputs(NamedTuple):
    """The columns of the ``out`` matrix. Derivatives are with respect to ln S."""

    price: Floats
    slope: Floats
    curvature: Floats
    trigger_probability: Floats
    non_viability_probability: Floats
    expected_life: Floats
    missed_coupon_probability: Floats


_PRICE, _SLOPE, _CURVATURE, _TRIGGERED, _NON_VIABLE, _LIFE, _MISSED = range(len(Outputs._fields))
_JUST_ABOVE = 1e-9
"""A bond that has triggered starts this far above its trigger, so that a CDS curve still has paths to be fitted to."""


@helper
def _start(live: Floats, nodes: Floats) -> None:
    """Put all probability at today's share price."""
    for i in range(len(live)):
        store(live, i, VALUE, load(nodes, len(nodes) - len(live) + i, START))


@inline
def _between(value: Lanes, low: float, high: float) -> Lanes:
    """NaN gives ``low``."""
    return if_above(value, high, high, if_above(value, low, value, low))


@helper
def _fit_to_curve(work: Work, count: int) -> None:
    """Scale each step's intensity so that its mean, over the paths that still stand, is the curve's hazard rate.

    That mean is predicted from the step before, and whatever the prediction misses is made up in the step after.
    """
    live, plan = work.live, work.plan
    absorbs, has_curve = load(work.bond, 0, ABSORBS), load(work.bond, 0, HAS_CURVE)
    fitted, opening_mean, trend = every(0.0), every(1.0), every(1.0)
    _start(live, work.nodes)
    for step in range(count):
        years = load(plan, step, YEARS)
        killing = _between((load(plan, step, HAZARD) - fitted) / (opening_mean * trend), 0.0, 1e12)
        killing = if_above(has_curve * years, 0.0, killing, load(plan, step, KILLING))
        store(plan, step, KILLING, killing)
        factor(live, years, load(plan, step, DRIFT), killing)
        alive, shaped, closing_alive, closing_shaped = step_forward(live, absorbs)
        # What has triggered is dropped, lest it swamp in rounding the little that may be left.
        store(live, 0, VALUE, (1.0 - absorbs) * load(live, 0, VALUE))
        mean = _between(shaped / alive, 1e-12, 1e12)
        fitted += killing * mean
        trend = _between(mean / opening_mean, 0.5, 2.0)
        opening_mean = _between(closing_shaped / closing_alive, 1e-12, 1e12)


@helper
def _call(live: Floats, par: Lanes, strike: Lanes, calls: Floats, slot: int) -> None:
    """Redeem at par where the value is above the strike, and keep the weights of that choice if there is a slot.

    Next to the boundary, the choice is averaged over each node's hat function. The price then moves smoothly as the
    boundary passes a node.
    """
    last = len(live) - 1
    value = load(live, 0, VALUE)
    below = value
    for i in range(len(live)):
        above = load(live, min(i + 1, last), VALUE)
        excess = if_above(par, 0.0, value - strike, -1.0)
        rise = if_above(par, 0.0, 0.5 * magnitude(above - below), 0.0)
        weight = if_above(excess, 0.0, 1.0, 0.0)
        chosen = if_above(excess, 0.0, par, value)
        if any_positive(1.5 * rise - magnitude(excess)):
            # Halley's correction places the boundary to third order.
            rise *= _between(1.0 - 0.5 * excess * (above - 2.0 * value + below) / (rise * rise), 0.5, 1.5)
            near = if_above(rise, magnitude(excess), 1.0 - magnitude(excess) / rise, 0.0)
            moved = if_above(excess, 0.0, -0.5, 0.5) * near * near
            weight += moved
            chosen += if_above(near, 0.0, moved * (par - strike) - rise * near * near * near * (1.0 / 6.0), 0.0)
        store(live, i, VALUE, chosen)
        if slot >= 0:
            store(calls, slot, i, weight)
        below, value = value, above


@helper
def _backward(work: Work, count: int, keep_calls: bool) -> int:
    """Leave today's values on the grids, and return the number of exits, whose slots run backwards in time."""
    live, dormant, nodes, plan, bond = work.live, work.dormant, work.nodes, work.plan, work.bond
    absorbs, recovery, written_up = load(bond, 0, ABSORBS), load(bond, 0, RECOVERY), load(bond, 0, WRITTEN_UP)
    extra, can_write_up, slots, nothing = len(dormant) - len(live), any_positive(written_up), 0, every(0.0)
    for i in range(len(dormant)):
        store(dormant, i, VALUE, 0.0)
        store(dormant, i, STAGE, 0.0)
    for i in range(len(live)):
        store(live, i, VALUE, 0.0)
        store(live, i, STAGE, 0.0)
    for step in range(count - 1, -1, -1):
        years, drift, killing = load(plan, step, YEARS), load(plan, step, DRIFT), load(plan, step, KILLING)
        coupon_date, par = load(plan, step, IS_COUPON_DATE), load(plan, step, PAR)
        if can_write_up and any_positive(coupon_date):
            for i in range(len(live)):
                value = load(dormant, extra + i, VALUE)
                weight = coupon_date * load(nodes, extra + i, WRITES_UP)
                store(dormant, extra + i, VALUE, value + weight * (load(live, i, VALUE) - value))
        if any_positive(par):
            _call(live, par, load(plan, step, STRIKE), work.calls, slots if keep_calls else -1)
            slots += 1
        if any_positive(coupon_date):
            payment = load(plan, step, PAYMENT)
            for i in range(len(live)):
                store(live, i, VALUE, load(live, i, VALUE) + payment * load(nodes, extra + i, PAYS))

        opening, closing = load(plan, step, OPENING), load(plan, step, CLOSING)
        staged = closing + GAMMA * (opening - closing)
        at_stage, at_opening = recovery * staged, recovery * opening
        if can_write_up:
            factor(dormant, years, drift, killing)
            step_back(dormant, nothing, (nothing, nothing), (nothing, nothing))
            at_stage = if_above(written_up, 0.0, at_stage + written_up * load(dormant, extra, STAGE), at_stage)
            at_opening = if_above(written_up, 0.0, at_opening + written_up * load(dormant, extra, VALUE), at_opening)
        recovered = killing * load(bond, 0, NON_VIABILITY_RECOVERY)
        factor(live, years, drift, killing)
        step_back(live, absorbs, (at_stage, at_opening), (recovered * staged, recovered * opening))
    return slots


@helper
def _forward(work: Work, count: int, slots: int, until_missed: bool, results: Floats) -> None:
    """Follow the bond to its end, or to its first missed coupon. The chance of each call replaces its strike."""
    live, nodes, plan = work.live, work.nodes, work.plan
    absorbs, extra = load(work.bond, 0, ABSORBS), len(nodes) - len(live)
    life, non_viable, missed = every(0.0), every(0.0), every(0.0)
    _start(live, nodes)
    for step in range(count):
        years, killing = load(plan, step, YEARS), load(plan, step, KILLING)
        factor(live, years, load(plan, step, DRIFT), killing)
        alive, shaped, _, _ = step_forward(live, absorbs)
        life += years * alive
        non_viable += killing * shaped
        coupon_date = load(plan, step, IS_COUPON_DATE)
        if until_missed and any_positive(coupon_date):
            for i in range(len(live)):
                mass = load(live, i, VALUE)
                lost = (
                    mass
                    * coupon_date
                    * (1.0 - load(nodes, extra + i, PAYS))
                    * (1.0 - absorbs if i == 0 else every(1.0))
                )
                missed += lost
                store(live, i, VALUE, mass - lost)
        if any_positive(load(plan, step, PAR)):
            slots -= 1
            called = every(0.0)
            store(work.calls, slots, 0, load(work.calls, slots, 0) * (1.0 - absorbs))
            for i in range(len(live)):
                mass, weight = load(live, i, VALUE), load(work.calls, slots, i)
                called += mass * weight
                store(live, i, VALUE, mass - mass * weight)
            if not until_missed:
                store(plan, step, STRIKE, called)
    if until_missed:
        store(results, 0, _MISSED, missed)
    else:
        store(results, 0, _TRIGGERED, absorbs * load(live, 0, VALUE))
        store(results, 0, _NON_VIABLE, non_viable)
        store(results, 0, _LIFE, life)


@helper
def _read_price(work: Work, lane: int, weights: Floats, results: Floats) -> None:
    live, nodes = work.live, work.nodes
    bottom = nodes[len(nodes) - len(live), POSITION, lane]
    if bottom >= 0.0:
        price = work.bond[0, RECOVERY, lane]
        if work.bond[0, WRITTEN_UP, lane] > 0.0:
            price += work.bond[0, WRITTEN_UP, lane] * read_off(work.dormant, nodes, lane, 0.0, weights)[0]
        results[0, _PRICE, lane], results[0, _SLOPE, lane], results[0, _CURVATURE, lane] = price, 0.0, 0.0
        return
    shift = min(1e-3, -bottom)
    down = read_off(live, nodes, lane, -shift, weights)[0]
    up = read_off(live, nodes, lane, shift, weights)[0]
    price = read_off(live, nodes, lane, 0.0, weights)[0]
    results[0, _PRICE, lane], results[0, _SLOPE, lane] = price, (up - down) / (2.0 * shift)
    results[0, _CURVATURE, lane] = (up - 2.0 * price + down) / (shift * shift)


@kernel
def value_at1(steps: Floats, sources: Ints, terms: Floats, wanted: int, work: Work, out: Floats, calls: Floats) -> None:
    """Value each row of ``terms`` on the row of ``steps`` that ``sources`` names.

    With the probabilities, ``calls`` receives the chance of redemption at each exit that is still open.
    """
    results, weights = np.zeros((1, out.shape[1], LANES)), np.empty(STENCIL)
    counts = np.empty(LANES, np.int64)
    extra = len(work.nodes) - len(work.live)
    for block in range(0, len(terms), LANES):
        count = as_int(0)
        used = min(LANES, len(terms) - block)
        for lane in range(used):
            row = block + lane
            counts[lane] = set_up(work, lane, steps, terms, row, sources[row], wanted == TO_FIRST_EXIT)
            count = max(count, counts[lane])
            start = max(work.nodes[extra, POSITION, lane] + _JUST_ABOVE, 0.0)
            first = read_off(work.live, work.nodes, lane, start, weights)[1]
            for j in range(STENCIL):
                work.nodes[extra + first + j, START, lane] = weights[j]
        for lane in range(LANES):
            for step in range(counts[lane] if lane < used else 0, count):
                for field in range(PLAN_FIELDS):
                    work.plan[step, field, lane] = 0.0

        if any_positive(load(work.bond, 0, HAS_CURVE)):
            _fit_to_curve(work, count)
        slots = _backward(work, count, wanted >= PROBABILITIES)
        for lane in range(used):
            _read_price(work, lane, weights, results)
        for extra_pass in range(wanted - TO_FIRST_EXIT):
            _forward(work, count, slots, extra_pass == 1, results)

        for lane in range(used):
            row = block + lane
            for column in range(out.shape[1]):
                out[row, column] = results[0, column, lane]
            for step in range(counts[lane] if wanted >= PROBABILITIES else 0):
                if steps[sources[row], step, REDEMPTION] > 0.0:
                    calls[row, int(steps[sources[row], step, EXIT])] = work.plan[step, STRIKE, lane]
