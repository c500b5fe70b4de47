"""The capital ratio model with its control variate."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import coco_fast as cf
from tests.bivariate_normal import both_below
from tests.models.test_control_variates import assert_honest

TERMS = cf.CocoTerms(coupon=0.07125, maturity=5, loss=cf.LossAbsorption(kind="conversion", conversion_floor=20))
CREDIT_SUISSE = {"terms": TERMS, "ratio": 0.09, "trigger": 0.07, "spot": 26.8, "rate": 0.01522}


def value(**changes):
    return cf.capital_ratio_model(**CREDIT_SUISSE | {"paths": 32_768, "control_variate": True} | changes)


def converting(**loss):
    return replace(TERMS, loss=cf.LossAbsorption(kind="conversion", **loss))


@pytest.mark.parametrize(
    ("changes", "published", "recomputed"),
    [
        ({}, 114.90, 115.42),
        ({"shock": 0.1}, 111.62, 112.07),
        ({"shock": 0.4}, 101.75, 102.02),
        ({"rate": 0.04}, 105.68, 105.94),
        ({"ratio_process": cf.RatioProcess.published("peak")}, 109.49, 109.76),
        ({"ratio_process": cf.RatioProcess.published("wide")}, 114.64, 114.79),
        ({"trigger": [0.07] * 15 + [0.075] * 4 + [0.08]}, 113.10, 114.07),
    ],
)
def test_the_published_credit_suisse_prices(changes, published, recomputed):
    """Veiteberg, Bysveen and Rosef (2012) leave their coupon and drift conventions open.

    That puts each of their prices below one recomputed under ours, which is itself good to 0.02.
    """
    found = value(paths=131_072, **changes)
    noise = 0.02 + 4 * found.standard_error

    assert published < found.price < recomputed + noise
    assert found.price == approx(published, rel=0.01)
    assert found.price == approx(recomputed, abs=noise)


def test_the_standard_error_is_honest_and_a_fifth_of_the_plain_one():
    runs = [value(paths=2048, seed=seed) for seed in range(100)]
    errors = np.array([run.standard_error for run in runs])

    assert_honest([run.price for run in runs], errors, truth=115.42)
    assert errors.mean() < value(paths=2048, control_variate=False).standard_error / 4.5


@pytest.mark.parametrize(
    "changes",
    [
        {"correlation": 0.6},
        {"terms": converting(conversion_floor=0), "averaging_days": 63, "antithetic": True},
        {"terms": converting(conversion_price=30, fraction=0.6), "dividend_yield": 0.03},
        {"terms": replace(TERMS, loss=cf.LossAbsorption(fraction=0.75), floating=True, maturity=3.6)},
        {"share_process": cf.ShareProcess(diffusion=0), "rate": [[0.0], [0.05]], "shock": [0, 0.3]},
        {"ratio": 0.06, "ratio_process": cf.RatioProcess(drift=0.05, reversion=0.5, volatility=0.02)},
        {"terms": replace(TERMS, maturity=0.1)},
    ],
)
def test_it_agrees_with_the_plain_simulation(changes):
    found, plain = value(**changes), value(**changes, control_variate=False, paths=131_072, seed=1)

    noise = 4 * np.hypot(found.standard_error, plain.standard_error) + 1e-12
    assert np.all(np.abs(found.price - plain.price) <= noise)
    assert np.all(np.abs(found.trigger_probability - plain.trigger_probability) <= 4 * plain.trigger_probability_error)
    assert np.all(np.abs(found.average_life - plain.average_life) <= 4 * plain.average_life_error)


@settings(max_examples=15)
@given(st.floats(-0.01, 0.02), st.floats(0, 1), st.floats(0.002, 0.03), st.floats(0.05, 0.1))
def test_two_quarters_without_jumps_are_a_bivariate_normal(drift, reversion, volatility, second_trigger):
    kept, process = 1 - reversion, cf.RatioProcess(drift=drift, reversion=reversion, volatility=volatility)
    first = kept * 0.09 + drift
    second = kept * first + drift
    widening = np.hypot(1, kept)
    buffers = ((first - 0.07) / volatility, (second - second_trigger) / (volatility * widening))
    survives = both_below(*buffers, correlation=kept / widening)
    found = value(terms=replace(TERMS, maturity=0.5), ratio_process=process, trigger=[0.07, second_trigger], paths=2)

    assert found.trigger_probability == approx(1 - survives, abs=1e-9)


@pytest.mark.parametrize(
    "changes",
    [
        {"trigger_price": 20},
        {"ratio_process": cf.RatioProcess(drift=-0.006, reversion=0, volatility=0)},
        {"ratio_process": replace(cf.RatioProcess.published(), volatility=1e-5)},
    ],
)
def test_it_is_left_out_where_the_control_has_no_known_mean(changes):
    assert value(**changes, paths=512) == value(**changes, paths=512, control_variate=False)
