import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import coco_fast as cf
from tests.models.spread.naive_spread import naive_spread

BOND = {"rate": 0.03, "coupon": 0.06, "coupons_per_year": 2, "reset_spread": 0.04, "call_times": range(5, 50, 5)}
CURVE = cf.DiscountCurve.from_zero_rates(times=[1, 5, 10, 30], rates=[0.045, 0.03, 0.025, 0.028])


def model(**changes):
    return cf.spread_model(**BOND | changes)


def prices_to_each_exit(spread, rate=0.03):
    times = np.arange(1, 101) / 2
    coupons = np.where(times <= 5, 3.0, 100 * np.expm1(rate / 2) + 2)
    discounts = np.exp(-(rate + spread) * times)
    return (np.cumsum(coupons * discounts) + 100 * discounts)[9::10]


@pytest.mark.parametrize(
    ("spread", "volatility", "margin", "every", "expected"),
    [
        (0.045, 0.25, 0.03, 5, (87.517, 0.47, 3.89, 7.44)),
        (0.045, 0.25, 0.0, 5, (87.372, 0.38, 3.89, 7.46)),
        (0.02, 0.25, 0.03, 5, (103.503, 0.92, 4.35, 5.53)),
        (0.09, 0.5, 0.03, 5, (72.264, 0.43, 3.94, 4.63)),
        (0.045, 0.25, 0.03, 0.5, (87.974, 0.51, 3.88, 7.32)),
    ],
)
def test_reference_figures(spread, volatility, margin, every, expected):
    result = model(spread=spread, spread_volatility=volatility, call_margin=margin, call_times=np.arange(5, 50, every))
    assert result.price == pytest.approx(expected[0], abs=0.003)
    others = result.call_probabilities[0], result.effective_duration, result.spread_duration
    assert others == pytest.approx(expected[1:], abs=0.01)


@pytest.mark.parametrize("volatility", [0, 1e-6, 1e-4])
def test_with_no_volatility_and_no_margin_it_is_the_price_to_worst(volatility):
    spreads = np.array([-0.05, -0.005, 0, 1e-8, 0.02, 0.039, 0.0394, 0.04, 0.045, 0.09, 0.5])
    worst = [prices_to_each_exit(spread).min() for spread in spreads]
    assert model(spread=spreads, spread_volatility=volatility, call_margin=0).price == pytest.approx(worst, abs=0.003)


@pytest.mark.parametrize("calls", [range(5, 50, 5), [5, 5.01, 10]])
def test_with_a_margin_of_one_it_is_always_called(calls):
    result = model(spread=0.07, call_margin=1, call_times=calls)
    bullet = cf.spread_model(spread=0.07, rate=0.03, coupon=0.06, coupons_per_year=2, maturity=5)
    assert result.price == pytest.approx(bullet.price, abs=1e-9)
    assert (result.call_probabilities[0], result.expected_life) == pytest.approx((1, 5))


@pytest.mark.parametrize(
    ("spread", "volatility", "calls", "frequency"),
    [
        (0.05, 0.25, np.arange(2.3, 20, 5), 1),
        (0.046, 0.25, np.arange(3 / 365, 20, 5), 2),
        (0.05, 0.25, np.arange(0.3, 20, 1), 2),
        (0.05, 0.25, np.arange(0.65, 20, 0.25), 4),
        (0.25, 0.4, np.arange(1, 20, 5), 4),
        (0.04, 0.1, np.array([3, 3.4, 7.7, 12.1]), 1),
        (0.03, 0.8, np.arange(1.0, 8), 2),
    ],
)
def test_against_a_naive_version(spread, volatility, calls, frequency):
    terms = {"spread": spread, "coupon": 0.07, "reset_spread": 0.042, "call_times": calls, "call_margin": 0.03}
    terms |= {"maturity": calls[0] + 20, "coupons_per_year": frequency, "spread_volatility": volatility}
    price, chances = naive_spread(**terms, discount=lambda time: CURVE.discount(np.maximum(time, 0)))
    result = cf.spread_model(**terms, rate=CURVE)
    assert result.price == pytest.approx(price, abs=0.02)
    assert result.call_probabilities == pytest.approx(chances, abs=0.01)
    assert result.expected_life == pytest.approx(chances @ np.append(calls, terms["maturity"]), abs=0.05)


def test_durations_agree_with_bump_and_revalue():
    spreads, bump = np.array([-0.01, 0.01, 0.045, 0.12]), 1e-5
    result = model(spread=spreads, rate=CURVE)
    by_rate = (
        model(spread=spreads, rate=CURVE.shifted(-bump)).price - model(spread=spreads, rate=CURVE.shifted(bump)).price
    )
    by_spread = model(spread=spreads - bump, rate=CURVE).price - model(spread=spreads + bump, rate=CURVE).price
    assert result.effective_duration == pytest.approx(by_rate / (2 * bump * result.price), abs=1e-4)
    assert result.spread_duration == pytest.approx(by_spread / (2 * bump * result.price), abs=1e-3)


def test_the_price_is_smooth_through_a_spread_of_zero():
    spreads = np.linspace(-0.002, 0.002, 41)
    result = model(spread=spreads)
    assert result.price[20] == pytest.approx(prices_to_each_exit(0)[0], abs=1e-6)
    assert np.abs(np.diff(result.price, 2)).max() < 5e-5
    assert np.abs(np.diff(result.spread_duration)).max() < 1e-3


@pytest.mark.parametrize("name", ["spread_volatility", "call_margin", "reset_spread", "spread"])
def test_the_price_has_no_ripple_as_the_boundary_passes_nodes(name):
    low, high = {"spread_volatility": (0.2, 0.3), "call_margin": (0, 0.1)}.get(name, (0.03, 0.06))
    prices = model(**{"spread": 0.045, name: np.linspace(low, high, 61)}).price
    assert np.abs(np.diff(prices, 3)).max() < 1e-3


def test_a_price_implies_its_spread():
    spreads, volatilities = np.array([[-0.3], [-0.01], [0], [0.01], [0.045], [0.3], [2]]), [0, 0.02, 0.25, 0.8]
    prices = model(spread=spreads, spread_volatility=volatilities).price
    implied = cf.call_adjusted_spread(price=prices, spread_volatility=volatilities, **BOND)
    assert implied == pytest.approx(np.broadcast_to(spreads, implied.shape), abs=1e-7)


def test_a_price_out_of_reach():
    assert np.isnan(cf.call_adjusted_spread(price=[0.01, 90, np.nan], **BOND)).tolist() == [True, False, True]
    with pytest.raises(cf.NoSolutionError, match="no spread from -1 to 3 gives a price"):
        cf.call_adjusted_spread(price=0.01, **BOND)


def test_rows_of_a_batch_do_not_affect_each_other():
    columns = {
        "spread": np.linspace(0.01, 0.1, 11),
        "maturity": np.resize([45, 50, 47.3], 11),
        "coupons_per_year": np.resize([1, 2, 4, 12], 11),
        "spread_volatility": np.resize([0.25, 0.7], 11),
        "face": np.resize([100, 1000, 1, 100, np.nan], 11),
    }
    together = model(**columns)
    for row in range(11):
        if np.isnan(columns["face"][row]):
            assert np.isnan([together.price[row], together.expected_life[row], *together.call_probabilities[row]]).all()
            continue
        alone = model(**{name: x[row] for name, x in columns.items()})
        for field in dataclasses.fields(alone):
            np.testing.assert_allclose(getattr(together, field.name)[row], getattr(alone, field.name), rtol=1e-13)


def test_shapes():
    assert isinstance(model(spread=0.04).price, float)
    assert model(spread=[[0.03], [0.04]], rate=[0.01, 0.02, 0.03]).call_probabilities.shape == (2, 3, 10)
    assert model(spread=[]).price.shape == (0,)
    assert np.isnan(model(spread=[np.nan]).price).all()
    with pytest.raises(dataclasses.FrozenInstanceError):
        model(spread=0.04).price = 0


@pytest.mark.parametrize(
    "bad",
    [
        {"spread": 450},
        {"spread_volatility": 25},
        {"call_margin": -0.1},
        {"maturity": 40},
        {"reset_spread": None},
        {"call_times": [10, 5]},
        {"refinement": 0},
    ],
)
def test_bad_arguments_are_named(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        model(**{"spread": 0.04} | bad)


@given(
    spread=st.floats(-0.02, 0.5),
    volatility=st.floats(0, 1),
    margin=st.floats(0, 0.1),
    first_call=st.floats(0.003, 10),
    every=st.sampled_from([0.25, 1, 5]),
    reset_spread=st.floats(0.01, 0.1),
)
def test_properties(spread, volatility, margin, first_call, every, reset_spread):
    terms = {"spread_volatility": volatility, "reset_spread": reset_spread}
    terms |= {"call_times": np.arange(first_call, 30, every)}
    result = model(spread=[spread, spread + 0.002], call_margin=margin, **terms)
    always_called, called_if_best = model(spread=spread, call_margin=[1, 0], **terms).price
    assert result.price[1] < result.price[0]
    assert called_if_best - 0.01 <= result.price[0] <= always_called + 0.01
    assert (result.spread_duration > 0).all()
    assert (result.call_probabilities >= 0).all()
    assert result.call_probabilities.sum(axis=1) == pytest.approx(1)
    assert (result.expected_life >= first_call - 1e-9).all()
    assert result.call_probabilities[1, 0] <= result.call_probabilities[0, 0] + 1e-3
