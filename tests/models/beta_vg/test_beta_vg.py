import math
from dataclasses import astuple, replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.stats import gamma

from coco_fast._sampling import Sampling
from coco_fast.contracts.coco_terms import CocoTerms
from coco_fast.contracts.terms import LossAbsorption
from coco_fast.credit.cds import value_cds
from coco_fast.errors import InputError
from coco_fast.market.survival import SurvivalCurve
from coco_fast.models.beta_vg.calibration import calibrate_beta_vg
from coco_fast.models.beta_vg.model import beta_vg_model
from coco_fast.models.beta_vg.process import BetaVarianceGamma, upper_side
from coco_fast.models.beta_vg.wiener_hopf import Extreme, draw_paths, opposite, sampling_tables
from coco_fast.models.closed_form.equity_derivative import equity_derivative
from coco_fast.models.option_quotes import OptionQuotes

PROCESS = BetaVarianceGamma(c=2, alpha1=3, beta1=4, alpha2=2, beta2=2.5)
OTHER = BetaVarianceGamma(c=5, alpha1=2, beta1=5, alpha2=1.2, beta2=3)
TERMS = CocoTerms(coupon=0.07, maturity=5, loss=LossAbsorption(kind="conversion", conversion_price=80, fraction=0.75))
CASE = {"terms": TERMS, "process": PROCESS, "spot": 100, "trigger_price": 40, "rate": 0.02}
STRIKES, YEARS = np.array([60.0, 80, 100, 120, 150]), np.array([[0.25], [1], [2]])


def test_drift_and_variance():
    assert PROCESS.drift(0.02) == pytest.approx(0.15215181, abs=5e-9)
    assert PROCESS.variance == pytest.approx(0.05654262, abs=5e-9)


def test_the_cumulant_follows_from_the_levy_density():
    up = quad(lambda y: np.expm1(1.5 * y) * 2 * np.exp(-12 * y) / -np.expm1(-4 * y), 0, 20)[0]
    down = quad(lambda y: np.expm1(1.5 * y) * 2 * np.exp(5 * y) / -np.expm1(2.5 * y), -20, 0)[0]
    assert PROCESS.jump_cumulant(1.5) == pytest.approx(up + down, abs=1e-9)


@settings(max_examples=25)
@given(*(st.floats(low, high) for low, high in [(0.3, 20), (1, 6), (2, 10), (0.5, 6), (1, 10), (0.1, 100)]))
def test_the_roots_interlace_and_the_factors_multiply_to_the_whole(c, alpha1, beta1, alpha2, beta2, q):
    process = BetaVarianceGamma(c=c, alpha1=alpha1, beta1=beta1, alpha2=alpha2, beta2=beta2)
    up, z, product = upper_side(process, 0.02), 0.4j, 1
    for sign, side in ((1, up), (-1, opposite(up))):
        law = Extreme.of(side, np.array([q]), 300, 300)
        roots, weights, poles = law.rates[0], law.weights[0], side.beta * (side.alpha + np.arange(300))
        assert (roots < poles).all() and (roots[1:] > poles[:-1]).all() and (weights > 0).all()
        assert up.drift * sign * roots[0] + process.jump_cumulant(sign * roots[0]) == pytest.approx(q, rel=1e-8)
        product *= np.exp(sign * z * law.shifts[0]) * (1 - weights.sum() + weights @ (roots / (roots - sign * z)))
    assert product == pytest.approx(q / (q - up.drift * z - process.jump_cumulant(z)), abs=2e-6)


@pytest.mark.parametrize(("strike", "years"), [(50, 1), (100, 2), (180, 5)])
def test_option_prices_match_the_integral_along_a_straight_line(strike, years):
    def integrand(u):
        z = 0.5 + 1j * u
        exponent = z * (math.log(100 / strike) + years * PROCESS.drift(0.01)) + years * PROCESS.jump_cumulant(z)
        return (np.exp(exponent) / (u * u + 0.25)).real

    lesser = strike / math.pi * sum(quad(integrand, a, a + 50, epsabs=1e-13)[0] for a in range(0, 3000, 50))
    market = {"spot": 100, "strike": strike, "maturity": years, "rate": 0.03, "dividend_yield": 0.02}
    call, put = PROCESS.option_price(**market, put=[False, True])
    assert call == pytest.approx(100 * math.exp(-0.02 * years) - math.exp(-0.03 * years) * lesser, abs=1e-7)
    assert put == pytest.approx(math.exp(-0.03 * years) * (strike - lesser), abs=1e-7)


@pytest.mark.parametrize("steps", [2, 100])
def test_paths_match_the_fourier_prices(steps):
    """Exactly so once those are averaged over the random horizon; and with many steps, without that."""
    tables = sampling_tables(upper_side(PROCESS, 0.02), steps, 0.02, math.sqrt(PROCESS.variance / steps))

    def puts(source, paths):
        return np.maximum(STRIKES[:, None] - 100 * np.exp(draw_paths(tables, steps, -np.inf, source, paths)[0]), 0)

    found = Sampling.checked(paths=20_000_000 // (steps + 10), seed=1).estimate(puts)
    years = (
        gamma.ppf((np.arange(1000) + 0.5) / 1000, steps, scale=1 / steps)[:, None] if steps == 2 else np.ones((1, 1))
    )
    prices = PROCESS.option_price(spot=100, strike=STRIKES, maturity=years, rate=0.02, put=True) * np.exp(0.02 * years)
    assert (np.abs(found.mean - prices.mean(axis=0)) < 4 * found.standard_error).all()


def test_the_hit_probability_of_a_direct_jump_simulation():
    found = beta_vg_model(**CASE, steps=50, paths=500_000)
    assert found.trigger_probability == pytest.approx(
        0.0961, abs=3 * math.hypot(0.0003, found.trigger_probability_error)
    )
    assert PROCESS.hit_probability(level=0.4, maturity=5, growth=0.02) == pytest.approx(0.0961, abs=3 * 0.0003)


@pytest.mark.parametrize(("c", "drift"), [(0.3, -0.002), (0.3, -0.005), (6, -0.1)])
def test_the_transform_holds_when_the_drift_is_downward(c, drift):
    process = BetaVarianceGamma(c=c, alpha1=2, beta1=4, alpha2=3, beta2=4)
    growth = drift - process.drift()
    found = beta_vg_model(**CASE | {"process": process, "trigger_price": 88, "rate": growth}, paths=40_000)
    expected = process.hit_probability(level=0.88, maturity=5, growth=growth)
    assert found.trigger_probability == pytest.approx(expected, abs=4 * found.trigger_probability_error)


def test_the_bias_of_the_random_horizon_falls_as_one_over_the_steps():
    nodes, weights = np.polynomial.legendre.leggauss(200)
    truth = PROCESS.hit_probability(level=0.4, maturity=5, growth=0.02)

    def bias(steps):
        years = gamma.ppf(0.5 + 0.5 * nodes, steps, scale=5 / steps)
        return PROCESS.hit_probability(level=0.4, maturity=years, growth=0.02) @ weights / 2 - truth

    found = beta_vg_model(**CASE, steps=1, paths=2_000_000)
    assert abs(bias(1)) > 10 * found.trigger_probability_error
    assert found.trigger_probability == pytest.approx(truth + bias(1), abs=4 * found.trigger_probability_error)
    assert bias(50) / bias(250) == pytest.approx(5, rel=0.1)
    assert abs(bias(250)) < 2e-5


def test_the_price_matches_the_transform():
    """With the share as numeraire the process is again of this family, which gives E[S_T; hit]."""
    hit = PROCESS.hit_probability(level=0.4, maturity=[1, 2, 3, 4, 5], growth=0.01)
    tilted = replace(PROCESS, alpha1=3 - 1 / 4, alpha2=2 + 1 / 2.5)
    hit_by_share = tilted.hit_probability(level=0.4, maturity=5, growth=PROCESS.drift(0.01) - tilted.drift())
    bond = np.array([7, 7, 7, 7, 107]) * np.exp(-0.02 * np.arange(1, 6)) @ (1 - 0.75 * hit)
    found = beta_vg_model(**CASE, dividend_yield=0.01, steps=103, paths=300_000)
    assert found.price == pytest.approx(
        bond + 75 / 80 * 100 * math.exp(-0.05) * hit_by_share, abs=4 * found.standard_error
    )


def test_small_jumps_give_the_equity_derivative_model():
    small = BetaVarianceGamma(c=10_000, alpha1=1, beta1=80, alpha2=1, beta2=80)
    found = beta_vg_model(**CASE | {"process": small}, steps=100, paths=50_000)
    share = {"spot": 100, "trigger_price": 40, "rate": 0.02, "volatility": math.sqrt(small.variance), "maturity": 5}
    truth = equity_derivative(**share, coupon=0.07, conversion_price=80, conversion_fraction=0.75)
    # A jump overshoots the barrier by about 1%, which is worth a quarter of a point.
    assert found.price == pytest.approx(truth.price + 0.25, abs=4 * found.standard_error)


def test_edges():
    flows = np.array([7, 7, 7, 7, 107]) @ np.exp(-0.02 * np.arange(1, 6))
    assert beta_vg_model(**CASE | {"trigger_price": 0}, paths=64).price == pytest.approx(flows)
    write_down = replace(TERMS, loss=LossAbsorption(fraction=0.75))
    found = beta_vg_model(**CASE | {"trigger_price": 100, "terms": write_down}, steps=7, paths=64)
    assert (found.price, found.trigger_probability, found.average_life) == (pytest.approx(flows / 4), 1, 0)
    assert beta_vg_model(**CASE, paths=9000, steps=9, threads=1) == beta_vg_model(
        **CASE, paths=9000, steps=9, threads=2
    )


def test_conversion_at_the_market_price_loses_nothing():
    terms = CocoTerms(coupon=0, maturity=5, loss=LossAbsorption(kind="conversion", conversion_floor=0))
    found = beta_vg_model(**CASE | {"terms": terms, "rate": 0, "trigger_price": 70}, steps=1000, paths=20_000)
    assert found.trigger_probability > 0.3
    assert found.price == pytest.approx(100, abs=4 * found.standard_error)


def test_calibration_recovers_the_process_and_the_default_level():
    times, tenors = np.arange(1, 121) / 12, [1, 3, 5, 10]
    defaults = OTHER.hit_probability(level=0.1, maturity=times, growth=0.02)
    curve = SurvivalCurve.from_default_probabilities(times=times, probabilities=defaults)
    spreads = value_cds(maturity=tenors, coupon=0.01, recovery=0.4, discount=0.02, survival=curve).par_spread
    puts = STRIKES < 100
    prices = OTHER.option_price(spot=100, strike=STRIKES, maturity=YEARS, rate=0.02, put=puts)
    options = OptionQuotes(strikes=STRIKES, maturities=YEARS, prices=prices, puts=puts)
    fit = calibrate_beta_vg(rate=0.02, spot=100, options=options, tenors=tenors, spreads=spreads)
    assert (*astuple(fit.process), fit.default_level) == pytest.approx((*astuple(OTHER), 0.1), rel=1e-3)
    assert np.abs(fit.spread_errors).max() < 1e-6 and np.abs(fit.option_errors).max() < 1e-4
    assert astuple(calibrate_beta_vg(rate=0.02, spot=100, options=options).process) == pytest.approx(
        astuple(OTHER), 1e-4
    )


def test_calibration_to_a_cds_curve_alone():
    quotes = {"tenors": ["5Y", "1Y"], "spreads": [0.011, 0.005], "trade_date": "2023-06-15"}
    fit = calibrate_beta_vg(rate=0.02, **quotes, default_level=0.25)
    assert fit.default_level == 0.25
    assert np.abs(fit.spread_errors).max() < 1e-6


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: replace(PROCESS, alpha1=0.2), "no finite forward"),
        (lambda: PROCESS.hit_probability(level=0.9999, maturity=1), "too near"),
        (
            lambda: BetaVarianceGamma(c=0.3, alpha1=1, beta1=2, alpha2=9, beta2=4).hit_probability(
                level=0.5, maturity=5
            ),
            "too sharply",
        ),
        (lambda: calibrate_beta_vg(rate=0.02), "give tenors"),
        (lambda: calibrate_beta_vg(rate=0, options=OptionQuotes(strikes=60, maturities=1, prices=30)), "spot must"),
        (
            lambda: calibrate_beta_vg(rate=0, spot=100, options=OptionQuotes(strikes=60, maturities=1, prices=30)),
            "from 40 to 100, not 30",
        ),
    ],
)
def test_bad_input(attempt, message):
    with pytest.raises(InputError, match=message):
        attempt()
