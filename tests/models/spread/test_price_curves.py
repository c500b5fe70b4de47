"""The array-level solver on dated bonds, as the jobs use it."""

import numpy as np
import pytest

import coco_fast as cf
from coco_fast.contracts.bond_set import BondSet
from coco_fast.models.spread.durations import effective_durations, key_rate_durations, with_key_rate_bumps
from coco_fast.models.spread.solver import SpreadRows, price_curves

TIMES, RATES = np.array([1, 2, 5, 10, 30.0]), np.array([0.04, 0.035, 0.03, 0.028, 0.03])
CURVE = cf.DiscountCurve.from_zero_rates(times=TIMES, rates=RATES)
FLAT = cf.DiscountCurve.flat(0.03)
TERMS = {"issue_date": "2020-03-15", "first_call_date": "2025-03-15", "coupon": 0.06, "reset_spread": 0.04}
BONDS = BondSet(
    [
        cf.Bond(**TERMS, coupons_per_year=2, call_every_months=60),
        cf.Bond(**TERMS, coupons_per_year=4, call_every_months=3),
        cf.Bond(**TERMS, coupons_per_year=4, floating=True, maturity_date="2027-03-15"),
        cf.Bond(issue_date="2020-03-15", maturity_date="2035-03-15", coupon=0.05),
    ]
)
CALL_DAY = float(np.datetime64("2025-03-15").astype(int))


def rows_of(bonds, days, curve=CURVE):
    bonds, days = (np.array(x) for x in np.broadcast_arrays(bonds, np.atleast_1d(days)))
    return SpreadRows(
        bonds=bonds,
        days=days,
        next_exits=BONDS.next_exits(bonds, days),
        coupons=BONDS.term("coupon")[bonds],
        curves=curve.rows,
        curve_rows=np.zeros(len(days), int),
    )


def test_a_whole_curve_agrees_with_a_finer_grid_around_each_spread():
    spreads = np.array([-0.02, 0, 0.001, 0.003, 0.01, 0.03, 0.045, 0.06, 0.2, 1])
    for bond, tolerance in enumerate([2e-4, 8e-4, 2e-4, 2e-4]):  # docs/spread.md: quarterly calls within 0.08 points
        for days_to_call in (1500, 250, 60):
            curves = price_curves(BONDS.packed, rows_of(bond, CALL_DAY - days_to_call))
            many = rows_of(bond, np.full(len(spreads), CALL_DAY - days_to_call))
            fine = price_curves(BONDS.packed, many, around=spreads, refinement=2).price(spreads)
            assert curves.price(spreads, np.zeros(len(spreads), int)) == pytest.approx(fine, abs=tolerance)


def test_every_price_implies_a_spread_that_gives_it_back():
    bonds, days = np.meshgrid(range(4), CALL_DAY - np.array([1500, 200, 10, 1]))
    curves = price_curves(BONDS.packed, rows_of(bonds.ravel(), days.ravel()))
    rows, prices = (x.ravel() for x in np.meshgrid(range(len(curves)), [0.002, 0.05, 0.5, 0.97, 1, 1.02, 1.1, 1.6]))
    assert curves.price(curves.implied_spread(prices, rows), rows) == pytest.approx(prices, rel=1e-9)


@pytest.mark.parametrize("bond", [0, 1])
@pytest.mark.parametrize("spread", [0.02, 0.045, 0.055, 0.1])
def test_the_price_is_smooth_in_the_date(bond, spread):
    days = CALL_DAY - np.arange(420.0, 10, -1)
    rows = rows_of(bond, days, FLAT)
    dirty = price_curves(BONDS.packed, rows).price(spread)
    periods = BONDS.periods_on(rows.bonds, days)
    within_a_period = periods[3:] == periods[:-3]
    assert 100 * np.abs(np.diff(dirty, 3))[within_a_period].max() < 5e-4


def test_the_price_is_continuous_through_a_call_that_is_passed_over():
    rows = rows_of(0, CALL_DAY - np.array([1e-4, 0]), FLAT)
    paid = BONDS.packed.days[11:21]
    discounts = FLAT.discount((paid - CALL_DAY) / 365)
    rows.coupons[1] = (1 - discounts[-1]) / (0.5 * discounts.sum()) + 0.04
    before, after = price_curves(BONDS.packed, rows).price(0.08)
    assert before - 0.03 == pytest.approx(after, abs=2e-5)


def test_rows_that_cannot_be_valued_give_nan_and_spare_the_rest():
    rows = rows_of([0, 0, 3, 1], [CALL_DAY - 99, np.nan, CALL_DAY + 9999, CALL_DAY])
    curves = price_curves(BONDS.packed, rows, keep_exits=True)
    for figures in (curves.price(0.04), curves.implied_spread(1.0), curves.exit_chances(0.04).expected_life):
        assert np.isnan(figures).tolist() == [False, True, True, False]
    assert curves.next_exit_chance(0.04) == pytest.approx(
        curves.exit_chances(0.04).chances[:, 0], nan_ok=True, abs=1e-7
    )


def test_key_rate_durations_agree_with_moving_each_zero_rate_and_add_up():
    def prices_of(rows):
        return price_curves(BONDS.packed, rows).price(0.05)

    def on_curve(rates):
        curve = cf.DiscountCurve.from_zero_rates(times=[*TIMES, 60], rates=[*rates, rates[-1]])
        return rows_of(range(4), CALL_DAY - 1000, curve)

    rows = on_curve(RATES)
    prices = prices_of(rows)
    keys = key_rate_durations(prices_of(with_key_rate_bumps(rows, TIMES)).reshape(len(rows), -1))
    for key, bump in enumerate(1e-5 * np.eye(len(TIMES))):
        change = prices_of(on_curve(RATES - bump)) - prices_of(on_curve(RATES + bump))
        assert keys[:, key] == pytest.approx(change / (2e-5 * prices), abs=1e-4)
    assert keys.sum(axis=1) == pytest.approx(effective_durations(rows, prices, prices_of), abs=1e-4)


def _prices(bond, days, spread, curve=FLAT, **rules):
    bonds, days = BondSet([bond]), np.atleast_1d(days)
    index = np.zeros(len(days), int)
    rows = SpreadRows(
        bonds=index,
        days=days,
        next_exits=bonds.next_exits(index, days),
        coupons=np.full(len(days), bond.coupon),
        curves=curve.rows,
        curve_rows=index,
    )
    dirty = price_curves(bonds.packed, rows, **rules).price(spread)
    return 100 * (dirty - bond.coupon * bonds.accrued_years(index, bonds.periods_on(index, days), days))


@pytest.mark.parametrize("spread", [0.02, 0.045, 0.1])
def test_a_call_window_opens_and_slides_without_a_jump(spread):
    window = {"first_call_date": "2024-09-15", "first_reset_date": "2025-03-15", "call_window": "every"}
    bond = cf.Bond(**TERMS | window, coupons_per_year=4, call_every_months=60)
    prices = _prices(bond, CALL_DAY - np.arange(300.0, 0, -1), spread)
    assert np.abs(np.diff(prices, 2))[:-10].max() < 0.03
    if spread == 0.02:
        # Thirty days of a 6% coupon, discounted at 5%.
        assert prices[-100] == pytest.approx(100 + 30 / 365, abs=0.02)


def test_an_announced_call_is_certain_and_pays_its_price():
    schedule = [{"from_date": "2025-03-15", "price": 102}, {"from_date": "2030-03-15"}]
    ending = {"call_announced_date": "2025-02-01", "end_date": "2025-03-15"}
    bond = cf.Bond(**TERMS, call_schedule=schedule, **ending)
    before, after = _prices(bond, CALL_DAY - np.array([43.0, 42.0]), 0.1)
    assert before < 70
    assert after == pytest.approx(108 * np.exp(-0.13 * 42 / 365) - 6 * 323 / 365, abs=0.002)


def test_a_reset_curve_acts_as_a_wider_reset_spread_and_moves_with_rates():
    bond = cf.Bond(**TERMS, call_every_months=60)
    both = FLAT.with_resets_on(FLAT.shifted(0.0025))
    wider = cf.Bond(**TERMS | {"reset_spread": 0.04 + np.exp(0.0325) - np.exp(0.03)}, call_every_months=60)
    assert _prices(bond, CALL_DAY - 500, 0.06, both) == pytest.approx(_prices(wider, CALL_DAY - 500, 0.06), abs=0.003)

    def prices_of(rows):
        return price_curves(BONDS.packed, rows).price(0.06)

    rows = rows_of(0, CALL_DAY - 500, both)
    moved = prices_of(rows_of(0, CALL_DAY - 500, both.shifted(1e-6)))
    keys = key_rate_durations(prices_of(with_key_rate_bumps(rows, TIMES))[None])
    assert keys.sum() == pytest.approx((1 - moved / prices_of(rows))[0] / 1e-6, abs=1e-3)
