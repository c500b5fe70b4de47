"""A control variate must leave the mean alone, cut the standard error, and report that error honestly."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy.stats import chi2, norm

import coco_fast as cf

SHARE = {"spot": 82.6, "rate": 0.015, "dividend_yield": 0.0345, "volatility": 0.2786, "maturity": 10}
BANK = cf.JumpBank(assets=1.1, coco=0.04, volatility=0.02, jump_rate=1, jump_mean=-0.01, jump_volatility=0.02)
RATES = cf.CoxIngersollRoss(initial=0.035, mean=0.069, reversion=0.114, volatility=0.07, correlation=-0.2)
BOND = cf.CocoTerms(coupon=0.05, maturity=2)
PENNACCHI = {"terms": BOND, "bank": BANK, "equity_threshold": 0.02, "conversion_factor": 1, "rate": 0.035}


def assert_honest(estimates, errors, truth):
    """Over many seeds, the misses are centred on zero and are as large as the standard errors say."""
    misses = (np.array(estimates) - truth) / errors
    assert abs(misses.mean()) < 4 / len(misses) ** 0.5
    assert chi2.ppf(1e-4, len(misses)) < misses @ misses < chi2.isf(1e-4, len(misses))


def stepped_hit_probability(trigger_price, steps, spot, rate, dividend_yield, volatility, maturity):
    """By quadrature of the density that survives each step."""
    step = norm((rate - dividend_yield - volatility**2 / 2) * maturity / steps, volatility * (maturity / steps) ** 0.5)
    abscissae, weights = np.polynomial.legendre.leggauss(300)
    heights, weights = 4 * (abscissae + 1), 4 * weights
    moves = step.pdf(heights[:, None] - heights) * weights
    density = step.pdf(heights - np.log(spot / trigger_price))
    for _ in range(steps - 1):
        density = moves @ density
    return 1 - weights @ density


@pytest.mark.parametrize(("steps", "rate", "antithetic"), [(130, 0.015, False), (12, 0.12, False), (40, -0.02, True)])
def test_the_barrier_control_is_honest(steps, rate, antithetic):
    case = SHARE | {"trigger_price": 40, "steps": steps, "rate": rate}
    runs = [
        cf.simulate_barrier(**case, paths=4096, seed=seed, antithetic=antithetic, control_variate=True)
        for seed in range(100)
    ]
    errors = np.array([run.standard_error for run in runs])

    assert_honest([run.probability for run in runs], errors, stepped_hit_probability(**case))
    assert errors.mean() < cf.simulate_barrier(**case, paths=4096).standard_error / (0.4 * steps**0.5)


@pytest.mark.parametrize(
    "change",
    [{"steps": 1}, {"volatility": 0}, {"maturity": 0}, {"trigger_price": 0}, {"trigger_price": 90}, {"rate": 1}],
)
@pytest.mark.filterwarnings("ignore:.* is a decimal, so")  # the absurd sizes are meant
def test_the_barrier_control_is_left_out_where_it_cannot_help(change):
    case = SHARE | {"trigger_price": 40, "steps": 12, "paths": 256} | change
    assert cf.simulate_barrier(**case, control_variate=True) == cf.simulate_barrier(**case)


def test_with_a_bridge_the_control_is_the_answer():
    found = cf.simulate_barrier(**SHARE, trigger_price=[40, np.nan], steps=3, bridge=True, control_variate=True)
    np.testing.assert_array_equal(found.probability, cf.trigger_probability(**SHARE, trigger_price=[40, np.nan]))
    np.testing.assert_array_equal(found.standard_error, [0, np.nan])


@pytest.mark.parametrize(
    "change",
    [
        {},
        {"conversion_factor": 0},
        {"rate": RATES},
        {"rate": RATES, "terms": replace(BOND, coupon=0.01, floating=True)},
        {"bank": replace(BANK, jump_rate=0)},
    ],
)
def test_pennacchis_hedge_gains_nothing_on_average_and_takes_most_of_the_variance(change):
    case = PENNACCHI | change | {"steps_per_year": 100, "paths": 32_768}
    plain, hedged = cf.pennacchi_model(**case), cf.pennacchi_model(**case, control_variate=True)

    assert hedged.price == approx(plain.price, abs=4 * plain.standard_error)
    assert hedged.standard_error < plain.standard_error / 2.5
    assert (hedged.trigger_probability, hedged.average_life) == (plain.trigger_probability, plain.average_life)


def test_pennacchis_hedge_keeps_a_riskless_bond_at_its_closed_form():
    safe = {"bank": replace(BANK, assets=2, target=2, jump_rate=0), "rate": RATES, "terms": replace(BOND, coupon=0)}
    runs = [
        cf.pennacchi_model(**PENNACCHI | safe, steps_per_year=250, paths=64, seed=seed, control_variate=True)
        for seed in range(8)
    ]
    assert [run.price for run in runs] == approx([100 * RATES.discount(2)] * 8, abs=0.03)
    assert cf.pennacchi_model(**PENNACCHI | safe, paths=64).standard_error > 0.15


def test_a_bank_that_converts_at_once_has_nothing_to_hedge():
    case = PENNACCHI | {"bank": replace(BANK, assets=1.02), "paths": 64}
    assert cf.pennacchi_model(**case, control_variate=True) == cf.pennacchi_model(**case)


def test_the_option_must_be_true_or_false():
    with pytest.raises(ValueError, match="control_variate must be True or False"):
        cf.pennacchi_model(**PENNACCHI, control_variate="no")
