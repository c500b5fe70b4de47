"""ISDA survival curves by a scalar Numba loop, on intervals that NumPy lays out once for the whole batch."""

import math

import numba
import numpy as np

PER_YEAR = 365 / 360


@numba.njit(fastmath=True, error_model="numpy")
def _add(legs, interval, hazard, elapsed):
    """The legs after one more interval, and what it adds to the slopes of protection and annuity."""
    protection, annuity, weight = legs
    length, forward, owed, coupon = interval[0], interval[1], interval[2], interval[3]
    x = (hazard + forward) * length
    lost = -math.expm1(-x)
    mean = lost / x
    moment = (mean - 1 + lost) / x
    paid = weight * length * mean
    accrued = paid * owed + weight * length * length * PER_YEAR * moment
    later = 1 - hazard * (elapsed + length / 2)
    weight -= weight * lost
    legs = protection + hazard * paid, annuity + hazard * accrued + weight * coupon, weight
    return legs, paid * later, accrued * later - weight * coupon * (elapsed + length)


@numba.njit(fastmath=True, error_model="numpy")
def _solve(spreads, loss, rebate, intervals, bounds):
    hazards = np.empty_like(spreads)
    for row in range(len(spreads)):
        shared = (0.0, -rebate, 1.0)
        for quote in range(spreads.shape[1]):
            first, new, last_period, end = bounds[quote]
            spread, known = spreads[row, quote], shared
            for i in range(first, new):
                known = _add(known, intervals[i], hazards[row, quote - 1], 0.0)[0]
            hazard, step = spread / loss, 1.0
            while abs(step) > 1e-7 * hazard:
                legs, slope, elapsed = known, 0.0, 0.0
                for i in range(new, end):
                    legs, protection_slope, annuity_slope = _add(legs, intervals[i], hazard, elapsed)
                    slope += loss * protection_slope - spread * annuity_slope
                    elapsed += intervals[i, 0]
                step = (loss * legs[0] - spread * legs[1]) / slope
                hazard -= step
            hazards[row, quote], shared = hazard, known
            for i in range(new, last_period):
                shared = _add(shared, intervals[i], hazard, 0.0)[0]
    return hazards


def bootstrap(spreads, recovery, trade, ends, node_times, node_integrals):
    """Knots and hazard rates. The maturities ``ends`` are at least two quarters apart, and nothing is checked."""

    def years(dates):
        return (dates - trade).astype(float) / 365

    def integral(times):
        return np.interp(times, np.append(0, node_times), np.append(0, node_integrals))

    months = np.arange(trade.astype("M8[M]") - 3, ends[-1].astype("M8[M]") + 1)
    days = np.busday_offset(months[months.astype(int) % 3 == 2].astype("M8[D]") + 19, 0, roll="following")
    opens = years(days - 1)
    opens = opens[np.searchsorted(opens, 0, side="right") - 1 :]
    knots, last_payments = years(ends), years(np.busday_offset(ends, 0, roll="following"))
    parts, bounds, since, first = [], [], 0.0, 0
    for knot, maturity, last_payment in zip(np.append(0, knots[:-1]), knots, last_payments, strict=True):
        own = opens[opens < maturity - 1.5 / 365]
        edges = np.unique(np.concatenate([[since, knot, maturity], own, node_times]).clip(since, maturity))
        period = np.searchsorted(own, edges[:-1], side="right") - 1
        closes, payments = np.append(own[1:], maturity)[period], np.append(own[1:] + 1 / 365, last_payment)[period]
        coupons = (edges[1:] == closes) * (closes - own[period]) * np.exp(integral(closes) - integral(payments))
        owed = (edges[:-1] - own[period]) * PER_YEAR + 0.5 / 360
        lengths = np.diff(edges)
        parts.append(np.column_stack([lengths, np.diff(integral(edges)) / lengths, owed, coupons * PER_YEAR]))
        since = max(own[-1], 0.0)
        bounds.append(first + np.searchsorted(edges, [0.0, knot, since, maturity]))
        first += len(lengths)
    rebate = -opens[0] * PER_YEAR * math.exp(-integral(years(np.busday_offset(trade, 3, roll="preceding"))))
    return knots, _solve(spreads, 1 - recovery, rebate, np.vstack(parts), np.array(bounds))
