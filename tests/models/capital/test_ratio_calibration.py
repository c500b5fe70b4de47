from dataclasses import asdict, replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

from coco_fast.errors import InputError
from coco_fast.models.capital.jump_mixture import Mixture, Parameters
from coco_fast.models.capital.ratio_calibration import fit_ratio_process, fit_share_process, ratio_share_correlation
from coco_fast.models.capital.ratio_processes import RatioProcess, ShareProcess
from tests.models.capital.naive_capital_ratio import ratio_series

KNOWN = RatioProcess(
    drift=0.012, reversion=0.1, volatility=0.003, jump_mean=-0.004, jump_volatility=0.012, jump_probability=0.15
)


def panel(banks, quarters=40, seed=1, process=KNOWN, start=0.12):
    return ratio_series(process, start, quarters, banks, np.random.default_rng(seed))[0]


def share_prices(process, days, seed=1):
    generator = np.random.default_rng(seed)
    jumps = generator.poisson(process.jump_rate, days)
    sizes = generator.normal(jumps * process.jump_mean, np.sqrt(jumps) * process.jump_volatility)
    return 30 * np.exp(np.cumsum(generator.normal(-0.001, process.diffusion, days) + sizes))


def ratio_log_likelihood(p, ratios):
    surprises = np.diff(ratios) - p.drift + p.reversion * ratios[..., :-1]
    jumped = stats.norm.pdf(surprises, p.jump_mean, np.hypot(p.volatility, p.jump_volatility))
    calm = stats.norm.pdf(surprises, 0, p.volatility)
    return np.log(p.jump_probability * jumped + (1 - p.jump_probability) * calm).sum()


@pytest.mark.parametrize("truth", [KNOWN, RatioProcess.published(), RatioProcess.published("peak")])
@pytest.mark.slow
def test_a_panel_recovers_known_ratio_parameters(truth):
    ratios = panel(100, process=truth, start=0.3)
    fit = fit_ratio_process(ratios=ratios, resamples=12)
    errors = fit.standard_errors()
    for name, expected in asdict(truth).items():
        assert abs(getattr(fit.process, name) - expected) < 4 * errors[name], name
    assert fit.process.volatility == pytest.approx(truth.volatility, rel=0.1)
    assert fit.log_likelihood == pytest.approx(ratio_log_likelihood(fit.process, ratios))
    assert 0 < fit.log_likelihood - ratio_log_likelihood(truth, ratios) < stats.chi2.isf(1e-4, 6) / 2


@pytest.mark.slow
def test_prices_recover_known_share_parameters():
    truth = ShareProcess.published()
    fit = fit_share_process(prices=share_prices(truth, 20_000))
    assert asdict(fit.process) == pytest.approx(asdict(truth), rel=0.1, abs=0.002)
    assert fit.process.diffusion == pytest.approx(truth.diffusion, rel=0.03)
    diagnostics = fit.diagnostics()
    assert max(diagnostics.jarque_bera.p_value, diagnostics.shapiro_wilk.p_value) < 1e-6
    assert diagnostics.kolmogorov_smirnov.p_value > 0.05
    fourth = truth.jump_rate * stats.norm(truth.jump_mean, truth.jump_volatility).moment(4)
    assert diagnostics.excess_kurtosis == pytest.approx(fourth / (truth.volatility**2 / 252) ** 2, rel=0.2)


@pytest.mark.parametrize("poisson", [False, True])
def test_the_gradient_is_the_slope_of_the_likelihood(poisson):
    data = Mixture(*np.random.default_rng(1).standard_normal((2, 50)), poisson)
    point = np.array([0.1, 0.2, 0.7, -0.3, 1.5, 0.25])
    slopes = optimize.approx_fprime(point, lambda x: data.log_likelihood(Parameters(*x))[0])
    assert data.log_likelihood(Parameters(*point))[1] == pytest.approx(slopes, abs=1e-4)


@pytest.mark.slow
def test_the_bootstrap_measures_the_scatter_between_samples():
    scatter = np.std([fit_ratio_process(ratios=panel(15, seed=seed)).process.volatility for seed in range(40)])
    fit = fit_ratio_process(ratios=panel(15), resamples=40)
    assert fit.standard_errors()["volatility"] == pytest.approx(scatter, rel=0.4)
    low, high = fit.intervals(0.9)["volatility"]
    assert low < fit.process.volatility < high
    assert fit_ratio_process(ratios=panel(15), resamples=2).refits == fit.refits[:2]


def test_no_change_is_taken_across_banks_or_gaps():
    first, second = panel(2)
    forms = [
        [first, second[:30]],
        {"a": list(first), "b": second[:30]},
        pd.DataFrame({"a": pd.Series(first), "b": pd.Series(second[:30])}),
        np.concatenate([first, [np.nan], second[:30]]),
    ]
    fits = [fit_ratio_process(ratios=form) for form in forms]
    assert fits[0].observations == 40 + 29
    assert all(fit == fits[0] for fit in fits)


@settings(max_examples=25)
@given(st.lists(st.floats(0, 0.3).map(lambda x: round(x, 3)), min_size=9, max_size=30))
def test_any_series_gives_a_finite_fit_with_variances_off_zero(ratios):
    fit = fit_ratio_process(ratios=ratios)
    assert np.isfinite(fit.log_likelihood)
    assert min(fit.process.volatility, fit.process.jump_volatility) >= 0.0999 * max(np.diff(ratios).std(), 1e-6)


def test_the_diagnostics_accept_normal_changes():
    calm = replace(KNOWN, jump_probability=0)
    diagnostics = fit_ratio_process(ratios=panel(20, process=calm)).diagnostics()
    assert abs(diagnostics.excess_kurtosis) < 0.6
    assert min(diagnostics.jarque_bera.p_value, diagnostics.shapiro_wilk.p_value) > 0.01


def test_the_correlation_of_changes_is_recovered():
    moves = np.random.default_rng(1).multivariate_normal([0, 0], [[1, 0.4], [0.4, 1]], (100, 30)).cumsum(axis=1)
    found = ratio_share_correlation(ratios=0.13 + 0.002 * moves[..., 0], prices=np.exp(0.1 * moves[..., 1]))
    assert found.statistic == pytest.approx(0.4, abs=0.06)
    assert found.p_value < 1e-6


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fit_ratio_process(ratios=100 * panel(2)), r"ratios\[0\] must be at most 1"),
        (lambda: fit_ratio_process(ratios=[0.1] * 8), "at least 8 changes"),
        (lambda: fit_ratio_process(ratios=0.1), "ratios must be a series"),
        (lambda: fit_ratio_process(ratios=panel(2), resamples=5, block_length=41), "block_length 41 is too long"),
        (lambda: fit_ratio_process(ratios=panel(1)).standard_errors(), "resamples"),
        (lambda: fit_ratio_process(ratios=[0.1] * 20).diagnostics(), "all the same"),
        (lambda: fit_share_process(prices=[10, 0] * 10), "prices must be above 0"),
        (lambda: fit_share_process(prices=[10, 11] * 10 + [1000, 1100] * 10), "split"),
        (lambda: ratio_share_correlation(ratios=[0.1] * 5, prices=[1, 2, 3]), "one price for each ratio"),
        (lambda: ratio_share_correlation(ratios=[0.1] * 4, prices=[1, 2, 3, 5]), "constant"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
