"""Seeded random bonds that mix the terms of real prospectuses, against QuantLib."""

import numpy as np
import pytest
import QuantLib as ql
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from pytest import approx

import coco_fast as cf
from tests.analytics import quantlib_bonds as peer

CALENDARS = {
    "TARGET": ql.TARGET(),
    "US": ql.UnitedStates(ql.UnitedStates.Settlement),
    "UK": ql.UnitedKingdom(),
    "CH": ql.Switzerland(),
    "AU": ql.Australia(),
    "JP": ql.Japan(),
    "SE": ql.Sweden(),
    "NO": ql.Norway(),
    "TARGET+UK": ql.JointCalendar(ql.TARGET(), ql.UnitedKingdom()),
}
DAY_COUNTS = peer.DAY_COUNTS | {"30/360 US": ql.Thirty360(ql.Thirty360.USA)}
ZERO_RATES = np.array([0.01, 0.014, 0.02, 0.026, 0.03, 0.028])
NO_HOLIDAYS = ql.NullCalendar()


@pytest.fixture(autouse=True)
def _todays_date_is_restored():
    before = ql.Settings.instance().evaluationDate
    yield
    ql.Settings.instance().evaluationDate = before


@pytest.mark.parametrize("name", CALENDARS)
def test_settlement_dates(name):
    dates = np.arange("2022-01-01", "2026-01-01", dtype="datetime64[D]")
    bond = cf.Bond(issue_date="2020-01-01", maturity_date="2030-01-01", coupon=0.05, settlement_days=2, calendar=name)
    expected = [CALENDARS[name].advance(peer.to_quantlib(date), 2, ql.Days).ISO() for date in dates]
    assert cf.settlement_date(bond, date=dates).astype(str).tolist() == expected


def _schedule(start, end, per_year, month_ends, first=None):
    step, rule = ql.Period(12 // per_year, ql.Months), ql.DateGeneration.Forward
    return ql.Schedule(
        start, end, step, NO_HOLIDAYS, ql.Unadjusted, ql.Unadjusted, rule, month_ends, first or ql.Date()
    )


def _with_own_cycle(random):
    """Our bond, with a stub at either end and a call window at a price, and QuantLib's schedule for it."""
    per_year = int(random.choice([1, 2, 4]))
    month_end = np.datetime64("2021-01") + random.integers(12)
    first = month_end.astype("datetime64[D]") - random.choice([1, 1, 2, 9, 17])
    issue = first - random.integers(10, 600 // per_year)
    maturity = first + random.integers(2500, 4000)
    bond = cf.Bond(
        issue_date=issue,
        first_coupon_date=first,
        maturity_date=maturity,
        coupon=random.uniform(0.02, 0.1),
        coupons_per_year=per_year,
        day_count=str(random.choice(list(DAY_COUNTS))),
        end_of_month=bool(random.integers(2)),
        ex_dividend_days=int(random.choice([0, 7, 25])),
        settlement_days=int(random.integers(4)),
        calendar=str(random.choice(list(CALENDARS))),
        call_schedule=[("2023-01-10", "2026-09-01", random.choice([100, 102.5]))],
    )
    dates = map(peer.to_quantlib, (issue, maturity))
    return bond, _schedule(*dates, per_year, bond.end_of_month, peer.to_quantlib(first))


def _theirs(bond, schedule, redemption):
    count = DAY_COUNTS[bond.day_count]
    ex_period = ql.Period(bond.ex_dividend_days, ql.Days) if bond.ex_dividend_days else ql.Period()
    arguments = (ql.Unadjusted, redemption, ql.Date(), NO_HOLIDAYS, ex_period, NO_HOLIDAYS)
    return ql.FixedRateBond(0, 100.0, schedule, [bond.coupon], count, *arguments), count


@settings(max_examples=100)
@given(st.integers(0, 2**32), st.booleans())
def test_dates_accrued_yields_and_spreads(seed, to_call):
    random = np.random.default_rng(seed)
    bond, schedule = _with_own_cycle(random)
    # A first coupon on 28 February may stand for the 29th or 30th, which we take from the maturity.
    assume(str(bond.first_coupon_date)[5:] != "02-28" or str(bond.maturity_date)[8:] not in ("29", "30"))
    trade = np.datetime64("2022-01-01") + random.integers(1400)
    today = peer.to_quantlib(trade)
    settles = CALENDARS[bond.calendar].advance(today, bond.settlement_days, ql.Days) if bond.settlement_days else today
    redemption = 100.0
    if to_call:
        call = max(today + 30, peer.to_quantlib("2023-01-10"))
        # QuantLib has no way to say that a call between coupon dates brings no ex-dividend period of its own.
        assume(not bond.ex_dividend_days)
        first = peer.to_quantlib(bond.first_coupon_date)
        schedule = _schedule(schedule[0], call, bond.coupons_per_year, bond.end_of_month, first)
        redemption = bond.call_schedule[0].price
    # After a short month QuantLib measures a last stub from the shortened day, and not on the coupons' own cycle.
    last_coupon = schedule[len(schedule) - 2]
    assume(bond.day_count != "ACT/ACT" or last_coupon.dayOfMonth() < 28)
    theirs, count = _theirs(bond, schedule, redemption)

    asked = {"date": trade, "to": "call" if to_call else "maturity"}
    flows = cf.cash_flows(bond, **asked)
    coupons = [x for x in map(ql.as_coupon, theirs.cashflows()) if x and x.date() > settles]
    coupons = [x for x in coupons if x.date() - settles > bond.ex_dividend_days]
    assert flows.dates.astype(str).tolist() == [x.date().ISO() for x in coupons]
    assert flows.coupons == approx([x.amount() for x in coupons], abs=1e-11)

    price = random.uniform(98, 103)
    found = cf.yield_from_clean_price(bond, clean_price=price, **asked)
    assert found.accrued == approx(theirs.accruedAmount(settles), abs=1e-11)
    compounding = ql.Simple if len(coupons) == 1 else ql.Compounded
    back = ql.BondFunctions.cleanPrice(theirs, found.bond_yield, count, compounding, bond.coupons_per_year, settles)
    assert back == approx(price, abs=1e-9)

    spread = cf.z_spread_from_clean_price(bond, clean_price=price, rate=peer.our_curve(ZERO_RATES), **asked).z_spread
    ql.Settings.instance().evaluationDate = today
    curve = peer.their_curve(today, ZERO_RATES)
    assert ql.BondFunctions.cleanPrice(theirs, curve, spread, ql.Continuous, ql.Annual, settles) == approx(
        price, abs=1e-9
    )


@settings(max_examples=25)
@given(st.integers(0, 2**32))
def test_fixed_then_floating_on_a_curve_of_its_own(seed):
    random = np.random.default_rng(seed)
    issue = peer.to_quantlib(np.datetime64("2021-03-01") + random.integers(27))
    reset, maturity = issue + ql.Period(5, ql.Years), issue + ql.Period(int(random.integers(6, 9)), ql.Years)
    bond = cf.Bond(
        issue_date=issue.ISO(),
        first_call_date=reset.ISO(),
        maturity_date=maturity.ISO(),
        coupon=random.uniform(0.02, 0.08),
        coupons_per_year=2,
        day_count="30/360",
        reset_spread=random.uniform(0.01, 0.05),
        floating_coupons_per_year=4,
        floating_day_count="ACT/360",
    )
    today = issue + int(random.integers(1, 1800))
    ql.Settings.instance().evaluationDate = today
    reference = ql.YieldTermStructureHandle(peer.their_curve(today, ZERO_RATES[::-1]))
    conventions = (0, ql.USDCurrency(), NO_HOLIDAYS, ql.Unadjusted, False, ql.Actual360(), reference)
    index = ql.IborIndex("three months", ql.Period(3, ql.Months), *conventions)
    fixed = ql.FixedRateLeg(_schedule(issue, reset, 2, False), DAY_COUNTS["30/360"], [100.0], [bond.coupon])
    floating = ql.IborLeg([100.0], _schedule(reset, maturity, 4, False), index, spreads=[bond.reset_spread])
    theirs = ql.Bond(0, NO_HOLIDAYS, issue, [*fixed, *floating])

    rate = peer.our_curve(ZERO_RATES).with_resets_on(peer.our_curve(ZERO_RATES[::-1]))
    asked = {"date": today.ISO(), "to": "maturity", "rate": rate}
    coupons = [x for x in (*fixed, *floating) if x.date() > today]
    flows = cf.cash_flows(bond, **asked)
    assert flows.dates.astype(str).tolist() == [x.date().ISO() for x in coupons]
    assert flows.coupons == approx([x.amount() for x in coupons], abs=1e-10)
    expected = peer.z_spread(theirs, peer.their_curve(today, ZERO_RATES), today, 97.0)
    assert cf.z_spread_from_clean_price(bond, clean_price=97, **asked).z_spread == approx(expected, abs=1e-10)
    after = cf.accrued_interest(bond, date=(reset + 40).ISO(), current_coupon=0.05)
    assert after == approx(5 * 40 / 360)


@settings(max_examples=40)
@given(st.integers(0, 6000), st.sampled_from(["ACT/ACT", "30/360"]), st.sampled_from([0, 10]))
def test_with_resets_between_coupons_the_cash_flows_discount_to_the_price(days, day_count, ex_days):
    dates = {"issue_date": "2024-11-19", "first_coupon_date": "2025-03-31", "first_call_date": "2026-08-28"}
    terms = {"coupon": 0.075, "coupons_per_year": 2, "reset_spread": 0.03, "reset_years": 1, "call_every_months": 7}
    bond = cf.Bond(**dates, **terms, day_count=day_count, ex_dividend_days=ex_days)
    curve, today = peer.our_curve(ZERO_RATES), bond.issue_date + np.timedelta64(days, "D")
    asked = {"date": today, "rate": curve, "current_coupon": 0.06, "previous_coupon": 0.04}
    for to in ("call", "perpetuity"):
        flows = cf.cash_flows(bond, to=to, **asked)
        times = (flows.dates - today).astype(float) / 365
        found = cf.clean_price_from_z_spread(bond, z_spread=0.04, to=to, **asked)
        assert found.dirty_price == approx(flows.amounts @ (curve.discount(times) * np.exp(-0.04 * times)), abs=1e-10)
        assert {date[5:] for date in flows.dates[:-1].astype(str)} <= {"03-31", "09-30"}
