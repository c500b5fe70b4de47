import math
from dataclasses import astuple, replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.stats import gamma, norm

from coco_fast.contracts.coco_terms import CocoTerms
from coco_fast.contracts.terms import LossAbsorption
from coco_fast.errors import InputError, NoSolutionError
from coco_fast.models.capital.ratio_processes import ShareProcess
from coco_fast.models.madan.balance_sheet import BalanceSheet
from coco_fast.models.madan.calibration import calibrate_madan
from coco_fast.models.madan.model import madan_model, madan_reduced_model
from coco_fast.models.madan.variance_gamma import Growth, VarianceGamma
from coco_fast.models.option_quotes import OptionQuotes
from tests.models import naive_structural as naive


def factor(volatility, variance_rate=0.0, skew=0.0):
    return VarianceGamma(volatility=volatility, variance_rate=variance_rate, skew=skew)


SHEET = BalanceSheet(
    assets=100,
    liabilities=85,
    debt=18,
    cash=3,
    horizon=3,
    asset_factor=factor(0.03, 0.4, -0.02),
    liability_factor=factor(0.02, 0.3, 0.01),
    common_factor=factor(0.15, 0.25, -0.05),
    opposite_factor=factor(0.01, 0.5, -0.01),
)
FLOORED = CocoTerms(coupon=0.07125, maturity=5, loss=LossAbsorption(kind="conversion", conversion_floor=20))
CREDIT_SUISSE = {"terms": FLOORED, "ratio": 0.09, "trigger": 0.07, "spot": 26.8, "rate": 0.01522}


def margrabe(assets, liabilities, deviation):
    d = np.log(assets / liabilities) / deviation + deviation / 2
    return assets * norm.cdf(d) - liabilities * norm.cdf(d - deviation)


def distorted(u, stress):
    return 1 - (1 - u ** (1 / (1 + stress))) ** (1 + stress)


@settings(max_examples=15)
@given(st.floats(80, 110), *[st.floats(0.02, 0.15)] * 4)
def test_the_lognormal_limit_at_zero_strike_is_margrabes(liabilities, own, other, common, opposite):
    factors = {"asset_factor": own, "liability_factor": other, "common_factor": common, "opposite_factor": opposite}
    sheet = BalanceSheet(assets=100, liabilities=liabilities, horizon=4, **{k: factor(x) for k, x in factors.items()})
    truth = margrabe(100, liabilities, 2 * math.hypot(own, other, 2 * opposite))
    assert sheet.equity(rate=0.02) == pytest.approx(truth, rel=1e-3, abs=2e-3)


@pytest.mark.parametrize("changes", [{}, {"liabilities": 115, "debt": 0, "cash": 20}, {"liabilities": 1, "debt": 95}])
def test_equity_and_martingales_against_the_four_factors_drawn_one_by_one(changes):
    sheet = replace(SHEET, **changes)

    def simulate(rng, n):
        assets, liabilities = naive.balance_sheet_growth(sheet, 3, rng, n)
        payoff = sheet.assets * assets - sheet.liabilities * liabilities - (sheet.debt - sheet.cash) * math.exp(-0.06)
        return np.array([assets, liabilities, np.maximum(payoff, 0)])

    means, errors = naive.summary(simulate, 400_000)
    assert (np.abs(means - [1, 1, sheet.equity(rate=0.02)]) < 4 * errors).all()


@pytest.mark.parametrize("changes", [{}, {"liabilities": 115, "debt": 0, "cash": 20}])
def test_the_simulated_share_is_a_martingale(changes):
    """Every path triggers at the last quarter, for one share."""
    terms = CocoTerms(coupon=0, maturity=1, loss=LossAbsorption(kind="conversion", conversion_price=100))
    sheet = replace(SHEET, assets=95, stress=4, **changes)
    found = madan_model(terms=terms, sheet=sheet, trigger=[0, 0, 0, 0.999], spot=30, rate=0.03, dividend_yield=0.01)
    assert found.trigger_probability == 1
    assert found.price == pytest.approx(30 * math.exp(-0.01), abs=4 * found.standard_error)


def test_bid_and_ask_meet_at_the_mean_without_stress_and_then_part():
    growth = SHEET.growths[1]
    assert (growth.bid(0), growth.ask(0)) == pytest.approx((1, 1), abs=1e-10)
    assert growth.bid(1) < growth.bid(0.5) < 1 < growth.ask(0.5) < growth.ask(1)
    assert replace(SHEET, stress=0).risk_weighted_assets == 0


@pytest.mark.parametrize(("variance_rate", "skew"), [(0, 0), (0.4, -0.1), (0.4, 0.1)])
def test_bid_and_ask_against_integrals_over_the_clock(variance_rate, skew):
    growth, clocks, weights = Growth([(1, factor(0.15, variance_rate, skew))]), np.ones(1), np.ones(1)
    drift = math.log(1 - variance_rate * (skew + 0.01125)) / variance_rate if variance_rate else -0.01125
    if variance_rate:
        clocks = np.exp(np.arange(-12, 4.5, 0.05))
        weights = 0.05 * clocks * gamma.pdf(clocks, 1 / variance_rate, scale=variance_rate)

    def below(x, sign):
        return min(norm.cdf(sign * (x - drift - skew * clocks) / (0.15 * np.sqrt(clocks))) @ weights, 1)

    bid = math.exp(-7) + quad(lambda x: math.exp(x) * (1 - distorted(below(x, 1), 0.75)), -7, 3, points=[drift])[0]
    ask = math.exp(-7) + quad(lambda x: math.exp(x) * distorted(below(x, -1), 0.75), -7, 7, points=[drift])[0]
    assert (growth.bid(0.75), growth.ask(0.75)) == pytest.approx((bid, ask), abs=1e-6)


def test_the_lognormal_coco_against_numpy():
    sheet = BalanceSheet(assets=100, liabilities=99, horizon=3, asset_factor=factor(0.03), common_factor=factor(0.2))
    terms = replace(FLOORED, maturity=2)
    found = madan_model(terms=terms, sheet=sheet, ratio=0.09, trigger=0.06, spot=26.8, rate=0.02, shock=0.1)
    weights, times = replace(sheet, stress=found.stress).risk_weights, np.arange(1, 9) / 4

    def simulate(rng, n):
        own, common = (np.exp(np.cumsum(rng.normal(-s * s / 8, s / 2, (n, 8)), axis=1)) for s in (0.03, 0.2))
        assets, liabilities = 100 * own * common, 99 * common
        equity = margrabe(assets, liabilities, 0.03 * np.sqrt(3 - times))
        breaches = equity < 0.06 * (weights[0] * assets + weights[1] * liabilities)
        hit, first = breaches.any(axis=1), breaches.argmax(axis=1)
        life = np.where(hit, times[first], 2)
        share = 26.8 * equity[np.arange(n), first] / margrabe(100, 99, 0.03 * 3**0.5) * np.exp(0.02 * life)
        end = np.where(hit, 90 * share / np.maximum(share, 20), 107.125) * np.exp(-0.02 * life)
        return np.array([end + (life > 1) * 7.125 * math.exp(-0.02), hit, life])

    means, errors = naive.summary(simulate, 100_000)
    assert found.ratio == pytest.approx(0.09)
    assert (np.abs(means - [found.price, found.trigger_probability, found.average_life]) < 4 * 2**0.5 * errors).all()


def test_options_on_a_call_match_the_compound_option():
    sheet = BalanceSheet(assets=100, liabilities=90, horizon=3, asset_factor=factor(0.1))
    today = margrabe(100, 90, 0.1 * 3**0.5)

    def payoff(z):
        share = 30 * margrabe(100 * math.exp(0.1 * z - 0.005), 90, 0.1 * 2**0.5) / today
        return max(share - 33 * math.exp(-0.02), 0) * norm.pdf(z)

    assert sheet.option_price(spot=30, strike=33, maturity=1, rate=0.02) == pytest.approx(
        quad(payoff, -8, 8)[0], rel=1e-3
    )


def test_calibration_recovers_a_factor_and_the_quotes():
    grid = {"strikes": [16, 22, 27, 32, 40], "maturities": [[0.5], [2]]}
    prices = SHEET.option_price(spot=26.8, strike=grid["strikes"], maturity=grid["maturities"], rate=0.015)
    start, options = replace(SHEET, asset_factor=factor(0.05, 0.2)), OptionQuotes(**grid, prices=prices)
    fit = calibrate_madan(start=start, options=options, spot=26.8, rate=0.015, factors=["asset_factor"])
    assert astuple(fit.sheet.asset_factor) == pytest.approx(astuple(SHEET.asset_factor), rel=1e-2)
    assert np.abs(fit.option_errors).max() < 1e-4


def test_the_reduced_form_on_credit_suisse():
    found = madan_reduced_model(**CREDIT_SUISSE, paths=200_000)
    # The reference is itself a simulation, with errors of 0.1% and so of about 1.3 days.
    assert found.trigger_probability == pytest.approx(0.879, abs=3 * math.hypot(0.001, found.trigger_probability_error))
    assert 252 * found.average_life == pytest.approx(419, abs=3 * math.hypot(1.3, 252 * found.average_life_error))
    assert pytest.approx(0.00083653, abs=5e-9) == 0.00053572 * 1.5615


def test_the_reduced_form_on_a_certain_share():
    terms, days = replace(FLOORED, loss=LossAbsorption(kind="conversion", conversion_floor=0)), np.arange(1261)
    case = {"terms": terms, "rate": 0, "dividend_yield": 0.1, "noise": 0, "share_process": ShareProcess(diffusion=0)}
    found, prices = madan_reduced_model(**CREDIT_SUISSE | case, paths=64), 26.8 * np.exp(-0.1 * days / 252)
    ratios = 0.09 + np.cumsum(0.00083653 * prices[:-1:63] ** 0.5615 * np.diff(prices[::63]))
    day = 63 * (1 + np.argmax(ratios < 0.07))
    assert found.average_life == day / 252 == 1.75
    assert found.price == pytest.approx(7.125 + 100 * prices[day] / prices[day - 29 : day + 1].mean())


def test_threads_change_no_bit():
    case = CREDIT_SUISSE | {"terms": replace(FLOORED, maturity=0.5), "paths": 9000}
    assert madan_model(**case, sheet=SHEET, threads=1) == madan_model(**case, sheet=SHEET, threads=3)
    assert madan_reduced_model(**case, threads=1) == madan_reduced_model(**case, threads=3)


def test_bad_input():
    with pytest.raises(InputError, match="before maturity"):
        madan_model(**CREDIT_SUISSE, sheet=SHEET)
    with pytest.raises(InputError, match="opposite_factor has so heavy a tail"):
        replace(SHEET, opposite_factor=factor(0.1, 2, -0.5))
    with pytest.raises(InputError, match="stress must be at most"):
        replace(SHEET, liability_factor=factor(0.3, 1), stress=5).capital_ratio(rate=0)
    with pytest.raises(NoSolutionError, match="the lowest is"):
        SHEET.with_ratio(1e-4, rate=0.02)
