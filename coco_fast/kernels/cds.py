"""The legs of a credit default swap, and hazard rates bootstrapped from quotes.

All contracts of a call share one list of premium days. A contract is a row of `CONTRACT_FIELDS` numbers that says
where on the list it starts and ends. Its life is cut into intervals in which neither the hazard nor the forward rate
changes, and both legs are integrated exactly over each. The two grid conventions are the special case in which the
discount factor and the accrued premium are held constant through each premium period.
"""

import math

import numpy as np

from coco_fast._arrays import DAYS_PER_YEAR, Floats, Ints
from coco_fast.kernels.compiler.jit import as_int, helper, inline, kernel
from coco_fast.kernels.curves import INTEGRAL, RATE, START, integral_in, integral_to, piece_at
from coco_fast.kernels.maths import polynomial

ISDA, MIDPOINT, SIMPLE = 0, 1, 2

# The trade's day number; the first and last premium periods; times in years; the year fraction accrued at step-in.
TRADE_DAY, FIRST_PERIOD, LAST_PERIOD, SETTLEMENT, MATURITY, LAST_PAYMENT, ACCRUED = range(7)
CONTRACT_FIELDS = 7

SOLVED, MISSING, TOO_LOW, TOO_HIGH, NO_DISCOUNT = range(5)
MAX_HAZARD = 1e4

_LENGTH, _FORWARD, _PAYOUT, _OWED, _COUPON = range(5)
_ACCRUAL_PER_YEAR = DAYS_PER_YEAR / 360.0
_MAX_STEPS = 100
# (e^r − 1 − r)/r² to rounding error for |r| ≤ _SERIES_RANGE
_SERIES = tuple(1.0 / math.factorial(n) for n in range(11, 1, -1))
_SERIES_RANGE = 0.2

Terms = tuple[float, int, int, float, float, int]
"""The day of time zero on the list of premium days; the first and last periods; maturity; last payment; convention."""

Legs = tuple[float, float, float]
"""Protection per unit of loss; the annuity, with accrued premium; and the weight of whatever comes later."""


@inline
def _terms(contracts: Floats, row: int, column: int, convention: int) -> Terms:
    # ISDA's time runs from the end of the trade date, and a period ends on the eve of its premium day.
    origin = contracts[row, column, TRADE_DAY] + (convention == ISDA)
    first, last = int(contracts[row, column, FIRST_PERIOD]), int(contracts[row, column, LAST_PERIOD])
    return origin, first, last, contracts[row, column, MATURITY], contracts[row, column, LAST_PAYMENT], convention


@helper
def _lay_out(days: Floats, terms: Terms, discount: Floats, row: int, start: float, end: float, work: Floats) -> int:
    """Write the contract's intervals from ``start`` to ``end`` into ``work``; return how many there are."""
    origin, period, last, maturity, last_payment, convention = terms
    # No period is longer than 95 days, so this skips none that is needed.
    period += int(start * (DAYS_PER_YEAR / 95.0))
    period = period if period < last else last
    piece = used = 0
    time = start
    while time < end:
        opens, closes = (days[period] - origin) / DAYS_PER_YEAR, (days[period + 1] - origin) / DAYS_PER_YEAR
        payment = closes + (convention == ISDA) / DAYS_PER_YEAR
        if period == last:
            closes, payment = maturity, last_payment
        if closes <= time:
            period += 1
            continue
        accrual = (closes - opens) * _ACCRUAL_PER_YEAR
        stop = closes if closes < end else end
        piece = piece_at(discount, row, time, piece)
        to_payment = integral_in(discount, row, piece_at(discount, row, payment, piece), payment)
        if convention == ISDA:
            if piece + 1 < discount.shape[2] and discount[row, START, piece + 1] < stop:
                stop = discount[row, START, piece + 1]
            to_payment -= integral_in(discount, row, piece, stop)
            work[used, _FORWARD], work[used, _PAYOUT] = discount[row, RATE, piece], 1.0
            # The standard model adds half a day to the premium owed at default.
            work[used, _OWED] = (time - opens) * _ACCRUAL_PER_YEAR + 0.5 / 360.0
        else:
            paid = 0.5 * (opens + closes) if convention == MIDPOINT else closes
            work[used, _FORWARD], work[used, _PAYOUT] = 0.0, math.exp(-integral_to(discount, row, paid))
            work[used, _OWED] = 0.5 * accrual if convention == MIDPOINT else 0.0
        work[used, _LENGTH] = stop - time
        work[used, _COUPON] = accrual * math.exp(-to_payment) if stop == closes else 0.0
        time = stop
        used += 1
    return used


@helper
def _sum_intervals(work: Floats, used: int, hazard: float, convention: int) -> tuple[Legs, float, float]:
    """The legs of the intervals, from a weight of 1, and the derivatives of both legs by the hazard rate."""
    accrues = _ACCRUAL_PER_YEAR if convention == ISDA else 0.0
    protection = annuity = protection_slope = annuity_slope = elapsed = 0.0
    weight = 1.0
    for i in range(used):
        length = work[i, _LENGTH]
        x = (hazard + work[i, _FORWARD]) * length
        # mean and moment are the integrals of exp(−xs) and s·exp(−xs) over 0 < s < 1.
        if abs(x) < _SERIES_RANGE:
            remainder = polynomial(-x, _SERIES)
            mean = 1.0 - x * remainder
            decay, moment = 1.0 - x * mean, mean - remainder
        else:
            decay = math.exp(-x)
            mean = (1.0 - decay) / x
            moment = (mean - decay) / x
        scale = weight * length * work[i, _PAYOUT]
        owed = work[i, _OWED] * mean + accrues * length * moment
        # Two thirds of the first moment stands in for the second, which only steers the search.
        owed_later = (work[i, _OWED] + accrues * length * (2.0 / 3.0)) * moment
        protection += scale * hazard * mean
        protection_slope += scale * (mean - hazard * (elapsed * mean + length * moment))
        annuity_slope += scale * (owed - hazard * (elapsed * owed + length * owed_later))
        weight *= decay
        elapsed += length
        annuity += scale * hazard * owed + weight * work[i, _COUPON]
        annuity_slope -= weight * work[i, _COUPON] * elapsed
    return (protection, annuity, weight), protection_slope, annuity_slope


@helper
def _extend(
    legs: Legs,
    days: Floats,
    terms: Terms,
    discount: Floats,
    discount_row: int,
    hazards: Floats,
    row: int,
    start: float,
    end: float,
    work: Floats,
) -> Legs:
    """Add to the legs up to ``start`` their part from there to ``end``."""
    protection, annuity, weight = legs
    piece = as_int(0)
    while start < end:
        piece = piece_at(hazards, row, start, piece)
        stop = end
        if piece + 1 < hazards.shape[2] and hazards[row, START, piece + 1] < end:
            stop = hazards[row, START, piece + 1]
        used = _lay_out(days, terms, discount, discount_row, start, stop, work)
        part = _sum_intervals(work, used, hazards[row, RATE, piece], terms[5])[0]
        protection, annuity, weight = protection + weight * part[0], annuity + weight * part[1], weight * part[2]
        start = stop
    return protection, annuity, weight


@helper
def _solve_piece(
    work: Floats, used: int, convention: int, loss: float, coupon: float, rest: float, noise: float, guess: float
) -> tuple[float, int]:
    """The hazard rate at which loss·protection − coupon·annuity + rest is zero, by Newton's method in a bracket."""
    low, high = -1.0, math.inf
    hazard = guess
    for _ in range(_MAX_STEPS):
        legs, protection_slope, annuity_slope = _sum_intervals(work, used, hazard, convention)
        value = loss * legs[0] - coupon * legs[1] + rest
        if abs(value) <= noise:
            break
        if value > 0.0:
            high = hazard
        else:
            low = hazard
        if high == 0.0:
            # Earlier pieces leave some rounding in ``rest``, which must not refuse a true rate of zero.
            return 0.0, TOO_LOW if value > 1e4 * noise else SOLVED
        if not low < MAX_HAZARD:
            return math.nan, TOO_HIGH
        step = value / (loss * protection_slope - coupon * annuity_slope)
        if abs(step) < 1e-8 * hazard and hazard < 2.0:
            return hazard - step, SOLVED
        hazard -= step
        if not low < hazard < high:
            hazard = 0.5 * (low + high) if high < math.inf else 2.0 * low + 1.0
        hazard = 0.0 if hazard < 0.0 else hazard if hazard < MAX_HAZARD else MAX_HAZARD
    return hazard, SOLVED


@kernel
def bootstrap_hazards(
    days: Floats,
    contracts: Floats,
    contract_rows: Ints,
    convention: int,
    discount: Floats,
    discount_rows: Ints,
    coupons: Floats,
    upfronts: Floats,
    recoveries: Floats,
    skip_missing: bool,
    floor: bool,
    work: Floats,
    hazards: Floats,
    statuses: Ints,
    failed_quotes: Ints,
) -> None:
    """Fit a packed curve to each row of quotes, which are in order of maturity. A par spread has no upfront."""
    for row in range(len(hazards)):
        contract, discount_row, loss = contract_rows[row], discount_rows[row], 1.0 - recoveries[row]
        for piece in range(hazards.shape[2]):
            hazards[row, START, piece], hazards[row, INTEGRAL, piece], hazards[row, RATE, piece] = math.inf, 0.0, 0.0
        at_settlement = math.exp(-integral_to(discount, discount_row, contracts[contract, 0, SETTLEMENT]))
        # Every later contract has the same legs up to ``shared_until``, the start of the latest one's last period.
        shared = (0.0, 0.0, 1.0)
        shared_until = knot = integral = 0.0
        status, pieces, failed = SOLVED, 0, -1
        for quote in range(coupons.shape[1]):
            coupon, upfront = coupons[row, quote], upfronts[row, quote]
            if math.isnan(coupon + upfront) and skip_missing:
                continue
            failed = quote
            if math.isnan(coupon + upfront + loss + contracts[contract, quote, MATURITY]):
                status = MISSING
                break
            terms = _terms(contracts, contract, quote, convention)
            maturity = terms[3]
            if math.isnan(integral_to(discount, discount_row, maturity)):
                status = NO_DISCOUNT
                break
            protection, annuity, weight = _extend(
                shared, days, terms, discount, discount_row, hazards, row, shared_until, knot, work
            )
            paid = (upfront - coupon * contracts[contract, quote, ACCRUED]) * at_settlement
            rest = loss * protection - coupon * annuity - paid
            noise = 2e-15 * (loss * protection + coupon * annuity + abs(paid))
            weight += 1e-300
            # The credit triangle, on the part of the spread that the earlier pieces leave unpaid.
            guess = (coupon * _ACCRUAL_PER_YEAR - (rest + noise) / (weight * (maturity - knot))) / loss
            if abs(rest) <= noise or not 0.0 <= guess < 2.0:
                guess = coupon / loss if coupon < loss * MAX_HAZARD else MAX_HAZARD
            used = _lay_out(days, terms, discount, discount_row, knot, maturity, work)
            noise = noise / weight + 4e-16 * coupon
            hazard, status = _solve_piece(work, used, convention, loss, coupon, rest / weight, noise, guess)
            if status == TOO_LOW and floor:
                status = SOLVED
            if status != SOLVED:
                break
            hazards[row, START, pieces], hazards[row, INTEGRAL, pieces] = knot, integral
            hazards[row, RATE, pieces] = hazard
            pieces += 1
            integral += hazard * (maturity - knot)
            knot = maturity
            last_opens = (days[terms[2]] - terms[0]) / DAYS_PER_YEAR
            if last_opens > shared_until and quote + 1 < coupons.shape[1]:
                shared = _extend(
                    shared, days, terms, discount, discount_row, hazards, row, shared_until, last_opens, work
                )
                shared_until = last_opens
        if status == SOLVED and pieces == 0:
            status = MISSING
        statuses[row], failed_quotes[row] = status, failed
        if status != SOLVED:
            for piece in range(hazards.shape[2]):
                hazards[row, START, piece] = math.inf if piece else 0.0
                hazards[row, INTEGRAL, piece] = hazards[row, RATE, piece] = math.nan


@kernel
def price_legs(
    days: Floats,
    contracts: Floats,
    contract_rows: Ints,
    convention: int,
    discount: Floats,
    discount_rows: Ints,
    hazards: Floats,
    hazard_rows: Ints,
    work: Floats,
    protections: Floats,
    annuities: Floats,
    at_settlements: Floats,
) -> None:
    """Protection per unit of loss, the annuity net of accrued premium, and the discount factor to cash settlement."""
    for i in range(len(protections)):
        contract, discount_row, column = contract_rows[i], discount_rows[i], i - i
        if math.isnan(contracts[contract, column, MATURITY]):
            protections[i] = annuities[i] = at_settlements[i] = math.nan
            continue
        terms = _terms(contracts, contract, column, convention)
        legs = _extend(
            (0.0, 0.0, 1.0), days, terms, discount, discount_row, hazards, hazard_rows[i], 0.0, terms[3], work
        )
        at_settlements[i] = math.exp(-integral_to(discount, discount_row, contracts[contract, column, SETTLEMENT]))
        protections[i], annuities[i] = legs[0], legs[1] - contracts[contract, column, ACCRUED] * at_settlements[i]


def workspace(days: Floats, discount: Floats) -> Floats:
    """Room for the intervals of any one contract. Each thread needs its own."""
    return np.empty((len(days) + discount.shape[2] + 1, _COUPON + 1))
