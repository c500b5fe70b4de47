import numpy as np
import pytest
from scipy.special import ndtri

from coco_fast import credit
from coco_fast.errors import InputError, NoSolutionError
from coco_fast.market.cds_bootstrap import bootstrap_survival
from coco_fast.market.survival import SurvivalCurve
from tests.bivariate_normal import both_below
from tests.credit import naive
from tests.credit.handbook import BP, CURVE_A, check, exactly

TERMS = {"maturity": 5, "discount": CURVE_A}
HAZARDS, RECOVERIES = np.array([0.02, 0.05, 0.055, 0.1]), np.array([0.1, 0.7, 0.2, 0.5])
UNEQUAL = {"survival": SurvivalCurve.flat(HAZARDS), "recovery": RECOVERIES, **TERMS}


def test_three_names_and_their_hedges():
    """Merrill Lynch, Credit Derivative Handbook 2003, chapter 10. The recovery of 50% is inferred from its figures."""
    hedge = credit.basket_hedge(spreads=[0.01] * 3, recovery=0.5, correlation=0.5, **TERMS)
    check(hedge.spread / BP, "236.21", 236, 1)
    check(100 * hedge.hedge_ratios, "68.65 68.65 68.65", 68.4, 0.5)
    check([hedge.hedge_carry / BP, hedge.net_carry / BP], "205.95 30.27", [205, 31], 1.5)
    hedge = credit.basket_hedge(spreads=[0.01] * 3, recovery=0.35, correlation=0.5, **TERMS)
    check([hedge.spread / BP, 100 * hedge.hedge_ratios[0]], "240.37 71.02")


def test_the_spread_falls_with_correlation():
    spreads = [
        credit.price_basket(spreads=[0.01] * 5, recovery=0.35, correlation=correlation, **TERMS).spread / BP
        for correlation in (0, 0.25, 0.5, 0.75, 0.9, 1)
    ]
    check(spreads, "499.93 424.96 343.37 253.44 187.63 100.000000")


@pytest.mark.parametrize(
    ("names", "quote", "recomputed", "published", "correlation"),
    [
        ([148, 152, 150, 165], 355, "2.31 2.15 57.7", [2.3, 2.2, 58], "0.705"),
        ([62, 40, 68, 52], 150, "2.70 2.21 67.6", [2.7, 2.2, 68], "0.657"),
    ],
)
def test_quoted_baskets(names, quote, recomputed, published, correlation):
    """Merrill Lynch, Credit Derivative Handbook 2003, Table 33."""
    quotes = {"basket_spread": quote * BP, "spreads": np.array(names) * BP}
    ratios = credit.basket_multiples(**quotes)
    check([ratios.of_mean, ratios.of_widest, 100 * ratios.of_sum], recomputed, published, [0.05, 0.05, 0.5])
    check(credit.implied_basket_correlation(**quotes, recovery=0.35, **TERMS), correlation)


def test_a_quote_out_of_reach_is_refused_with_the_range():
    with pytest.raises(NoSolutionError, match=r"from 100 to 199\.99"):
        credit.implied_basket_correlation(basket_spread=0.03, spreads=[0.01, 0.01], recovery=0.35, **TERMS)
    with pytest.raises(NoSolutionError, match="at every correlation"):
        credit.implied_basket_correlation(basket_spread=0.01, spreads=[0.01], recovery=0.35, **TERMS)
    with pytest.raises(InputError, match="nth is 5"):
        credit.price_basket(**UNEQUAL, correlation=0.3, nth=5)


def test_independent_names_pay_in_proportion_to_their_hazard_rates():
    first = SurvivalCurve.flat(HAZARDS.sum()).survival
    expected = naive.grid_par_spread(first, CURVE_A.discount, 4.1, np.average(RECOVERIES, weights=HAZARDS))
    assert credit.price_basket(**UNEQUAL | {"maturity": 4.1}, correlation=0).spread == pytest.approx(
        expected, rel=1e-10
    )


@pytest.mark.parametrize("nth", [1, 2, 3, 4])
def test_at_full_correlation_the_nth_default_is_the_nth_riskiest_name(nth):
    name = SurvivalCurve.flat(HAZARDS[-nth]).survival
    expected = naive.grid_par_spread(name, CURVE_A.discount, 5, RECOVERIES[-nth])
    assert credit.price_basket(**UNEQUAL, correlation=1, nth=nth).spread == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("correlation", [0, 0.4, 0.98, 1])
def test_all_the_baskets_together_pay_for_every_default(correlation):
    baskets = [credit.price_basket(**UNEQUAL, correlation=correlation, nth=nth) for nth in range(1, 5)]
    names = credit.value_cds(**UNEQUAL, coupon=0.0)
    assert sum(basket.protection_fraction for basket in baskets) == pytest.approx(names.value.sum(), rel=1e-7)


@pytest.mark.parametrize(("correlation", "nth"), [(0, 2), (0.4, 1), (0.4, 3), (0.98, 2), (1, 2)])
def test_unequal_names_agree_with_simulation(correlation, nth):
    exact = credit.price_basket(**UNEQUAL, correlation=correlation, nth=nth)
    drawn = credit.simulate_basket(**UNEQUAL, correlation=correlation, nth=nth, paths=400_000)
    assert drawn.spread_error < 0.01 * exact.spread
    assert abs(drawn.spread - exact.spread) < 4 * drawn.spread_error
    assert abs(drawn.trigger_probability - exact.trigger_probability) < 4 * drawn.trigger_probability_error


def test_a_hedge_ratio_on_sloping_curves_matches_a_refit():
    quotes = np.array([[50, 120], [200, 180]]) * BP
    terms = {"recovery": [0.3, 0.5], **TERMS}

    def values(spreads, coupon=0.0):
        curves = bootstrap_survival(tenors=[2, 5], spreads=spreads, recovery=terms["recovery"], discount=CURVE_A)
        basket = credit.price_basket(survival=curves, correlation=0.6, **terms)
        return curves, basket.upfront_fraction(coupon), credit.value_cds(survival=curves, coupon=quotes[:, 1], **terms)

    hedge = credit.basket_hedge(survival=values(quotes)[0], correlation=0.6, **terms)
    _, basket, names = values(quotes + np.array([[BP], [0]]), hedge.spread)
    assert hedge.hedge_ratios[0] == pytest.approx(basket / names.value[0], rel=1e-3)


def test_counterparty_losses():
    """Merrill Lynch, Credit Derivative Handbook 2003, Tables 36 and 37."""
    terms = {"coupon": 0.015, "spread": [0.01, 0.02], "pv01": 3000}
    exactly(credit.counterparty_loss(**terms, side="seller"), [150_000, 0], 1e-6)
    exactly(credit.counterparty_loss(**terms, side="buyer"), [0, 150_000], 1e-6)
    exactly(credit.double_default_loss(notional=1e7, recovery=0.4, recovered_amount=[0, 1e6]), [6e6, 5e6], 1e-6)


def test_netting_and_collateral():
    claim = credit.netted_exposure(values=[[100, -30, 10], [-50, 20, 0]], collateral=25, recovery=0.4)
    exactly([claim.gross, claim.net, claim.unsecured, claim.loss], [[110, 20], [80, 0], [55, 0], [33, 0]])


def test_protection_from_a_correlated_seller_is_worth_less():
    terms = {"spread": 0.02, "seller_spread": 0.03, "recovery": 0.4, **TERMS}
    spreads = [credit.risky_protection(**terms, correlation=rho).spread for rho in (0, 0.3, 0.6, 0.98, 1)]
    hazards = bootstrap_survival(tenors=[5], spreads=[[0.02], [0.03]], recovery=0.4, discount=CURVE_A).hazard(1)
    either = naive.grid_par_spread(SurvivalCurve.flat(hazards.sum()).survival, CURVE_A.discount, 5, 0.4)
    assert spreads[0] == pytest.approx(either * hazards[0] / hazards.sum(), rel=1e-10)
    assert (np.diff(spreads) < 0).all()
    assert spreads[-1] == pytest.approx(0, abs=1e-12)
    for safer in ({"seller_spread": 0.0, "correlation": 0.7}, {"seller_spread": 0.01, "correlation": 1}):
        assert credit.risky_protection(**terms | safer).spread == pytest.approx(0.02, rel=1e-8)


def test_protection_from_a_correlated_seller_agrees_with_simulated_default_times():
    curves = SurvivalCurve.flat([0.06, 0.04])
    exact = credit.risky_protection(survival=curves, recovery=0.4, correlation=0.6, maturity=5, discount=0.0)
    entity, seller = credit.simulate_default_times(survival=curves, correlation=0.6, paths=1_000_000).T
    paid, life = 0.6 * (entity < np.minimum(seller, 5)), np.minimum(np.minimum(entity, seller), 5) * 365 / 360
    assert abs(np.mean(paid - exact.spread * life)) < 4 * np.std(paid - exact.spread * life) / 1000
    both = both_below(*ndtri(curves.default_probability(5)), correlation=0.6)
    assert exact.joint_default_probability == pytest.approx(both, abs=1e-8)
    assert exact.default_correlation == pytest.approx(np.corrcoef(entity < 5, seller < 5)[0, 1], abs=0.005)
