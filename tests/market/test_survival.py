import datetime

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from coco_fast.credit import cds_maturity, value_cds
from coco_fast.errors import InputError, NoSolutionError
from coco_fast.market.cds_bootstrap import bootstrap_survival
from coco_fast.market.curves import DiscountCurve
from coco_fast.market.survival import SurvivalCurve
from tests.credit import naive
from tests.credit.handbook import BP, CURVE_A, check

TENORS = ["6M", "1Y", "2Y", "3Y", "4Y", "5Y", "7Y", "10Y"]
SPREADS = np.linspace(50, 190, 8) * BP
MARKET = {"tenors": TENORS, "spreads": SPREADS, "recovery": 0.4, "discount": 0.03, "trade_date": "2023-06-15"}


def test_survival_at_380_bp():
    """Merrill Lynch, Credit Derivative Handbook 2003, Table 10."""
    quote = {"tenors": [5], "spreads": [380 * BP], "recovery": 0.4, "discount": CURVE_A}
    curve, simple = bootstrap_survival(**quote), bootstrap_survival(**quote, legs="simple")
    check(
        100 * curve.survival(np.arange(1, 11)),
        "93.81 88.00 82.55 77.43 72.64 68.14 63.92 59.96 56.24 52.76",
        [93.8, 88.0, 82.5, 77.4, 72.6, 68.1, 63.9, 60.0, 56.2, 52.8],
        0.06,
    )
    check(100 * simple.survival([5, 10]), "72.72 52.89", [72.6, 52.8], 0.2)
    check([curve.hazard(1), simple.hazard(1)], "0.063940 0.063703")


def test_survival_at_45_percent_recovery():
    """Merrill Lynch, Credit Derivative Handbook 2003, Table 12 and Chart 31."""
    curve = bootstrap_survival(tenors=["4Y"], spreads=[230 * BP], recovery=0.45, discount=CURVE_A)
    months = 100 * curve.survival(np.array([1, 3, 6, 9]) / 12)
    check(months, "99.65 98.95 97.91 96.88", [99.7, 98.9, 97.8, 96.9], [0.06, 0.06, 0.15, 0.06])
    check(100 * curve.survival([1, 2, 3, 4]), "95.87 91.90 88.10 84.46", [95.9, 91.9, 88.1, 84.5], 0.06)
    curve = bootstrap_survival(tenors=[5], spreads=[150 * BP], recovery=0.45, discount=CURVE_A)
    check(100 * curve.survival(5), "87.14", 87, 0.5)


@given(
    date=st.dates(datetime.date(2010, 1, 1), datetime.date(2030, 1, 1)),
    level=st.floats(1e-4, 0.05),
    recovery=st.floats(0, 0.6),
    rate=st.floats(-0.02, 0.15),
)
def test_a_dated_curve_reprices_its_quotes_by_quadrature(date, level, recovery, rate):
    discount = DiscountCurve.from_zero_rates(times=np.array([30, 400, 1500]) / 365, rates=rate + np.arange(3) / 200)
    tenors, spreads = ["3M", "1Y", "5Y"], level * np.array([0.8, 1.0, 1.2])
    curve = bootstrap_survival(tenors=tenors, spreads=spreads, recovery=recovery, discount=discount, trade_date=date)
    for end, spread in zip(cds_maturity(trade_date=date, tenor=tenors).tolist(), spreads, strict=True):
        repriced = naive.isda_par_spread(curve.survival, discount.discount, date, end, recovery)
        assert repriced == pytest.approx(spread, rel=1e-9)


@pytest.mark.parametrize("legs", ["midpoint", "simple"])
def test_a_grid_curve_reprices_maturities_between_premium_dates(legs):
    tenors, spreads = [0.1, 0.2, 0.6, 1.0, 4.3, 4.4], np.array([100, 110, 150, 160, 200, 201]) * BP
    curve = bootstrap_survival(tenors=tenors, spreads=spreads, recovery=0.3, discount=CURVE_A, legs=legs)
    repriced = [naive.grid_par_spread(curve.survival, CURVE_A.discount, end, 0.3, legs) for end in tenors]
    np.testing.assert_allclose(repriced, spreads, rtol=1e-11)


@given(
    hazards=st.lists(st.just(0.0) | st.floats(1e-200, 0.3) | st.floats(1e-200, 4), min_size=4, max_size=4),
    date=st.sampled_from([None, "2021-03-19", "2024-11-05"]),
    rate=st.floats(-0.03, 0.1),
)
@example(hazards=[2.0, 0.0, 0.0, 0.0], date="2024-11-05", rate=0.0)
def test_any_hazard_rates_are_recovered_from_their_spreads_and_upfronts(hazards, date, rate):
    ends = [0.5, 1, 2, 3] if date is None else cds_maturity(trade_date=date, tenor=[0.5, 1, 2, 3])
    times = ends if date is None else (ends - np.datetime64(date)).astype(int) / 365
    truth = SurvivalCurve.from_hazard_rates(times=times, rates=hazards)
    terms = {"recovery": 0.4, "discount": rate, "trade_date": date}
    quotes = value_cds(survival=truth, maturity=ends, coupon=0.05, **terms)
    for quoted in ({"spreads": quotes.par_spread}, {"upfronts": quotes.upfront, "coupon": 0.05}):
        fitted = bootstrap_survival(tenors=ends, **quoted, **terms)
        np.testing.assert_allclose(fitted.hazard(times), hazards, atol=1e-9)


def test_distressed_quotes_solve_with_hazard_rates_above_one():
    spreads, date = np.array([1214, 1769, 2471, 2816]) * BP, datetime.date(2019, 3, 22)
    curve = bootstrap_survival(tenors=TENORS[:4], spreads=spreads, recovery=0.6, discount=0.01, trade_date=date)
    assert curve.hazard(3) > 1
    repriced = naive.isda_par_spread(curve.survival, lambda t: np.exp(-0.01 * t), date, datetime.date(2022, 6, 20), 0.6)
    assert repriced == pytest.approx(spreads[-1], abs=1e-12)


@pytest.mark.parametrize("date", [None, "2023-06-15"])
def test_a_negative_hazard_is_refused_unless_floored(date):
    quotes = {"tenors": ["1Y", "3Y"], "spreads": [0.1, 0.02], "recovery": 0.4, "discount": 0.03, "trade_date": date}
    with pytest.raises(NoSolutionError, match=r"3Y quote of 200 bp.*negative hazard"):
        bootstrap_survival(**quotes)
    first, second = bootstrap_survival(**quotes, floor_hazard=True).hazard([0.5, 2])
    assert first > 0.16
    assert second == 0
    with pytest.raises(NoSolutionError, match="3Y quote of 9000 bp is too high"):
        bootstrap_survival(**quotes | {"spreads": [0.01, 0.9]}, floor_hazard=True)


def test_the_order_of_the_tenors_does_not_matter():
    shuffled = bootstrap_survival(**MARKET | {"tenors": ["10Y", 1, "5Y"], "spreads": [0.02, 0.01, 0.015]})
    in_order = bootstrap_survival(**MARKET | {"tenors": ["1Y", "5Y", "10Y"], "spreads": [0.01, 0.015, 0.02]})
    np.testing.assert_array_equal(shuffled.packed, in_order.packed)


def test_a_failed_row_names_its_quote_and_spoils_no_other():
    spreads = np.tile(SPREADS, (5, 1))
    spreads[1, 2], spreads[2, 5] = np.nan, 1 * BP
    curves = bootstrap_survival(**MARKET | {"spreads": spreads, "discount": [0.03, 0.03, 0.03, np.nan, 0.03]})
    assert curves.available.tolist() == [True, False, False, False, True]
    assert curves.reasons[[0, 1, 3]].tolist() == ["", "the 2Y quote is missing", "the discount curve is missing"]
    assert "5Y quote of 1 bp" in str(curves[2].reasons)
    assert np.isnan(curves.survival([0, 5])[1:4]).all()
    assert np.isnan(curves.hazard(1)[1:4]).all()
    np.testing.assert_array_equal(curves[4].packed, bootstrap_survival(**MARKET).packed)


def test_missing_quotes_are_skipped_on_request():
    spreads = np.array([np.where(np.isin(TENORS, ["1Y", "5Y"]), SPREADS, np.nan), np.full(8, np.nan)])
    curves = bootstrap_survival(**MARKET | {"spreads": spreads}, skip_missing=True)
    alone = bootstrap_survival(**MARKET | {"tenors": ["1Y", "5Y"], "spreads": SPREADS[[1, 5]]})
    np.testing.assert_array_equal(curves[0].survival([0.2, 3, 20]), alone.survival([0.2, 3, 20]))
    assert curves.reasons[1] == "every quote is missing"


def test_every_day_of_a_year_bootstraps_alike_alone_and_on_any_threads():
    dates = np.tile(np.arange("2020-01-01", "2021-01-01", dtype="datetime64[D]"), 4)
    market = MARKET | {"tenors": ["3M", *TENORS[1:]]}
    curves = bootstrap_survival(**market | {"trade_date": dates}, threads=1)
    repriced = value_cds(survival=curves, maturity=np.c_[market["tenors"]], coupon=0.01, recovery=0.4, discount=0.03)
    np.testing.assert_allclose(repriced.par_spread.T, np.tile(SPREADS, (len(dates), 1)), rtol=0, atol=1e-13)
    np.testing.assert_array_equal(bootstrap_survival(**market | {"trade_date": dates}, threads=2).packed, curves.packed)
    friday = bootstrap_survival(**market | {"trade_date": "2020-06-19"})
    np.testing.assert_array_equal(curves[170].packed, friday.packed)


def test_zero_spreads_and_an_empty_batch():
    assert bootstrap_survival(**MARKET | {"spreads": np.zeros(8)}).survival(30) == 1
    assert bootstrap_survival(**MARKET | {"spreads": np.zeros((0, 8))}).survival(1).shape == (0,)


def test_survival_falls_as_recovery_rises():
    assert (np.diff(bootstrap_survival(**MARKET | {"recovery": [0.0, 0.4, 0.7]}).survival(5)) < 0).all()


def test_a_curve_from_probabilities():
    curve = SurvivalCurve.from_default_probabilities(times=[1, 3], probabilities=[0.1, 0.4])
    np.testing.assert_allclose(curve.default_probability([0, 1, 3]), [0, 0.1, 0.4])
    np.testing.assert_allclose(curve.hazard([0, 1, 2, 9]), np.repeat([-np.log(0.9), np.log(1.5) / 2], 2))
    assert curve.scaled(2).survival(3) == pytest.approx(0.36)
    with pytest.raises(InputError, match="must not fall"):
        SurvivalCurve.from_default_probabilities(times=[1, 3], probabilities=[0.4, 0.1])
    with pytest.raises(InputError, match="negative"):
        curve.shifted(-0.15)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"spreads": -SPREADS}, "spreads must be at least 0"),
        ({"spreads": SPREADS[:3]}, "each of the 8 tenors"),
        ({"spreads": None}, "either spreads"),
        ({"spreads": None, "upfronts": SPREADS}, "running coupon"),
        ({"spreads": np.where(SPREADS > 0.018, np.nan, SPREADS)}, "10Y quote is missing"),
        ({"recovery": 1.0}, "recovery must be below 1"),
        ({"tenors": [*TENORS[:-1], "12M"]}, "same maturity"),
        ({"tenors": [*TENORS[:-1], "soon"]}, "tenors: 'soon'"),
        ({"tenors": [*TENORS[:-1], "1M"]}, "whole quarters"),
        ({"tenors": ["2023-06-15"], "spreads": [0.01]}, "after the trade date"),
        ({"tenors": ["2028-06-20"], "spreads": [0.01], "trade_date": None}, "needs a trade_date"),
        ({"tenors": [["1Y"], "5Y"]}, "unequal length"),
        ({"tenors": []}, "at least one tenor"),
        ({"trade_date": "15/06/2023"}, "trade_date must be a date"),
        ({"legs": "simple"}, "only without a trade_date"),
        ({"recovery": [0.4, 0.3], "discount": [0.01] * 3}, "do not broadcast"),
    ],
)
def test_bad_arguments_are_named(change, message):
    with pytest.raises(InputError, match=message):
        bootstrap_survival(**MARKET | change)
