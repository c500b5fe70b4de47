"""Hazard rates bootstrapped from credit default swap quotes, a curve in each vector lane.

Every curve takes its first quote, then every curve its second, and so on. So curves with the same contracts and
discount curve lay out each quote's intervals once between them. Each lane searches for its own root and then waits, so
no bit of a curve depends on its neighbours.

Every later contract has the same legs as the latest one up to the start of that one's last period. Those *shared* legs
are carried along, and a quote's intervals run only from there: first the *head*, up to the last knot, whose hazard
rates are known, and then the new piece.
"""

import math
from typing import NamedTuple

import numpy as np

from coco_fast._arrays import DAYS_PER_YEAR, Floats, Ints
from coco_fast.kernels.cds import (
    ACCRUAL_PER_YEAR,
    ACCRUED,
    COUPON,
    INTERVAL_FIELDS,
    MATURITY,
    MAX_HAZARD,
    MISSING,
    NO_DISCOUNT,
    SETTLEMENT,
    SOLVED,
    TOO_LOW,
    contract_terms,
    lay_out,
)
from coco_fast.kernels.cds_lanes import (
    HAZARD,
    LANE_INTERVAL_FIELDS,
    PIECE,
    Equation,
    Legs,
    Stretch,
    solve_piece,
    sum_intervals,
)
from coco_fast.kernels.compiler.jit import as_int, helper, inline, kernel
from coco_fast.kernels.compiler.lanes import LANES, Lanes, every, if_above, lane_array, load, magnitude, store
from coco_fast.kernels.curves import INTEGRAL, RATE, START, integral_to, piece_at

# What each curve carries from quote to quote.
_SHARED_UNTIL, _SHARED_PROTECTION, _SHARED_ANNUITY, _SHARED_WEIGHT, _KNOT, _INTEGRAL, _PIECES = range(7)
# The contract that is laid out in each lane. Two keys are the same only where the intervals are.
_KEY, _HEAD, _COUNT, _LAST_OPENS, _MATURITY, _ACCRUED, _AT_SETTLEMENT = range(7)
# The quote in each lane, whether it is to be fitted, and the answer.
_COUPON, _UPFRONT, _LOSS, _WANTED, _ROOT, _STATUS = range(6)


class Quotes(NamedTuple):
    """A row of quotes for each curve, in order of maturity. A par spread has no upfront."""

    days: Floats
    contracts: Floats
    contract_rows: Ints
    convention: int
    discount: Floats
    discount_rows: Ints
    coupons: Floats
    upfronts: Floats
    recoveries: Floats
    skip_missing: bool
    floor: bool


class Fit(NamedTuple):
    """A row for each curve: its packed hazard rates, its status, and the last quote that it tried."""

    packed: Floats
    statuses: Ints
    failed_quotes: Ints


class Room(NamedTuple):
    """Arrays of lanes; each thread needs its own. ``carried`` has an item for each group of curves."""

    intervals: Floats
    carried: Floats
    laid: Floats
    quoted: Floats
    spare: Floats


def room_for(quotes: Quotes) -> Room:
    curves, tenors = quotes.coupons.shape
    most = len(quotes.days) + quotes.discount.shape[2] + tenors + 1
    lanes = lane_array(most + math.ceil(curves / LANES) + 3, LANE_INTERVAL_FIELDS)
    return Room(lanes[:most], lanes[most:-3], laid=lanes[-3:-2], quoted=lanes[-2:-1], spare=lanes[-1:])


@inline
def _lay_out_lane(quotes: Quotes, hazards: Floats, room: Room, row: int, lane: int, quote: int) -> None:
    """Put the intervals of this curve's contract in its lane."""
    days, discount, discount_row = quotes.days, quotes.discount, quotes.discount_rows[row]
    contract, laid, own = quotes.contract_rows[row], room.laid, room.intervals[:, :, lane]
    terms = contract_terms(quotes.contracts, contract, quote, quotes.convention)
    origin, _, last_period, maturity, _, _ = terms
    start, knot = room.carried[row // LANES, _SHARED_UNTIL, lane], room.carried[row // LANES, _KNOT, lane]
    piece = head = used = as_int(0)
    while start < maturity:
        piece = piece_at(hazards, row, start, piece)
        stop = min(hazards[row, START, piece + 1], knot) if start < knot else maturity
        head = used
        used = lay_out(days, terms, discount, discount_row, start, stop, own, head)
        for i in range(head, used):
            own[i, PIECE] = piece
        start = stop
    for i in range(used, int(laid[0, _COUNT, lane])):
        for field in range(INTERVAL_FIELDS):
            own[i, field] = 0.0
    settlement = quotes.contracts[contract, quote, SETTLEMENT]
    laid[0, _HEAD, lane], laid[0, _COUNT, lane] = head, used
    laid[0, _LAST_OPENS, lane] = (days[last_period] - origin) / DAYS_PER_YEAR
    laid[0, _MATURITY, lane] = maturity
    laid[0, _ACCRUED, lane] = quotes.contracts[contract, quote, ACCRUED]
    laid[0, _AT_SETTLEMENT, lane] = math.exp(-integral_to(discount, discount_row, settlement))


@helper
def _copy_lane(intervals: Floats, laid: Floats, source: int, lane: int) -> None:
    for i in range(int(max(laid[0, _COUNT, source], laid[0, _COUNT, lane]))):
        for field in range(LANE_INTERVAL_FIELDS):
            intervals[i, field, lane] = intervals[i, field, source]
    for field in range(_AT_SETTLEMENT + 1):
        laid[0, field, lane] = laid[0, field, source]


@helper
def _open_lanes(quotes: Quotes, fit: Fit, room: Room, group: int, quote: int) -> tuple[int, int, int]:
    """Load the next quote of each curve that wants it. Return the shortest and longest head, and the most intervals."""
    intervals, carried, laid, quoted, _ = room
    store(quoted, 0, _WANTED, 0.0)
    shortest_head, longest_head, longest = len(intervals), 0, 0
    for lane in range(min(LANES, len(fit.statuses) - group * LANES)):
        row = np.uint64(group * LANES + lane)
        coupon, upfront, loss = quotes.coupons[row, quote], quotes.upfronts[row, quote], 1.0 - quotes.recoveries[row]
        if fit.statuses[row] != SOLVED or (quotes.skip_missing and math.isnan(coupon + upfront)):
            continue
        fit.failed_quotes[row] = quote
        contract = quotes.contract_rows[row]
        if math.isnan(coupon + upfront + loss + quotes.contracts[contract, quote, MATURITY]):
            fit.statuses[row] = MISSING
            continue
        # A curve that has skipped a quote has knots of its own, and NaN matches no key.
        key = math.nan
        if carried[group, _PIECES, lane] == quote:
            key = float((1 + quotes.discount_rows[row] + len(quotes.discount) * contract) * fit.packed.shape[2] + quote)
        if key != laid[0, _KEY, lane]:
            neighbour = (lane + LANES - 1) % LANES
            if key == laid[0, _KEY, neighbour]:
                _copy_lane(intervals, laid, neighbour, lane)
            else:
                _lay_out_lane(quotes, fit.packed, room, group * LANES + lane, lane, quote)
                laid[0, _KEY, lane] = key
        head, count = int(laid[0, _HEAD, lane]), int(laid[0, _COUNT, lane])
        if count and math.isnan(intervals[count - 1, COUPON, lane]):
            fit.statuses[row] = NO_DISCOUNT
            continue
        for i in range(head):
            intervals[i, HAZARD, lane] = fit.packed[row, RATE, np.uint64(intervals[i, PIECE, lane])]
        quoted[0, _COUPON, lane], quoted[0, _UPFRONT, lane] = coupon, upfront
        quoted[0, _LOSS, lane], quoted[0, _WANTED, lane] = loss, 1.0
        shortest_head, longest_head = min(shortest_head, head), max(longest_head, head)
        longest = max(longest, count)
    return shortest_head, longest_head, longest


@inline
def _after_shared(carried: Floats, group: int, more: Legs) -> Legs:
    weight = load(carried, group, _SHARED_WEIGHT)
    return Legs(
        load(carried, group, _SHARED_PROTECTION) + weight * more.protection,
        load(carried, group, _SHARED_ANNUITY) + weight * more.annuity,
        weight * more.weight,
    )


@inline
def _equation(quoted: Floats, laid: Floats, known: Legs, years: Lanes) -> tuple[Equation, Lanes]:
    """What a new piece of this length must be worth, given the legs before it, and a first guess at its hazard rate."""
    coupon, loss = load(quoted, 0, _COUPON), load(quoted, 0, _LOSS)
    paid = (load(quoted, 0, _UPFRONT) - coupon * load(laid, 0, _ACCRUED)) * load(laid, 0, _AT_SETTLEMENT)
    rest = loss * known.protection - coupon * known.annuity - paid
    noise = 2e-15 * (loss * known.protection + coupon * known.annuity + magnitude(paid))
    weight = known.weight + 1e-300
    flat = if_above(loss * MAX_HAZARD, coupon, coupon / loss, MAX_HAZARD)
    # The credit triangle, on the part of the spread that the earlier pieces leave unpaid.
    guess = (coupon * ACCRUAL_PER_YEAR - (rest + noise) / (weight * years)) / loss
    guess = if_above(2.0, guess, if_above(0.0, guess, flat, guess), flat)
    guess = if_above(magnitude(rest), noise, guess, flat)
    return Equation(loss, coupon, rest / weight, noise / weight + 4e-16 * coupon), guess


@inline
def _record_pieces(fit: Fit, room: Room, group: int, floor: bool) -> None:
    """Add each piece that was found to its curve, and fail the curves for which none was."""
    carried, quoted = room.carried, room.quoted
    for lane in range(LANES):
        if not quoted[0, _WANTED, lane]:
            continue
        row, status = np.uint64(group * LANES + lane), quoted[0, _STATUS, lane]
        if status != SOLVED and not (floor and status == TOO_LOW):
            fit.statuses[row] = int(status)
            continue
        piece = np.uint64(carried[group, _PIECES, lane])
        fit.packed[row, START, piece] = carried[group, _KNOT, lane]
        fit.packed[row, INTEGRAL, piece] = carried[group, _INTEGRAL, lane]
        fit.packed[row, RATE, piece] = quoted[0, _ROOT, lane]


@inline
def _store_if(flag: Lanes, lanes: Floats, item: int, field: int, value: Lanes) -> None:
    store(lanes, item, field, if_above(flag, 0.0, value, load(lanes, item, field)))


@inline
def _fit_quote(quotes: Quotes, fit: Fit, room: Room, group: int, quote: int) -> None:
    """Give each curve of a group the piece that reprices this quote."""
    intervals, carried, laid, quoted, spare = room
    shortest_head, longest_head, longest = _open_lanes(quotes, fit, room, group, quote)
    wanted, knot, zero = load(quoted, 0, _WANTED), load(carried, group, _KNOT), every(0.0)
    maturity = if_above(wanted, 0.0, load(laid, 0, _MATURITY), knot)

    head = Stretch(zero, wanted * knot, as_int(0), longest_head)
    known = _after_shared(carried, group, sum_intervals(intervals, head, knot, zero, quotes.convention, spare)[0])
    equation, guess = _equation(quoted, laid, known, maturity - knot)
    piece = Stretch(knot, maturity, shortest_head, longest)
    guess = if_above(wanted, 0.0, guess, 0.0)
    hazard, status = solve_piece(intervals, piece, equation, guess, wanted, quotes.convention, spare)
    store(quoted, 0, _ROOT, hazard)
    store(quoted, 0, _STATUS, status)
    _record_pieces(fit, room, group, quotes.floor)
    store(carried, group, _PIECES, load(carried, group, _PIECES) + wanted)
    if quote + 1 == quotes.coupons.shape[1]:
        return

    store(carried, group, _INTEGRAL, load(carried, group, _INTEGRAL) + hazard * (maturity - knot))
    store(carried, group, _KNOT, maturity)
    last_opens, shared_until = wanted * load(laid, 0, _LAST_OPENS), load(carried, group, _SHARED_UNTIL)
    more = Stretch(zero, last_opens, as_int(0), longest)
    shared = _after_shared(carried, group, sum_intervals(intervals, more, knot, hazard, quotes.convention, spare)[0])
    store(carried, group, _SHARED_UNTIL, if_above(last_opens, shared_until, last_opens, shared_until))
    # An idle lane holds some other curve's intervals, which may be NaN.
    _store_if(wanted, carried, group, as_int(_SHARED_PROTECTION), shared.protection)
    _store_if(wanted, carried, group, as_int(_SHARED_ANNUITY), shared.annuity)
    _store_if(wanted, carried, group, as_int(_SHARED_WEIGHT), shared.weight)


@helper
def _clear_curve(hazards: Floats, row: int, value: float) -> None:
    for piece in range(hazards.shape[2]):
        hazards[row, START, piece] = math.inf if piece else 0.0
        hazards[row, INTEGRAL, piece] = hazards[row, RATE, piece] = value


@kernel
def bootstrap_hazards(quotes: Quotes, room: Room, fit: Fit) -> None:
    """Fit a packed curve to each row of quotes. ``room`` must be new."""
    for row in range(len(fit.statuses)):
        fit.statuses[row], fit.failed_quotes[row] = SOLVED, -1
        room.carried[row // LANES, _SHARED_WEIGHT, row % LANES] = 1.0
        _clear_curve(fit.packed, row, 0.0)
    for quote in range(quotes.coupons.shape[1]):
        for group in range(len(room.carried)):
            _fit_quote(quotes, fit, room, group, quote)
    for row in range(len(fit.statuses)):
        if fit.statuses[row] == SOLVED and not room.carried[row // LANES, _PIECES, row % LANES]:
            fit.statuses[row] = MISSING
        if fit.statuses[row] != SOLVED:
            _clear_curve(fit.packed, row, math.nan)
