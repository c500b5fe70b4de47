from dataclasses import replace

import numpy as np
import pytest
import QuantLib as ql
from hypothesis import given
from hypothesis import strategies as st

from coco_fast.analytics.payments import accrued_interest, cash_flows
from coco_fast.analytics.yields import (
    clean_price_from_yield,
    clean_price_from_z_spread,
    yield_from_clean_price,
    z_spread_from_clean_price,
)
from coco_fast.contracts.dates import DAY_COUNTS
from coco_fast.contracts.schedule import schedule_of
from coco_fast.contracts.terms import Bond
from coco_fast.errors import InputError, NoSolutionError
from coco_fast.market.curves import DiscountCurve
from tests.analytics import quantlib_bonds as peer

AT1 = Bond(
    issue_date="2018-09-12",
    first_call_date="2025-09-12",
    call_every_months=6,
    coupon=0.0725,
    coupons_per_year=2,
    day_count="30/360",
    reset_spread=0.04332,
)
CURVE = DiscountCurve.from_zero_rates(times=[1, 5, 30], rates=[0.01, 0.02, 0.03])
AGREEMENT = 1e-10  # a ten-thousandth of 0.01 bp


@pytest.mark.parametrize("resets", ["none", "forward", "spot"])
def test_random_bonds_agree_with_quantlib(resets):
    random, date = np.random.default_rng(7), np.datetime64("2020-01-01")
    bonds = [peer.random_bond(random, resets=resets != "none") for _ in range(25)]
    dates, prices = date + random.integers(0, 1400, len(bonds)), random.uniform(55, 125, len(bonds))
    zero_rates = random.uniform(-0.005, 0.03, (len(bonds), 1)) + np.linspace(0, 0.015, len(peer.NODE_DAYS))
    expected = {"call": [], "worst": [], "perpetuity": []}
    for bond, date, price, rates in zip(bonds, dates, prices, zero_rates, strict=True):
        today = peer.to_quantlib(date)
        curve, rows = peer.their_curve(today, rates), []
        coupons = None if resets == "none" else peer.projected_coupons(bond, curve, today, resets == "spot")
        for end in peer.exits(bond):
            theirs = peer.redeemed_on(bond, end, coupons and coupons[: len(peer.schedule(bond, end)) - 1])
            found = peer.bond_yield(bond, theirs, today, price)
            rate = ql.InterestRate(found, peer.DAY_COUNTS[bond.day_count], ql.Compounded, bond.coupons_per_year)
            risk = [
                ql.BondFunctions.duration(theirs, rate, x, today) for x in (ql.Duration.Macaulay, ql.Duration.Modified)
            ]
            risk += [ql.BondFunctions.convexity(theirs, rate, today), theirs.accruedAmount(today)]
            rows.append((found, peer.z_spread(theirs, curve, today, price), end.ISO(), risk))
        expected["call"].append((rows[0], rows[0]))
        expected["worst"].append((min(rows), min(rows, key=lambda row: row[1])))
        expected["perpetuity"].append((rows[-1], rows[-1]))

    shared = {"date": dates, "rate": peer.our_curve(zero_rates), "resets": "spot" if resets == "spot" else "forward"}
    for to, rows in expected.items():
        ours = yield_from_clean_price(bonds, clean_price=prices, to=to, **shared)
        spread = z_spread_from_clean_price(bonds, clean_price=prices, to=to, **shared)
        by_yield, by_spread = zip(*rows, strict=True)
        assert ours.bond_yield == pytest.approx([row[0] for row in by_yield], abs=AGREEMENT)
        assert spread.z_spread == pytest.approx([row[1] for row in by_spread], abs=AGREEMENT)
        assert ours.workout_date.astype(str).tolist() == [row[2] for row in by_yield]
        assert spread.workout_date.astype(str).tolist() == [row[2] for row in by_spread]
        risk = np.transpose([ours.macaulay_duration, ours.modified_duration, ours.convexity, ours.accrued])
        assert risk == pytest.approx(np.array([row[3] for row in by_yield]), rel=1e-7)


def test_the_last_period_has_a_simple_yield():
    bond = Bond(
        issue_date="2005-10-15", maturity_date="2015-10-15", coupon=0.04625, coupons_per_year=2, day_count="30/360"
    )
    found = yield_from_clean_price(bond, date="2015-09-21", clean_price=105.124)
    assert found.bond_yield == pytest.approx(-0.67429, abs=5e-6)
    assert clean_price_from_yield(bond, date="2015-09-21", bond_yield=found.bond_yield).clean_price == pytest.approx(
        105.124
    )


@pytest.mark.parametrize("to", ["call", "worst", "perpetuity"])
def test_distress_two_weeks_from_a_call_is_finite(to):
    quote = {"date": "2025-08-29", "clean_price": 16, "rate": CURVE, "to": to}
    found, spread = yield_from_clean_price(AT1, **quote), z_spread_from_clean_price(AT1, **quote)
    assert 0.3 < found.bond_yield < 200
    assert 0.3 < spread.z_spread < 200
    if to == "call":
        assert found.bond_yield == pytest.approx((103.625 / (16 + 7.25 * 347 / 360 - 3.625) - 1) * 360 / 13)


def test_the_face_does_not_change_the_spread():
    found = z_spread_from_clean_price(AT1, date="2020-03-02", clean_price=[24, 96], face=[25, 100], rate=CURVE)
    assert found.z_spread[0] == pytest.approx(found.z_spread[1], abs=1e-14)
    assert found.accrued[1] == pytest.approx(4 * found.accrued[0])


def test_a_call_swept_across_a_coupon_date_neither_drops_nor_repeats_a_coupon():
    calls = np.datetime64("2025-09-12") + np.arange(-10, 11)
    bonds = [replace(AT1, first_call_date=call, first_reset_date="2025-09-12", day_count="ACT/365F") for call in calls]
    found = yield_from_clean_price(bonds, date="2020-03-12", clean_price=100, rate=0.03)
    assert found.bond_yield == pytest.approx(0.0725, abs=2e-5)
    paid = [cash_flows(bond, date="2020-03-12", rate=0.03).coupons.sum() for bond in bonds]
    assert np.diff(paid) == pytest.approx(7.25 / 365, rel=0.02)


def test_a_coupon_on_the_date_is_past():
    assert accrued_interest(AT1, date="2020-03-12") == 0
    assert str(cash_flows(AT1, date="2020-03-12").dates[0]) == "2020-09-12"
    assert yield_from_clean_price(AT1, date="2020-03-12", clean_price=100).bond_yield == pytest.approx(0.0725)


def test_accrual_of_many_bonds_at_once_is_that_of_each_schedule():
    terms = {"issue_date": "2008-11-14", "maturity_date": "2012-06-30", "coupon": 0.0325, "coupons_per_year": 2}
    bonds = [Bond(**terms, day_count=x, first_coupon_date=y) for x in DAY_COUNTS for y in (None, "2009-06-30")]
    dates = np.arange("2008-11-14", "2012-06-30", dtype="datetime64[D]")
    expected = np.transpose([3.25 * schedule_of(bond).accrued_years(dates) for bond in bonds])
    np.testing.assert_allclose(accrued_interest(bonds, date=dates[:, None]), expected, atol=1e-13)


@given(
    st.integers(0, 9000),
    st.floats(1, 400),
    st.sampled_from(["call", "worst", "perpetuity"]),
    st.sampled_from([1, 3, 7, 60]),
    st.sampled_from(["ACT/ACT", "ACT/360"]),
)
def test_prices_come_back_and_the_worst_is_the_lowest(days, price, to, months, day_count):
    bond = replace(AT1, call_every_months=months, day_count=day_count)
    shared = {"date": AT1.issue_date + np.asarray(days, "timedelta64[D]"), "rate": CURVE, "current_coupon": 0.06}
    for solve, invert, name in (
        (yield_from_clean_price, clean_price_from_yield, "bond_yield"),
        (z_spread_from_clean_price, clean_price_from_z_spread, "z_spread"),
    ):
        found, worst = (solve(bond, clean_price=price, to=x, **shared) for x in (to, "worst"))
        back = invert(bond, **{name: getattr(found, name)}, to=to, **shared)
        assert back.clean_price == pytest.approx(price, rel=1e-8)
        assert getattr(worst, name) <= getattr(found, name) + 1e-10


@pytest.mark.parametrize("date", ["2020-03-02", "2025-06-02"])
def test_durations_are_derivatives(date):
    step, shared = np.array([-1e-4, 0, 1e-4]), {"date": date, "rate": CURVE}
    by_yield = clean_price_from_yield(AT1, bond_yield=0.06 + step, **shared)
    by_spread = clean_price_from_z_spread(AT1, z_spread=0.04 + step, **shared)
    for found, duration in ((by_yield, by_yield.modified_duration), (by_spread, by_spread.spread_duration)):
        low, middle, high = found.dirty_price
        assert duration[1] == pytest.approx((low - high) / 2e-4 / middle, rel=1e-6)
        assert found.convexity[1] == pytest.approx((low - 2 * middle + high) / 1e-8 / middle, rel=1e-5)


def test_cash_flows_discount_to_the_price():
    shared = {"date": "2026-01-05", "rate": CURVE, "current_coupon": 0.08}
    found = clean_price_from_z_spread(AT1, z_spread=0.05, to="worst", **shared)
    flows = cash_flows(AT1, to=found.workout_date, **shared)
    times = (flows.dates - np.datetime64("2026-01-05")).astype(float) / 365
    assert flows.coupons[0] == pytest.approx(4)
    assert flows.amounts @ (CURVE.discount(times) * np.exp(-0.05 * times)) == pytest.approx(found.dirty_price)


def test_compounding_can_be_chosen():
    own, yearly = (
        yield_from_clean_price(AT1, date="2020-03-02", clean_price=90, compounded_per_year=x) for x in (None, 1)
    )
    assert 1 + yearly.bond_yield == pytest.approx((1 + own.bond_yield / 2) ** 2)


def test_a_bad_row_spoils_only_itself():
    dates = np.array(["2020-03-02", "2020-03-02", "2010-01-01", "NaT", "2026-01-05"], "datetime64[D]")
    for to in ("call", "worst"):
        shared = {"rate": CURVE, "to": to}
        found = yield_from_clean_price(
            AT1, date=dates, clean_price=[99, np.nan, 99, 99, 99], current_coupon=[np.nan], **shared
        )
        assert found.status.tolist() == ["ok", "missing_data", "not_live", "missing_data", "missing_data"]
        assert (
            found.bond_yield[0] == yield_from_clean_price(AT1, date="2020-03-02", clean_price=99, **shared).bond_yield
        )
        assert np.isnan(found.bond_yield[1:]).all()
        assert np.isnat(found.workout_date[1:]).all()


def test_no_time_to_a_call_has_no_yield_but_the_bond_still_has_a_worst():
    bond = replace(AT1, first_call_date="2025-08-31", day_count="30E/360")
    with pytest.raises(NoSolutionError, match="no finite result"):
        yield_from_clean_price(bond, date="2025-08-30", clean_price=101)
    assert 0 < yield_from_clean_price(bond, date="2025-08-30", clean_price=101, to="worst", rate=0.02).bond_yield < 0.1


def test_threads_do_not_change_a_bit():
    prices = np.linspace(60, 120, 20_000)
    one, two = (yield_from_clean_price(AT1, date="2020-03-02", clean_price=prices, threads=n) for n in (1, 2))
    assert np.array_equal(one.bond_yield, two.bond_yield)


def test_an_empty_batch_is_empty():
    assert yield_from_clean_price(AT1, date=[], clean_price=[]).bond_yield.shape == (0,)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"clean_price": 0}, "clean_price must be above 0"),
        ({"date": "2010-01-01"}, "from the issue on 2018-09-12"),
        ({"date": 20200302}, "date must be a date"),
        ({"date": "2026-01-05"}, "give current_coupon"),
        ({"to": "worst"}, "resets on 2025-09-12, so a yield to worst needs rate"),
        ({"to": "best"}, "to must be one of"),
        ({"resets": "par"}, "resets must be one of"),
        ({"bond": "XS123"}, "bond must be a Bond"),
        ({"bond": [AT1] * 2, "clean_price": [1, 2, 3]}, "do not broadcast"),
    ],
)
def test_bad_arguments_are_named(changes, message):
    with pytest.raises(InputError, match=message):
        yield_from_clean_price(**{"bond": AT1, "date": "2020-03-02", "clean_price": 99} | changes)


def test_cash_flows_refuse_what_they_cannot_know():
    with pytest.raises(InputError, match="give rate"):
        cash_flows(AT1, date="2020-03-02", to="perpetuity")
    with pytest.raises(InputError, match="must be a call date"):
        cash_flows(AT1, date="2020-03-02", to="2025-09-13")
