import numpy as np
import pytest
import QuantLib as ql
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import coco_fast as cf
from coco_fast.contracts.cycles import Cycle
from coco_fast.contracts.dates import add_months, days_between, is_month_end, year_fraction
from coco_fast.contracts.schedule import schedule_of

PERPETUAL = {"issue_date": "2015-03-30", "first_call_date": "2025-03-30", "coupon": 0.06375, "reset_spread": 0.04368}
DAY_COUNTS = {
    "30/360": ql.Thirty360(ql.Thirty360.BondBasis),
    "30/360 US": ql.Thirty360(ql.Thirty360.USA),
    "30E/360": ql.Thirty360(ql.Thirty360.European),
    "ACT/360": ql.Actual360(),
    "ACT/365F": ql.Actual365Fixed(),
}
month_ends = st.builds(
    lambda month, back: np.datetime64(month, "M").astype("datetime64[D]") - np.timedelta64(back, "D"),
    st.integers(500, 700),
    st.integers(0, 4),
)


def test_accrual_rolls_at_month_ends():
    schedule = schedule_of(
        cf.Bond(issue_date="2024-06-30", maturity_date="2031-06-30", coupon=0.0425, coupons_per_year=2)
    )
    assert 4.25 * schedule.accrued_years("2024-08-29") == approx(0.692935, abs=5e-7)


def test_long_first_coupon():
    dates = {"issue_date": "2008-11-14", "first_coupon_date": "2009-06-07", "maturity_date": "2011-12-07"}
    schedule = schedule_of(cf.Bond(**dates, coupon=0.0325, coupons_per_year=2))
    assert 3.25 * schedule.periods.accruals[:2] == approx([1.829235, 1.625], abs=5e-7)


def test_thirty_360_variants():
    assert days_between("2020-02-28", "2020-03-31", "30/360") == 33
    assert days_between("2007-02-28", "2007-03-31", "30/360 US") == 30


@given(month_ends, month_ends)
def test_day_counts_match_quantlib(one, other):
    start, end = sorted([one, other])
    for name, day_count in DAY_COUNTS.items():
        expected = day_count.yearFraction(ql.DateParser.parseISO(str(start)), ql.DateParser.parseISO(str(end)))
        assert year_fraction(start, end, name) == approx(expected, abs=1e-14)


def test_a_coupon_date_belongs_to_the_next_period():
    schedule = schedule_of(cf.Bond(**PERPETUAL, coupons_per_year=2))
    assert schedule.accrued_years("2016-09-30") == 0
    assert schedule.dates[schedule.period_on("2016-09-30") + 1] == np.datetime64("2017-03-30")


def test_a_perpetual_has_calls_and_resets_to_fifty_years():
    schedule = schedule_of(cf.Bond(**PERPETUAL, coupons_per_year=2, call_every_months=60))
    assert schedule.exits.astype(str).tolist() == [f"{year}-03-30" for year in range(2025, 2066, 5)]
    assert np.unique(schedule.fixing_starts).tolist() == [0, *range(20, 100, 10)]


def test_coupons_count_back_from_the_first_reset_not_the_call():
    schedule = schedule_of(cf.Bond(**PERPETUAL, first_reset_date="2025-09-15"))
    assert schedule.dates[:3].astype(str).tolist() == ["2015-03-30", "2015-09-15", "2016-09-15"]
    assert schedule.periods.exit_shares[0] == approx(196 / 365)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"first_call_date": "2014-01-01"}, "first_call_date 2014-01-01 is not after issue_date"),
        ({"first_call_date": None}, "a perpetual needs a first_call_date"),
        ({"maturity_date": "2020-01-01"}, "after maturity_date"),
        ({"issue_date": "30/03/2015"}, "issue_date must be a date"),
        ({"coupon": 6.375}, "coupon must be at most 1"),
        ({"coupons_per_year": 5}, "coupons_per_year"),
        ({"day_count": "BUS/252"}, "day_count"),
        ({"reset_spread": None}, "reset_spread is needed"),
        ({"reset_years": 0.3}, "whole number of coupon periods"),
        ({"first_coupon_date": "2026-03-30"}, "first_coupon_date 2026-03-30 is after 2025-03-30"),
        ({"maturity_date": "2500-01-01", "call_every_months": 1}, "above the limit"),
    ],
)
def test_bad_terms_are_named(change, message):
    with pytest.raises(ValueError, match=message):
        schedule_of(cf.Bond(**PERPETUAL | change))


def test_contradictory_loss_terms():
    with pytest.raises(ValueError, match="cannot have a conversion_price"):
        cf.LossAbsorption(kind="write_down", conversion_price=5)
    with pytest.raises(ValueError, match="below its floor"):
        cf.LossAbsorption(kind="conversion", conversion_price=5, conversion_floor=6)


@given(st.integers(-200_000, 400_000), st.sampled_from([1, 3, 12]), st.integers(0, 3000))
def test_a_cycle_in_any_century_is_numpys_months(anchor, step, reach):
    date = np.datetime64(anchor, "D")
    expected = add_months(date, step * np.arange(-110, 110), month_end=bool(is_month_end(date))).astype(np.int64)
    found = Cycle.through(anchor, step, None).between(anchor - reach, anchor + reach)
    assert found.tolist() == expected[abs(expected - anchor) < reach].tolist()
