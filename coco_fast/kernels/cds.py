"""The legs of a credit default swap.

All contracts of a call share one list of premium days. A contract is a row of `CONTRACT_FIELDS` numbers that says
where on the list it starts and ends. Its life is cut into intervals in which neither the hazard nor the forward rate
changes, and both legs are integrated exactly over each. The two grid conventions are the special case in which the
discount factor and the accrued premium are held constant through each premium period.
"""

import math

import numpy as np

from coco_fast._arrays import DAYS_PER_YEAR, Floats, Ints
from coco_fast.kernels.compiler.jit import as_int, helper, inline, kernel
from coco_fast.kernels.curves import RATE, START, integral_in, integral_to, piece_at
from coco_fast.kernels.maths import polynomial

ISDA, MIDPOINT, SIMPLE = 0, 1, 2

# The trade's day number; the first and last premium periods; times in years; the year fraction accrued at step-in.
TRADE_DAY, FIRST_PERIOD, LAST_PERIOD, SETTLEMENT, MATURITY, LAST_PAYMENT, ACCRUED = range(7)
CONTRACT_FIELDS = 7

SOLVED, MISSING, TOO_LOW, TOO_HIGH, NO_DISCOUNT = range(5)
MAX_HAZARD = 1e4

# An interval's length and forward rate; what a default in it pays, and owes; the coupon at its end; and that time.
LENGTH, FORWARD, PAYOUT, OWED, COUPON, END = range(6)
INTERVAL_FIELDS = 6

ACCRUAL_PER_YEAR = DAYS_PER_YEAR / 360.0
# (e^r − 1 − r)/r² to rounding error for |r| ≤ SERIES_RANGE
SERIES = tuple(1.0 / math.factorial(n) for n in range(11, 1, -1))
SERIES_RANGE = 0.2

Terms = tuple[float, int, int, float, float, int]
"""The day of time zero on the list of premium days; the first and last periods; maturity; last payment; convention."""

Legs = tuple[float, float, float]
"""Protection per unit of loss; the annuity, with accrued premium; and the weight of whatever comes later."""


@inline
def contract_terms(contracts: Floats, row: int, column: int, convention: int) -> Terms:
    # ISDA's time runs from the end of the trade date, and a period ends on the eve of its premium day.
    origin = contracts[row, column, TRADE_DAY] + (convention == ISDA)
    first, last = int(contracts[row, column, FIRST_PERIOD]), int(contracts[row, column, LAST_PERIOD])
    return origin, first, last, contracts[row, column, MATURITY], contracts[row, column, LAST_PAYMENT], convention


@inline
def _discounted(integral: float) -> float:
    """exp(−integral), which in ISDA's model is nearly always a day's discounting."""
    if abs(integral) < SERIES_RANGE:
        return 1.0 - integral * (1.0 - integral * polynomial(-integral, SERIES))
    return math.exp(-integral)


@helper
def lay_out(
    days: Floats, terms: Terms, discount: Floats, row: int, start: float, end: float, work: Floats, used: int
) -> int:
    """Write the contract's intervals from ``start`` to ``end`` after the rows of ``work`` in use; count the rows."""
    origin, period, last, maturity, last_payment, convention = terms
    # No period is longer than 95 days, so this skips none that is needed.
    period += int(start * (DAYS_PER_YEAR / 95.0))
    period = period if period < last else last
    piece = 0
    time = start
    while time < end:
        opens, closes = (days[period] - origin) / DAYS_PER_YEAR, (days[period + 1] - origin) / DAYS_PER_YEAR
        payment = closes + (convention == ISDA) / DAYS_PER_YEAR
        if period == last:
            closes, payment = maturity, last_payment
        if closes <= time:
            period += 1
            continue
        accrual = (closes - opens) * ACCRUAL_PER_YEAR
        stop = closes if closes < end else end
        piece = piece_at(discount, row, time, piece)
        to_payment = integral_in(discount, row, piece_at(discount, row, payment, piece), payment)
        if convention == ISDA:
            if piece + 1 < discount.shape[2] and discount[row, START, piece + 1] < stop:
                stop = discount[row, START, piece + 1]
            to_payment -= integral_in(discount, row, piece, stop)
            work[used, FORWARD], work[used, PAYOUT] = discount[row, RATE, piece], 1.0
            # The standard model adds half a day to the premium owed at default.
            work[used, OWED] = (time - opens) * ACCRUAL_PER_YEAR + 0.5 / 360.0
        else:
            paid = 0.5 * (opens + closes) if convention == MIDPOINT else closes
            work[used, FORWARD], work[used, PAYOUT] = 0.0, math.exp(-integral_to(discount, row, paid))
            work[used, OWED] = 0.5 * accrual if convention == MIDPOINT else 0.0
        work[used, LENGTH] = stop - time
        work[used, COUPON] = accrual * _discounted(to_payment) if stop == closes else 0.0
        work[used, END] = time = stop
        used += 1
    return used


@inline
def _add_intervals(legs: Legs, work: Floats, used: int, hazard: float, convention: int) -> Legs:
    """Add the intervals in ``work``, all at one hazard rate, to the legs before them."""
    accrues = ACCRUAL_PER_YEAR if convention == ISDA else 0.0
    protection, annuity, weight = legs
    for i in range(used):
        length = work[i, LENGTH]
        x = (hazard + work[i, FORWARD]) * length
        # mean and moment are the integrals of exp(−xs) and s·exp(−xs) over 0 < s < 1.
        if abs(x) < SERIES_RANGE:
            remainder = polynomial(-x, SERIES)
            mean = 1.0 - x * remainder
            decay, moment = 1.0 - x * mean, mean - remainder
        else:
            decay = math.exp(-x)
            mean = (1.0 - decay) / x
            moment = (mean - decay) / x
        defaults = weight * length * work[i, PAYOUT] * hazard
        protection += defaults * mean
        weight *= decay
        annuity += defaults * (work[i, OWED] * mean + accrues * length * moment) + weight * work[i, COUPON]
    return protection, annuity, weight


@helper
def _legs(
    days: Floats, terms: Terms, discount: Floats, discount_row: int, hazards: Floats, row: int, work: Floats
) -> Legs:
    """The legs to maturity, a piece of the hazard curve at a time."""
    _, _, _, maturity, _, convention = terms
    legs = (0.0, 0.0, 1.0)
    piece, start = as_int(0), 0.0
    while start < maturity:
        piece = piece_at(hazards, row, start, piece)
        stop = maturity
        if piece + 1 < hazards.shape[2] and hazards[row, START, piece + 1] < maturity:
            stop = hazards[row, START, piece + 1]
        used = lay_out(days, terms, discount, discount_row, start, stop, work, as_int(0))
        legs = _add_intervals(legs, work, used, hazards[row, RATE, piece], convention)
        start = stop
    return legs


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
        terms = contract_terms(contracts, contract, column, convention)
        legs = _legs(days, terms, discount, discount_row, hazards, hazard_rows[i], work)
        at_settlements[i] = math.exp(-integral_to(discount, discount_row, contracts[contract, column, SETTLEMENT]))
        protections[i], annuities[i] = legs[0], legs[1] - contracts[contract, column, ACCRUED] * at_settlements[i]


def workspace(days: Floats, discount: Floats) -> Floats:
    """Room for the intervals of any one contract. Each thread needs its own."""
    return np.empty((len(days) + discount.shape[2] + 1, INTERVAL_FIELDS))
