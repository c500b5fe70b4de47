"""Terms from real prospectuses, with the figures that they are known to give."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import coco_fast as cf
from coco_fast.contracts.schedule import schedule_of

WINDOWS = cf.Bond(
    issue_date="2023-03-15",
    first_call_date="2029-12-15",
    first_reset_date="2030-06-15",
    call_window="every",
    coupon=0.09625,
    coupons_per_year=4,
    day_count="30/360",
    reset_spread=0.05775,
)
WINDOW_THEN_YEARLY = cf.Bond(
    issue_date="2020-02-14",
    first_call_date="2025-10-30",
    first_reset_date="2026-04-30",
    call_every_months=12,
    coupon=0.06,
    day_count="30/360",
    reset_spread=0.04524,
)
OFF_CYCLE = cf.Bond(
    issue_date="2024-11-19",
    first_coupon_date="2025-03-31",
    first_call_date="2032-08-28",
    call_every_months=60,
    coupon=0.075,
    coupons_per_year=4,
    reset_spread=0.03,
)
HALF_YEARLY = {"issue_date": "2020-02-15", "maturity_date": "2030-02-15", "coupon": 0.06, "coupons_per_year": 2}


def next_call(bond, date, **more):
    return str(cf.yield_from_clean_price(bond, date=date, clean_price=100, rate=0.03, **more).workout_date)


def test_a_par_call_window_caps_the_yield_to_worst():
    quote = {"date": "2029-12-17", "clean_price": 101.5, "rate": 0.04}
    at_the_reset = replace(WINDOWS, first_call_date="2030-06-15", call_window=None)
    assert cf.yield_from_clean_price(at_the_reset, **quote).bond_yield == approx(0.06517, abs=5e-6)
    worst = cf.yield_from_clean_price(WINDOWS, to="worst", **quote)
    assert worst.bond_yield < 0.06517
    assert str(worst.workout_date) == "2030-01-16"
    assert next_call(WINDOWS, "2030-06-15", current_coupon=0.09) == "2034-12-15"
    assert next_call(WINDOWS, "2035-02-01", current_coupon=0.09) == "2035-03-03"


def test_a_blank_window_is_taken_as_the_first_and_later_calls_count_from_the_reset():
    found = cf.yield_from_clean_price(WINDOW_THEN_YEARLY, date="2025-11-14", clean_price=100.20, to="worst", rate=0.03)
    assert found.bond_yield == approx(0.0348, abs=5e-5)
    assert cf.accrued_interest(WINDOW_THEN_YEARLY, date="2020-11-30") == approx(3.5)
    assert schedule_of(WINDOW_THEN_YEARLY).exits[:3].astype(str).tolist() == ["2025-10-30", "2026-04-30", "2027-04-30"]
    assert "call_window taken as first" in WINDOW_THEN_YEARLY.assumptions[0]
    assert next_call(replace(WINDOW_THEN_YEARLY, call_window="none"), "2025-11-14") == "2026-10-30"


@pytest.mark.parametrize(
    ("notice", "date", "expected"),
    [
        (None, "2025-09-01", "2025-10-30"),
        (None, "2025-10-15", "2025-11-14"),
        (None, "2026-04-20", "2026-04-30"),
        (30, "2026-03-31", "2026-04-30"),
        (30, "2026-04-01", "2027-04-30"),
        (5, "2025-12-01", "2025-12-06"),
        (0, "2025-12-01", "2025-12-02"),
    ],
)
def test_the_next_call_ends_the_notice_period(notice, date, expected):
    assert next_call(replace(WINDOW_THEN_YEARLY, call_notice_days=notice), date) == expected


def test_a_continuous_call_never_closes():
    bond = replace(WINDOW_THEN_YEARLY, call_window="continuous")
    assert next_call(bond, "2041-07-01", current_coupon=0.08) == "2041-07-31"


def test_the_worst_exit_is_the_worst_of_every_day_of_a_schedule():
    calls = [("2025-03-01", "2026-03-01", 103), ("2026-03-01", "2027-06-10", 101.5), ("2028-02-15", None, 100)]
    bond = cf.Bond(**HALF_YEARLY, call_schedule=calls)
    today = np.datetime64("2025-07-01")
    days = [
        *np.arange(today + np.timedelta64(30, "D"), np.datetime64("2027-06-11")),
        *np.array(["2028-02-15", "2030-02-15"], "M8[D]"),
    ]
    flows = [cf.cash_flows(bond, date=today, to=day) for day in days]
    assert [flows[place].principal[-1] for place in (0, 213, -2)] == approx([103, 101.5, 100])
    for spread in (-0.05, -0.02, 0.0, 0.02, 0.05):
        prices = [x.amounts @ np.exp(-(0.03 + spread) * (x.dates - today).astype(float) / 365) for x in flows]
        found = cf.clean_price_from_z_spread(bond, date=today, z_spread=spread, rate=0.03, to="worst")
        assert (found.dirty_price, found.workout_date) == (approx(min(prices), abs=1e-10), days[np.argmin(prices)])
    with pytest.raises(ValueError, match="must be a call date"):
        cf.cash_flows(bond, date=today, to="2027-06-11")


@pytest.mark.parametrize("to", ["call", "worst", "perpetuity"])
def test_an_announced_call_counts_from_its_announcement(to):
    called = replace(WINDOWS, call_announced_date="2030-01-10", end_date="2030-03-01", end_price=101)
    dates = np.array(["2030-01-09", "2030-01-10", "2030-03-01"], "M8[D]")
    found, unaware = (
        cf.yield_from_clean_price(bond, date=dates, clean_price=101, rate=0.04, to=to) for bond in (called, WINDOWS)
    )
    assert found.bond_yield[0] == unaware.bond_yield[0]
    assert found.bond_yield[1] == approx(((101 + 9.625 * 76 / 360) / (101 + 9.625 * 25 / 360) - 1) * 360 / 51)
    assert found.status[2] == "not_live"


def test_coupons_keep_their_own_cycle_and_a_reset_between_them_splits_one():
    assert cf.accrued_interest(OFF_CYCLE, date="2026-02-13") == approx(0.916667, abs=5e-7)
    before = 7.5 / 4 * 59 / 92
    assert cf.cash_flows(OFF_CYCLE, date="2032-07-15").amounts == approx([100 + before])
    flows = cf.cash_flows(OFF_CYCLE, date="2032-07-15", to="perpetuity", rate=0.02)
    assert flows.dates[:2].astype(str).tolist() == ["2032-09-30", "2032-12-31"]
    assert flows.coupons[0] == approx(before + flows.coupons[1] * 33 / 92)
    assert cf.accrued_interest(OFF_CYCLE, date="2032-09-10", current_coupon=0.05) == approx(before + 1.25 * 13 / 92)
    later = {"date": "2037-09-10", "current_coupon": 0.05}
    assert cf.accrued_interest(OFF_CYCLE, **later, previous_coupon=0.04) == approx(59 / 92 + 1.25 * 13 / 92)
    with pytest.raises(ValueError, match="give previous_coupon"):
        cf.yield_from_clean_price(OFF_CYCLE, **later, clean_price=100)


def test_a_short_last_coupon():
    dates = {"issue_date": "2021-06-30", "first_coupon_date": "2021-10-15", "maturity_date": "2026-06-30"}
    bond = cf.Bond(**dates, coupon=0.0425, coupons_per_year=2, day_count="30/360")
    found = cf.yield_from_clean_price(bond, date="2023-06-06", clean_price=100.09)
    assert found.accrued == approx(0.602083, abs=5e-7)
    assert found.bond_yield == approx(0.04218490, abs=5e-9)


def test_the_thirtieth_is_not_always_a_months_end():
    bond = cf.Bond(issue_date="2017-06-30", maturity_date="2027-06-30", coupon=0.08648, coupons_per_year=2)
    assert cf.accrued_interest(bond, date="2019-12-30") == approx(4.3005, abs=5e-5)
    assert cf.accrued_interest(replace(bond, end_of_month=False), date="2019-12-30") == 0


def test_equal_coupons():
    terms = {"issue_date": "2020-08-31", "maturity_date": "2030-08-31", "coupon": 0.08, "coupons_per_year": 2}
    bond = cf.Bond(**terms, day_count="30/360 US")
    assert cf.cash_flows(bond, date="2029-09-15").coupons == approx([3.9556, 4], abs=5e-5)
    assert cf.cash_flows(replace(bond, equal_coupons=True), date="2029-09-15").coupons == approx([4, 4])


def test_ex_dividend():
    quote = {"date": "2030-02-10", "bond_yield": 0.05}
    assert cf.clean_price_from_yield(cf.Bond(**HALF_YEARLY), **quote).dirty_price == approx(102.9301, abs=5e-5)
    bond = cf.Bond(**HALF_YEARLY, ex_dividend_days=7)
    found = cf.clean_price_from_yield(bond, **quote)
    assert (found.dirty_price, found.accrued) == approx((99.9321, -0.0815), abs=5e-5)
    assert cf.cash_flows(bond, date="2029-08-07").dates.astype(str).tolist() == ["2029-08-15", "2030-02-15"]
    assert cf.cash_flows(bond, date="2029-08-08").dates.astype(str).tolist() == ["2030-02-15"]


def test_with_settlement_days_the_date_is_the_trade_date():
    bond = cf.Bond(**HALF_YEARLY, settlement_days=2, calendar="TARGET")
    assert str(cf.settlement_date(bond, date="2024-03-27")) == "2024-04-02"
    found = cf.yield_from_clean_price(bond, date="2024-03-27", clean_price=98)
    assert found == cf.yield_from_clean_price(cf.Bond(**HALF_YEARLY), date="2024-04-02", clean_price=98)
    assert str(cf.settlement_date(replace(bond, calendar=None, currency="USD"), date="2024-03-27")) == "2024-03-29"


def test_a_reset_quoted_yearly_and_paid_quarterly():
    terms = {"issue_date": "2019-03-29", "first_call_date": "2024-03-29", "coupon": 0.06, "reset_spread": 0.06039}
    bond = cf.Bond(**terms, coupons_per_year=4)
    market = {"date": "2023-03-29", "rate": np.log(1.03) * 365 / 365.2, "to": "perpetuity"}
    plain, converted = (
        cf.cash_flows(x, **market).coupons[5] * 4 for x in (bond, replace(bond, reset_quoted_per_year=1))
    )
    assert plain == approx(9.008, abs=0.003)
    assert converted == approx(400 * (1.09039**0.25 - 1), abs=2e-4)


@pytest.mark.parametrize("resets", ["forward", "spot"])
def test_a_reset_on_another_curve_takes_its_coupons_from_that_and_is_discounted_on_this(resets):
    swaps = cf.DiscountCurve.from_zero_rates(times=[1, 5, 30], rates=[0.03, 0.035, 0.04])
    treasuries = cf.DiscountCurve.from_zero_rates(times=[2, 7, 10, 20], rates=[0.033, 0.039, 0.04, 0.045])
    asked = {"date": "2025-01-06", "to": "perpetuity", "resets": resets}
    flows = cf.cash_flows(WINDOWS, rate=treasuries, **asked)
    times = (flows.dates - np.datetime64("2025-01-06")).astype(float) / 365
    both = swaps.with_resets_on(treasuries)
    found = cf.clean_price_from_z_spread(WINDOWS, z_spread=0.05, rate=both, **asked)
    assert found.dirty_price == approx(flows.amounts @ (swaps.discount(times) * np.exp(-0.05 * times)), abs=1e-10)
    shifted = cf.cash_flows(WINDOWS, rate=both.shifted(0.01), **asked).coupons
    assert shifted == approx(cf.cash_flows(WINDOWS, rate=treasuries.shifted(0.01), **asked).coupons)
