"""The AT1 model: a backward pass for the price, and forward passes for the probabilities and the fit to a CDS curve.

Values are discounted to today throughout, so the rate enters a step only through the share's drift.
"""

import math
from typing import NamedTuple

import numpy as np

from coco_fast._arrays import Floats, Ints
from coco_fast.kernels.at1_grid import (
    ABSORBS,
    CALLED,
    CLOSING,
    DISTANCE,
    DRIFT,
    HAS_CURVE,
    HAZARD,
    IS_COUPON_DATE,
    KILLING,
    NON_VIABILITY_RECOVERY,
    OPENING,
    PAR,
    PAYMENT,
    RECOVERY,
    STENCIL,
    STRIKE,
    TARGET,
    UNTIL_MISSED,
    VARIANCE,
    WRITTEN_UP,
    YEARS,
    Block,
    Work,
    place_start,
    read_off,
    set_up,
)
from coco_fast.kernels.at1_steps import EXIT, REDEMPTION, Steps
from coco_fast.kernels.compiler.jit import as_int, helper, inline, kernel
from coco_fast.kernels.compiler.lanes import (
    LANES,
    Lanes,
    any_positive,
    every,
    if_above,
    load,
    magnitude,
    multiply_add,
    store,
)
from coco_fast.kernels.diffusion import (
    GAMMA,
    ON_COUPON_DATE,
    VALUE,
    WIDTH,
    Amounts,
    Stages,
    Step,
    step_back,
    step_both_back,
    step_forward,
)


class Outputs(NamedTuple):
    """The rows of the ``out`` matrix. Derivatives are with respect to ln S."""

    price: Floats
    slope: Floats
    curvature: Floats
    move_to_target: Floats
    """The change in ln S at which the grid first has the target price, or NaN."""
    trigger_probability: Floats
    non_viability_probability: Floats
    expected_life: Floats
    missed_coupon_probability: Floats


_PRICE, _SLOPE, _CURVATURE, _MOVE, _TRIGGERED, _NON_VIABLE, _LIFE, _MISSED = range(len(Outputs._fields))


class _Use(NamedTuple):
    """How many lanes hold rows, and how many of those, at the front, are followed forwards. The rest hold copies."""

    used: int
    followed: int


@helper
def _start(work: Work) -> None:
    for i in range(len(work.live)):
        store(work.live, i, VALUE, load(work.start, i, 0))


@inline
def _between(value: Lanes, low: float, high: float) -> Lanes:
    """NaN gives ``low``."""
    return if_above(value, high, high, if_above(value, low, value, low))


@inline
def _step_of(work: Work, step: int) -> Step:
    variance = load(work.bond, 0, VARIANCE) * load(work.plan, step, YEARS)
    return Step(variance, load(work.plan, step, DRIFT), load(work.plan, step, KILLING))


@helper
def _fit_to_curve(work: Work, count: int) -> None:
    """Scale each step's intensity so that its mean, over the paths that still stand, is the curve's hazard rate.

    That mean is predicted from the step before, and whatever the prediction misses is made up in the step after.
    """
    live, plan = work.live, work.plan
    absorbs = load(work.bond, 0, ABSORBS)
    has_curve = load(work.bond, 0, HAS_CURVE)
    fitted = every(0.0)
    opening_mean = trend = every(1.0)
    _start(work)
    for step in range(count):
        killing = _between((load(plan, step, HAZARD) - fitted) / (opening_mean * trend), 0.0, 1e12)
        killing = if_above(has_curve * load(plan, step, YEARS), 0.0, killing, load(plan, step, KILLING))
        store(plan, step, KILLING, killing)
        average, closing = step_forward(live, _step_of(work, step), absorbs)
        mean = _between(average.shaped / average.alive, 1e-12, 1e12)
        fitted += killing * mean
        trend = _between(mean / opening_mean, 0.5, 2.0)
        opening_mean = _between(closing.shaped / closing.alive, 1e-12, 1e12)


@helper
def _call(live: Floats, par: Lanes, strike: Lanes, payment: Lanes, calls: Floats, slot: int) -> None:
    """Redeem at par where the value is above the strike, and keep the weights of that choice if there is a slot.

    Next to the boundary, the choice is averaged over each node's hat function. The price then moves smoothly as the
    boundary passes a node. The day's coupon is paid in the same sweep.
    """
    last = len(live) - 1
    value = load(live, 0, VALUE)
    below = value
    for i in range(len(live)):
        above = load(live, min(i + 1, last), VALUE)
        excess = value - strike
        weight = if_above(excess, 0.0, 1.0, 0.0)
        chosen = if_above(excess, 0.0, par, value)
        if any_positive(0.75 * magnitude(above - below) - magnitude(excess)):
            rise = 0.5 * magnitude(above - below)
            # Halley's correction places the boundary to third order.
            rise *= _between(1.0 - 0.5 * excess * (above - 2.0 * value + below) / (rise * rise), 0.5, 1.5)
            near = if_above(rise, magnitude(excess), 1.0 - magnitude(excess) / rise, 0.0)
            moved = if_above(excess, 0.0, -0.5, 0.5) * near * near
            weight += moved
            chosen += if_above(near, 0.0, moved * (par - strike) - rise * near * near * near * (1.0 / 6.0), 0.0)
        store(live, i, VALUE, multiply_add(payment, load(live, i, ON_COUPON_DATE), chosen))
        if slot >= 0:
            store(calls, slot, i, weight)
        below, value = value, above


@inline
def _coupon_alone(plan: Floats, step: int) -> Lanes:
    """The coupon at the end of a step, unless `_call` is to pay it."""
    return every(0.0) if any_positive(load(plan, step, PAR)) else load(plan, step, PAYMENT)


@helper
def _backward(work: Work, count: int, keep_calls: bool) -> int:
    """Leave today's values on the grids, and return the number of exits, whose slots run backwards in time."""
    live, dormant, plan, bond = work.live, work.dormant, work.plan, work.bond
    absorbs = load(bond, 0, ABSORBS)
    recovery = load(bond, 0, RECOVERY)
    non_viability_recovery = load(bond, 0, NON_VIABILITY_RECOVERY)
    written_up = load(bond, 0, WRITTEN_UP)
    for i in range(len(dormant)):
        store(dormant, i, VALUE, 0.0)
    for i in range(len(live)):
        store(live, i, VALUE, _coupon_alone(plan, count - 1) * load(live, i, ON_COUPON_DATE))

    slots = 0
    for step in range(count - 1, -1, -1):
        par = load(plan, step, PAR)
        if any_positive(par):
            payment = load(plan, step, PAYMENT)
            _call(live, par, load(plan, step, STRIKE), payment, work.calls, slots if keep_calls else -1)
            slots += 1

        opening = load(plan, step, OPENING)
        closing = load(plan, step, CLOSING)
        staged = closing + GAMMA * (opening - closing)
        amounts = Amounts(
            Stages(recovery * staged, recovery * opening),
            Stages(non_viability_recovery * staged, non_viability_recovery * opening),
            _coupon_alone(plan, step - 1) if step else every(0.0),
        )
        if any_positive(written_up):
            coupon_date = load(plan, step - 1, IS_COUPON_DATE) if step else every(0.0)
            step_both_back(live, dormant, _step_of(work, step), absorbs, amounts, written_up, coupon_date)
        else:
            step_back(live, _step_of(work, step), absorbs, amounts)
    return slots


@helper
def _take_ended(live: Floats, calls: Floats, slot: int, may_miss: Lanes, absorbs: Lanes) -> tuple[Lanes, Lanes]:
    """Remove the paths on which a coupon is cancelled, and then, if there is a slot, those on which the bond is called.

    Returns the probability of each.
    """
    missed = called = every(0.0)
    standing = 1.0 - absorbs
    for i in range(len(live)):
        density = load(live, i, VALUE)
        lost = density * standing * may_miss * (1.0 - load(live, i, ON_COUPON_DATE))
        missed += lost * load(live, i, WIDTH)
        density -= lost
        if slot >= 0:
            leaving = density * standing * load(calls, slot, i)
            called += leaving * load(live, i, WIDTH)
            density -= leaving
        store(live, i, VALUE, density)
        standing = every(1.0)
    return missed, called


@helper
def _forward(work: Work, count: int, slots: int, results: Floats) -> None:
    """Follow the bond to its end; or in the lanes that have UNTIL_MISSED, to its first missed coupon."""
    live, plan = work.live, work.plan
    absorbs = load(work.bond, 0, ABSORBS)
    until_missed = load(work.bond, 0, UNTIL_MISSED)
    life = non_viable = missed = triggered = every(0.0)
    _start(work)
    for step in range(count):
        years = load(plan, step, YEARS)
        average, _ = step_forward(live, _step_of(work, step), absorbs)
        life += years * average.alive
        non_viable += load(plan, step, KILLING) * average.shaped
        # A step of no length, which a longer neighbour adds, still rounds the densities.
        triggered = if_above(years, 0.0, absorbs * load(live, 0, VALUE) * load(live, 0, WIDTH), triggered)
        may_miss = until_missed * load(plan, step, IS_COUPON_DATE)
        is_exit = any_positive(load(plan, step, PAR))
        if is_exit:
            slots -= 1
        if is_exit or any_positive(may_miss):
            newly_missed, called = _take_ended(live, work.calls, slots if is_exit else -1, may_miss, absorbs)
            missed += newly_missed
            store(plan, step, CALLED, called)
    store(results, 0, _TRIGGERED, triggered)
    store(results, 0, _NON_VIABLE, non_viable)
    store(results, 0, _LIFE, life)
    store(results, 0, _MISSED, missed)


@helper
def _find_probabilities(work: Work, count: int, slots: int, lanes: _Use, with_missed: bool, results: Floats) -> None:
    """The chance of a missed coupon takes a pass of its own, unless each followed row has a copy in a spare lane."""
    has_copies = lanes.used + lanes.followed <= LANES
    missed = every(0.0)
    if with_missed and not has_copies:
        store(work.bond, 0, UNTIL_MISSED, 1.0)
        _forward(work, count, slots, results)
        missed = load(results, 0, _MISSED)
    for lane in range(LANES):
        work.bond[0, UNTIL_MISSED, lane] = 1.0 if with_missed and lane >= lanes.used else 0.0
    _forward(work, count, slots, results)
    if has_copies:
        for lane in range(lanes.followed):
            results[0, _MISSED, lane] = results[0, _MISSED, lanes.used + lane]
    else:
        store(results, 0, _MISSED, missed)


@helper
def _move_to(work: Work, lane: int, target: float, weights: Floats) -> float:
    """The lowest x at which the grid has this value, by secants from the nodes on either side."""
    live, positions = work.live, work.positions
    extra = len(positions) - len(live)
    node = 0
    while node < len(live) and live[node, VALUE, lane] < target:
        node += 1
    if node == 0 or node == len(live):
        return math.nan
    earlier_x = positions[extra + node - 1, 0, lane]
    earlier_miss = live[node - 1, VALUE, lane] - target
    x = positions[extra + node, 0, lane]
    miss = live[node, VALUE, lane] - target
    for _ in range(4):
        if not abs(miss) > 1e-6:
            break
        x, earlier_x = x - miss * (x - earlier_x) / (miss - earlier_miss), x
        miss, earlier_miss = read_off(live, positions, lane, x, weights)[0] - target, miss
    return x


@helper
def _read_price(work: Work, lane: int, weights: Floats, results: Floats) -> None:
    live, positions = work.live, work.positions
    today = 0.0
    bottom = positions[len(positions) - len(live), 0, lane]
    if bottom >= 0.0:
        price = work.bond[0, RECOVERY, lane]
        if work.bond[0, WRITTEN_UP, lane] > 0.0:
            price += work.bond[0, WRITTEN_UP, lane] * read_off(work.dormant, positions, lane, today, weights)[0]
        results[0, _PRICE, lane] = price
        results[0, _SLOPE, lane] = 0.0
        results[0, _CURVATURE, lane] = 0.0
        return
    shift = min(1e-3, -bottom)
    down = read_off(live, positions, lane, -shift, weights)[0]
    up = read_off(live, positions, lane, shift, weights)[0]
    price = read_off(live, positions, lane, today, weights)[0]
    results[0, _PRICE, lane] = price
    results[0, _SLOPE, lane] = (up - down) / (2.0 * shift)
    results[0, _CURVATURE, lane] = (up - 2.0 * price + down) / (shift * shift)


@inline
def _chance(probability: float) -> float:
    """Interpolation can leave a probability a hair outside its range."""
    return 0.0 if probability < 0.0 else 1.0 if probability > 1.0 else probability


@helper
def _write_results(results: Floats, lane: int, has_triggered: bool, out: Floats, row: int) -> None:
    for field in range(len(out)):
        out[field, row] = results[0, field, lane]
    for field in (_PRICE, _LIFE):
        if out[field, row] < 0.0:
            out[field, row] = 0.0
    for field in (_TRIGGERED, _NON_VIABLE, _MISSED):
        out[field, row] = _chance(out[field, row])
    if has_triggered:
        out[_TRIGGERED, row] = 1.0
        out[_NON_VIABLE, row] = out[_MISSED, row] = out[_LIFE, row] = 0.0


@helper
def _use_of_lanes(rows: Ints, first: int, followed_rows: int) -> _Use:
    used = min(LANES, len(rows) - first)
    followed = as_int(0)
    while followed < used and rows[first + followed] < followed_rows:
        followed += 1
    if 2 * followed <= LANES:
        used = min(used, LANES - followed)
    return _Use(used, followed)


@kernel
def value_at1(
    steps: Steps,
    sources: Ints,
    step_counts: Ints,
    terms: Floats,
    rows: Ints,
    with_missed: bool,
    work: Work,
    out: Floats,
    calls: Floats,
) -> None:
    """Price these ``rows``, each on the steps of the row that ``sources`` names, up to the exit at its step count.

    Either all of them can be written up, or none can. Those that ``calls`` has room for must come first, and are also
    followed forwards: they get the probabilities, the life, and the chance of redemption at each open exit.
    """
    results = np.zeros((1, len(out), LANES))
    weights = np.empty(STENCIL)
    block = Block(np.empty(LANES, np.int64), np.empty(LANES, np.int64), np.empty(LANES, np.int64))
    first = as_int(0)
    while first < len(rows):
        lanes = _use_of_lanes(rows, first, len(calls))
        for lane in range(LANES):
            row = rows[first + lane % lanes.used]
            block.rows[lane] = row
            block.first_steps[lane] = steps.firsts[sources[row]]
            block.step_counts[lane] = step_counts[row]
        first += lanes.used
        count = set_up(work, steps, sources, terms, block)

        has_curve = any_positive(load(work.bond, 0, HAS_CURVE))
        if has_curve or lanes.followed:
            place_start(work, weights)
        if has_curve:
            _fit_to_curve(work, count)
        slots = _backward(work, count, lanes.followed > 0)
        for lane in range(lanes.used):
            _read_price(work, lane, weights, results)
            results[0, _MOVE, lane] = _move_to(work, lane, terms[TARGET, block.rows[lane]], weights)
        if lanes.followed:
            _find_probabilities(work, count, slots, lanes, with_missed, results)

        for lane in range(lanes.used):
            row = block.rows[lane]
            has_triggered = terms[DISTANCE, row] <= 0.0
            _write_results(results, lane, has_triggered, out, row)
            for step in range(step_counts[row] if lane < lanes.followed and not has_triggered else 0):
                source = block.first_steps[lane] + step
                if steps.table[source, REDEMPTION] > 0.0:
                    calls[row, as_int(steps.table[source, EXIT])] = _chance(work.plan[step, CALLED, lane])
