import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from coco_fast import credit
from coco_fast.errors import DataWarning, InputError, NoSolutionError
from coco_fast.market.survival import SurvivalCurve
from tests.credit import naive
from tests.credit.handbook import BP, CURVE_A, check, exactly

BOUNDS = np.array([0, 2, 4, 7, 9.5, 12.5, 17, 100]) / 100
TRANCHES = {"attachment": BOUNDS[:-1], "detachment": BOUNDS[1:], "discount": CURVE_A}
TIMES = np.arange(1, 21) / 4
HANDBOOK = {
    "survival": SurvivalCurve.from_default_probabilities(times=TIMES, probabilities=(1 - 1.0145**-TIMES) / 0.564),
    "notional": np.full(100, 1e7),
    "recovery": 0.436,
    "maturity": 5,
}
_draws = np.random.default_rng(3)
UNEQUAL = {
    "spreads": _draws.uniform(30, 400, 30) * BP,
    "recovery": _draws.uniform(0.2, 0.6, 30),
    "notional": _draws.uniform(5e6, 2e7, 30),
    "maturity": 5,
}


def test_loss_distributions_of_identical_names():
    """Merrill Lynch, Credit Derivative Handbook 2003, Table 35: a pool of its mean name, so pinned only."""
    losses = {rho: credit.loss_distribution(**HANDBOOK, correlation=rho) for rho in (0, 0.25, 0.5, 0.98)}
    check([100 * losses[0].mean_fraction, 100 * losses[0].deviation_fraction], "6.945 1.853")
    check([100 * loss.probability_above(0.1) for loss in losses.values()], "6.27 24.74 24.19 14.97")
    check(100 * losses[0].probability_above([0.02, 0.04, 0.125]), "99.89 93.60 0.21")
    check(100 * losses[0.25].probability_above([0.02, 0.04, 0.125]), "77.10 56.22 16.22")
    check(100 * np.r_[losses[0.98].probabilities[[0, -1]], losses[0.98].probability_above(0.17)], "79.15 6.34 13.60")
    exactly([loss.mean_amount for loss in losses.values()], 1e9 * (1 - 1.0145**-5), 1)

    reset = HANDBOOK | {"survival": SurvivalCurve.from_default_probabilities(times=5, probabilities=0.0511 / 0.564)}
    above = [credit.loss_distribution(**reset, correlation=rho).probability_above(0.1) for rho in (0, 0.25, 0.5)]
    check(100 * np.array(above), "0.37 15.22 17.14")


def test_tranche_spreads_of_identical_names():
    """Merrill Lynch, Credit Derivative Handbook 2003, Table 35."""
    priced = credit.price_tranches(**HANDBOOK, **TRANCHES, correlation=np.c_[[0, 0.25, 0.5, 0.98]])
    check(priced.spread[:, -1] / BP, "0.0 10.9 33.4 104.4")
    check(priced.spread[1, :-1] / BP, "4,591.2 2,112.2 1,179.9 703.4 440.7 240.8")
    check(100 * priced.attachment_probability[1, [1, 2, 5]], "77.10 56.22 16.22")
    check(100 * (priced.protection_fraction @ np.diff(BOUNDS))[0], "6.435")
    exactly(priced.tranche_amount[0] / 1e6, [20, 20, 30, 25, 30, 45, 830])
    exactly(priced.expected_loss_amount.sum(axis=1), 1e9 * (1 - 1.0145**-5), 1)
    assert (np.diff(priced.spread[:, 0]) < 0).all()


@pytest.mark.parametrize("correlation", [0, 0.03, 0.3, 0.8, 0.98, 0.9999])
@pytest.mark.parametrize("units", [[1] * 11, [2, 3, 3, 7, 2, 4]])
def test_the_recursion_agrees_with_adaptive_quadrature(correlation, units):
    curves = SurvivalCurve.flat(np.geomspace(0.002, 0.2, len(units)))
    pool = {"survival": curves, "notional": units, "recovery": 0.3, "maturity": 5, "correlation": correlation}
    expected = naive.loss_distribution(curves.default_probability(5), units, correlation)
    exactly(credit.loss_distribution(**pool).probabilities, expected, 1e-8)
    losses = 0.7 * np.arange(len(expected)) / sum(units)
    tranches = credit.price_tranches(**pool, attachment=[0.05, 0.2], detachment=[0.2, 0.33], discount=0.03)
    lost = np.clip((losses[:, None] - [0.05, 0.2]) / [0.15, 0.13], 0, 1)
    exactly(tranches.expected_loss_fraction, expected @ lost, 1e-8)


def test_at_full_correlation_names_default_in_order_of_risk():
    curves = SurvivalCurve.from_default_probabilities(times=5, probabilities=[[0.3], [0.0], [0.1], [0.3], [0.05]])
    losses = credit.loss_distribution(survival=curves, recovery=0.0, maturity=5, correlation=1)
    exactly(losses.probabilities, [0.7, 0, 0.2, 0.05, 0.05, 0])
    exactly(losses.quantile_fraction([0.5, 0.8, 0.99]), [0, 0.4, 0.8])
    exactly(losses.probability_above([0.4, 0.6]), [0.1, 0.05])


@given(
    names=st.lists(st.tuples(st.floats(0, 0.5), st.floats(0, 0.9), st.floats(0.001, 10)), min_size=1, max_size=9),
    correlation=st.floats(0, 1),
)
def test_probabilities_sum_to_one_and_the_mean_ignores_correlation(names, correlation):
    hazards, recoveries, notionals = np.transpose(names)
    pool = {"survival": SurvivalCurve.flat(hazards), "recovery": recoveries, "notional": notionals}
    losses = credit.loss_distribution(**pool, maturity=3, correlation=correlation, loss_levels=200)
    assert losses.probabilities.min() >= 0
    assert losses.probabilities.sum() == pytest.approx(1, abs=1e-12)
    assert losses.mean_amount == pytest.approx(notionals * (1 - recoveries) @ -np.expm1(-3 * hazards), abs=1e-7)


@pytest.mark.parametrize("correlation", [0, 0.3, 0.98, 1])
def test_recursion_and_simulation_agree_on_unequal_names(correlation):
    matrix = np.where(np.eye(30), 1.0, correlation)
    exact = credit.price_tranches(**UNEQUAL, **TRANCHES, correlation=correlation)
    for given_as in (matrix, correlation):
        drawn = credit.simulate_tranches(**UNEQUAL, **TRANCHES, correlation=given_as, paths=200_000)
        assert drawn.spread_error[0] < 0.01 * exact.spread[0]
        for figure in ("spread", "expected_loss_fraction", "attachment_probability"):
            gaps = np.abs(getattr(drawn, figure) - getattr(exact, figure))
            assert (gaps < 4 * getattr(drawn, f"{figure}_error")).all(), figure


def test_shared_levels_come_close_to_exact_ones():
    pool = UNEQUAL | TRANCHES | {"recovery": UNEQUAL["recovery"].round(2), "notional": np.arange(30) % 3 + 5}
    shared, exact = (credit.price_tranches(**pool, correlation=0.3, loss_levels=levels) for levels in (4096, 12_000))
    assert 0 < np.abs(shared.spread / exact.spread - 1).max() < 1e-4
    exactly(shared.attachment_probability, exact.attachment_probability, 0.003)


def test_a_simulated_distribution_agrees_with_the_recursion():
    exact = credit.loss_distribution(**HANDBOOK, correlation=0.25)
    drawn = credit.simulate_loss_distribution(**HANDBOOK, correlation=0.25, paths=100_001)
    assert drawn.probabilities.sum() == pytest.approx(1)
    assert (np.abs(drawn.probabilities - exact.probabilities) < 4 * drawn.standard_errors)[:60].all()


def test_the_standard_error_of_a_spread_is_the_scatter_between_seeds():
    runs = [credit.simulate_tranches(**UNEQUAL, **TRANCHES, correlation=0.3, paths=1000, seed=n) for n in range(150)]
    scatter = np.std([run.spread for run in runs], axis=0, ddof=1)
    np.testing.assert_allclose(scatter, np.mean([run.spread_error for run in runs], axis=0), rtol=0.2)


def test_default_times_have_their_curves_and_the_given_correlations():
    matrix = np.array([[1, -0.5, 0.2, 1], [-0.5, 1, 0.6, -0.5], [0.2, 0.6, 1, 0.2], [1, -0.5, 0.2, 1]])
    curves = SurvivalCurve.from_hazard_rates(
        times=[1, 2, 3], rates=[[0.1, 0, 0.5], [1, 2, 3], [0.2] * 3, [0.3, 0.3, 0]]
    )
    times = credit.simulate_default_times(survival=curves, correlation=matrix, paths=200_000)
    exactly((times[..., None] <= [0.5, 1.5, 4]).mean(axis=0), curves.default_probability([0.5, 1.5, 4]), 0.005)
    assert np.isinf(times[:, 3]).mean() == pytest.approx(np.exp(-0.6), abs=0.005)
    ranks = times[:, :3].argsort(axis=0).argsort(axis=0)
    exactly(np.corrcoef(ranks.T), 6 / np.pi * np.arcsin(matrix[:3, :3] / 2), 0.01)


def test_a_seed_gives_the_same_bits_on_any_threads_in_constant_memory():
    def run(paths, threads):
        tracemalloc.start()
        spread = credit.simulate_tranches(**UNEQUAL, **TRANCHES, correlation=0.3, paths=paths, threads=threads).spread
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return spread, peak

    np.testing.assert_array_equal(run(5001, 3)[0], run(5001, 1)[0])
    assert run(100_000, 1)[1] < 1.2 * run(5001, 1)[1]


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        ([[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]], r"not positive semi-definite.*-0\.8\).*by 0\.5555"),
        (-0.6, "not positive semi-definite"),
        ([[1, 0.2, 0], [0.3, 1, 0], [0, 0, 1]], "symmetric"),
        (0.5 * np.eye(3), "diagonal"),
        (np.eye(2), "3 by 3"),
        (np.full((3, 3), np.nan), "NaN"),
    ],
)
def test_a_bad_matrix_is_refused(matrix, message):
    with pytest.raises(InputError, match=message):
        credit.simulate_tranches(spreads=[0.01] * 3, recovery=0.4, maturity=5, **TRANCHES, correlation=matrix)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"attachment": 3, "detachment": 7}, "fraction of the pool"),
        ({"attachment": 0.07, "detachment": 0.03}, "above attachment"),
        ({"correlation": np.eye(30)}, "simulate_tranches takes a matrix"),
        ({"correlation": 1.2}, "at most 1"),
        ({"spreads": None}, "either spreads or survival"),
        ({"spreads": [0.01, 0.02]}, "do not broadcast"),
        ({"spreads": np.full(30, 50.0)}, "index 0.*too high"),
        ({"spreads": None, "survival": SurvivalCurve.flat([0.01] * 29 + [np.nan])}, "index 29"),
    ],
)
def test_bad_arguments_are_named(change, message):
    with pytest.raises(InputError, match=message):
        credit.price_tranches(**UNEQUAL | TRANCHES | {"correlation": 0.3} | change)


def test_implied_correlations():
    def implied(attachment, detachment, **quote):
        return credit.implied_tranche_correlation(
            **HANDBOOK, attachment=attachment, detachment=detachment, discount=CURVE_A, **quote
        )

    priced = credit.price_tranches(**HANDBOOK, **TRANCHES, correlation=0.25)
    assert implied(0, 0.02, tranche_spread=0.05, upfront=priced.upfront_fraction(0.05)[0]) == pytest.approx(0.25)
    assert implied(0.17, 1, tranche_spread=priced.spread[-1]) == pytest.approx(0.25)
    with pytest.warns(DataWarning, match=r"0\.2500 and"):
        assert implied(0.095, 0.125, tranche_spread=priced.spread[4]) == pytest.approx(0.25)
    with pytest.raises(NoSolutionError, match="ranges from"):
        implied(0.125, 0.17, tranche_spread=0.2)

    mezzanine = {**HANDBOOK, "attachment": 0.125, "detachment": 0.17, "discount": CURVE_A}
    near_top = credit.price_tranches(**mezzanine, correlation=np.linspace(0.5, 0.9, 81)).spread.max() - 1e-8
    roots = [implied(0.125, 0.17, tranche_spread=near_top, root=root) for root in ("lowest", "highest")]
    assert roots[0] < roots[1]
    exactly(credit.price_tranches(**mezzanine, correlation=roots).spread, near_top, 1e-12)


def test_sensitivities_have_the_right_signs_and_match_repricing():
    pool = {
        "spreads": UNEQUAL["spreads"],
        "recovery": 0.4,
        "maturity": 5,
        "notional": 1e7,
        "correlation": 0.3,
    } | TRANCHES
    base, risk = credit.price_tranches(**pool), credit.tranche_risk(**pool, by_name=True)

    def change(**moved):
        return credit.price_tranches(**pool | moved).upfront_fraction(base.spread) * base.tranche_amount

    exactly(risk.value, 0, 1e-6)
    np.testing.assert_allclose(risk.spread, change(spreads=pool["spreads"] + BP))
    np.testing.assert_allclose(risk.by_name[7], change(spreads=pool["spreads"] + BP * np.eye(30)[7]))
    np.testing.assert_allclose(risk.recovery, change(recovery=0.41))
    np.testing.assert_allclose(risk.correlation, change(correlation=0.31))
    assert (risk.spread > 0).all()
    assert (risk.recovery_at_fixed_probability[1:] < 0).all()
    assert risk.correlation[0] < 0 < risk.correlation[-1]
    assert risk.delta[0] > 1 > risk.delta[-1] > 0
    sold = credit.tranche_risk(**pool | {"correlation": 1}, side="seller", coupon=0.01)
    assert sold.correlation[0] > 0 > sold.correlation[-1]
