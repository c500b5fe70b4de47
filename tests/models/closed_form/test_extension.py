import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.special import ndtr
from scipy.stats import multivariate_normal

import coco_fast as cf
from tests.models.closed_form import naive_closed_form as naive

FIVE_YEARLY = np.arange(5, 46, 5)
SPREADS = {"spread": 0.045, "reset_spread": 0.04, "spread_volatility": 0.35}
SHARE = {"spot": 100, "trigger_price": 25, "rate": 0.02, "dividend_yield": 0.03, "volatility": 0.35}


def both_ways(times, **arguments):
    """From the forward recursion, which serves few rows, and from the backward tables, which serve many."""
    many = arguments | {"spread": np.full(4 * len(times) + 1, arguments["spread"])}
    return [
        cf.extension_probabilities(**arguments, call_times=times),
        cf.extension_probabilities(**many, call_times=times)[0],
    ]


@pytest.mark.parametrize(
    ("times", "expected", "life"),
    [
        (FIVE_YEARLY, (0.4048495410, 0.2448467863, 0.1689185824, 0.0409963496), 11.32674700),
        (np.arange(3, 23), (0.4566737127, 0.3590652627, 0.2994212930, 0.0702857730), 8.27298090),
        (np.arange(2, 12, 0.25), (0.4961982545, 0.4362298668, 0.3955482809, 0.1027883265), 7.93022226),
    ],
)
def test_reference_schedules(times, expected, life):
    for extended in both_ways(times, **SPREADS):
        assert extended[[0, 1, 2, -1]] == approx(expected, abs=5e-11)
        assert cf.expected_maturity(extended, call_times=times, maturity=50) == approx(life, abs=5e-9)
        assert cf.call_probabilities(extended).sum() == approx(1 - extended[-1])


def test_one_date_has_the_sign_of_the_integral():
    called = cf.call_probabilities(cf.extension_probabilities(**SPREADS, call_times=[5]))
    assert called == approx([ndtr((np.log(0.04 / 0.045) + 0.35**2 * 2.5) / (0.35 * 5**0.5))], abs=1e-12)


def test_against_scipy():
    times = np.array([1.0, 2.5, 7.0])
    law = multivariate_normal(0.35**2 * times / 2, 0.35**2 * np.minimum.outer(times, times), seed=1)
    expected = law.cdf(np.full(3, np.log(0.045 / 0.04)))
    assert cf.extension_probabilities(**SPREADS, call_times=times)[-1] == approx(expected, abs=2e-5)


def test_two_hundred_dates_obey_sparre_andersen():
    # A symmetric walk stays positive for n steps with probability C(2n, n)/4^n. Step-ups cancel the drift.
    times, n = np.arange(1, 201) / 4, np.arange(1, 201)
    expected = np.cumprod((2 * n - 1) / (2 * n))
    level = {"spread": 0.04, "reset_spread": 0.04}
    step_ups = 0.04 * np.expm1(-(0.35**2) * times / 2)
    assert cf.extension_probabilities(**level, call_times=times, step_ups=step_ups) == approx(expected, abs=1e-10)
    assert both_ways(times, **level, spread_volatility=0)[1] == approx(expected, abs=1e-9)


@settings(max_examples=20)
@given(
    st.floats(0.003, 10),
    st.lists(st.sampled_from([0.02, 1 / 12, 0.25, 0.7, 5.0]), max_size=7),
    st.floats(0.005, 0.2),
    st.floats(0.05, 1.2),
)
def test_any_schedule_matches_dense_integration(first, gaps, spread, volatility):
    times = np.cumsum([first, *gaps])
    expected = naive.extension(spread, 0.04, volatility, times)
    for extended in both_ways(times, spread=spread, reset_spread=0.04, spread_volatility=volatility):
        assert extended == approx(expected, abs=1e-10)


def test_step_ups():
    step_ups = np.linspace(0, 0.03, 9)
    expected = naive.extension(0.045, 0.04 + step_ups, 0.35, FIVE_YEARLY)
    assert cf.extension_probabilities(**SPREADS, call_times=FIVE_YEARLY, step_ups=step_ups) == approx(
        expected, abs=1e-11
    )


def test_calls_a_minute_apart_act_almost_as_one():
    extended = cf.extension_probabilities(**SPREADS, call_times=[5, 5 + 2e-6, 10])
    assert extended[2] == approx(0.2448467863, abs=2e-4)
    assert extended[2] < 0.2448467863


@pytest.mark.parametrize("rows", [1, 50])
def test_limits_and_gaps(rows):
    spreads = np.repeat([0, np.nan, 0.03, 0.05], rows)
    extended = cf.extension_probabilities(spread=spreads, reset_spread=0.04, spread_volatility=0, call_times=[1, 2])
    np.testing.assert_allclose(extended[::rows], [[0, 0], [np.nan] * 2, [0, 0], [1, 1]], atol=1e-11)


@pytest.mark.parametrize("times", [[], [5, 5], [10, 5], [0, 5], [1, np.nan], np.arange(1, 5000), [1, 1 + 1e-15, 50]])
def test_bad_call_times(times):
    with pytest.raises(ValueError, match="call_times"):
        cf.extension_probabilities(**SPREADS, call_times=times)


def test_reference_fixed_points():
    terms = {"coupon": 0.06, "reset_spread": 0.04, "call_times": FIVE_YEARLY}
    converting, written_down = (cf.extension_model(**SHARE, **terms, conversion_price=cp) for cp in (90, None))
    assert (converting.expected_maturity, written_down.expected_maturity) == approx(
        (10.11354936, 13.78738731), abs=5e-9
    )
    spreads = 1e4 * np.array([converting.spread, converting.spread_to_call, written_down.spread])
    assert spreads == approx([390.594925, 250.495357, 578.231470], abs=5e-7)


def test_price_has_fixed_then_forward_coupons_and_a_part_coupon():
    result = cf.extension_model(**SHARE, coupon=0.06, reset_spread=0.04, call_times=FIVE_YEARLY)
    life, rate, reset = result.expected_maturity, 0.02 + result.spread, 100 * (np.expm1(0.02) + 0.04)
    years = np.arange(1, 14)
    coupons = np.where(years <= 5, 6, reset) @ np.exp(-rate * years)
    assert result.price == approx(coupons + (100 + reset * (life - 13)) * np.exp(-rate * life), rel=1e-12)


@given(
    st.floats(0.01, 8), st.sampled_from([1, 5]), st.floats(10, 80), st.floats(0.15, 0.6), st.sampled_from([None, 90])
)
def test_the_smallest_fixed_point_is_found(first, gap, trigger, volatility, conversion_price):
    times = first + gap * np.arange(8)
    share = SHARE | {"trigger_price": trigger, "volatility": volatility}

    def excess(life):
        spreads = naive.spread(conversion_price or np.inf, **share, maturity=life)
        extended = cf.extension_probabilities(spread=spreads, reset_spread=0.04, call_times=times)
        return cf.expected_maturity(extended, call_times=times) - life - 1e-11

    result = cf.extension_model(
        **share, coupon=0.06, reset_spread=0.04, call_times=times, conversion_price=conversion_price
    )
    assert result.expected_maturity == approx(naive.smallest_root(excess, first, 50), abs=1e-6)


def test_price_is_continuous_as_the_life_crosses_coupon_dates():
    share = SHARE | {"trigger_price": np.linspace(20, 30, 4001)}
    result = cf.extension_model(**share, coupon=0.06, reset_spread=0.04, call_times=FIVE_YEARLY)
    assert np.ptp(result.expected_maturity) > 3
    assert np.abs(np.diff(result.price)).max() < 0.02
