"""Seeded random bonds, and the same bonds built independently in QuantLib."""

import numpy as np
import QuantLib as ql

from coco_fast.contracts.terms import Bond
from coco_fast.market.curves import DiscountCurve

NODE_DAYS = np.array([182, 365, 730, 1825, 3650, 10950])
DAY_COUNTS = {
    "30/360": ql.Thirty360(ql.Thirty360.BondBasis),
    "30E/360": ql.Thirty360(ql.Thirty360.European),
    "ACT/360": ql.Actual360(),
    "ACT/365F": ql.Actual365Fixed(),
    "ACT/ACT": ql.ActualActual(ql.ActualActual.ISMA),
}


def to_quantlib(date):
    return ql.DateParser.parseISO(str(date))


def random_bond(random, *, resets=False):
    """Dated, with a first call in 5 to 10 years. Days of the month stop at 27, where no two conventions differ."""
    frequency = int(random.choice([1, 2, 4]))
    call = to_quantlib(f"{random.integers(2025, 2031)}-{random.integers(1, 13):02}-{random.integers(1, 28):02}")
    return Bond(
        issue_date=np.datetime64("2019-01-01") + random.integers(0, 365),
        first_call_date=call.ISO(),
        maturity_date=(call + ql.Period(5 * int(random.integers(1, 5)), ql.Years)).ISO(),
        call_every_months=int(random.choice([12, 60])),
        coupon=random.uniform(0.02, 0.1),
        coupons_per_year=frequency,
        day_count=str(random.choice(list(DAY_COUNTS))),
        reset_years=5 * resets,
        reset_spread=random.uniform(0.02, 0.07),
    )


def exits(bond):
    call, maturity = to_quantlib(bond.first_call_date), to_quantlib(bond.maturity_date)
    dates = (call + ql.Period(bond.call_every_months * i, ql.Months) for i in range(21))
    return [*(date for date in dates if date < maturity), maturity]


def schedule(bond, end):
    period, rule = ql.Period(12 // bond.coupons_per_year, ql.Months), ql.DateGeneration.Backward
    start = to_quantlib(bond.issue_date)
    return ql.Schedule(start, end, period, ql.NullCalendar(), ql.Unadjusted, ql.Unadjusted, rule, False)


def redeemed_on(bond, end, coupons=None):
    return ql.FixedRateBond(0, 100.0, schedule(bond, end), coupons or [bond.coupon], DAY_COUNTS[bond.day_count])


def our_curve(zero_rates):
    return DiscountCurve.from_zero_rates(times=NODE_DAYS / 365, rates=zero_rates)


def their_curve(today, zero_rates):
    factors = np.exp(-zero_rates * NODE_DAYS / 365)
    curve = ql.DiscountCurve([today, *(today + int(x) for x in NODE_DAYS)], [1.0, *factors], ql.Actual365Fixed())
    curve.enableExtrapolation()
    return curve


def projected_coupons(bond, curve, today, from_spot):
    """A rate for each period: from the first call on, the five-year swap rate plus the reset spread."""
    maturity, count = to_quantlib(bond.maturity_date), DAY_COUNTS[bond.day_count]
    dates, rates = list(schedule(bond, maturity)), []
    first, step = dates.index(to_quantlib(bond.first_call_date)), 5 * bond.coupons_per_year
    for start in range(first, len(dates) - 1, step):
        own = dates[start : start + step + 1]
        factors = [curve.discount(today + (date - own[0]) if from_spot else date) for date in own]
        annuity = sum(count.yearFraction(a, b, a, b) * x for a, b, x in zip(own, own[1:], factors[1:], strict=False))
        rates += [(factors[0] - factors[-1]) / annuity + bond.reset_spread] * step
    return [bond.coupon] * first + rates


def bond_yield(bond, theirs, today, price, accuracy=1e-12):
    quote, count = ql.BondPrice(price, ql.BondPrice.Clean), DAY_COUNTS[bond.day_count]
    return ql.BondFunctions.bondYield(theirs, quote, count, ql.Compounded, bond.coupons_per_year, today, accuracy)


def z_spread(theirs, curve, today, price, accuracy=1e-12):
    quote = ql.BondPrice(price, ql.BondPrice.Clean)
    return ql.BondFunctions.zSpread(theirs, quote, curve, ql.Continuous, ql.Annual, today, accuracy)
