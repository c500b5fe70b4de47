from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import norm

from coco_fast.book.history import Market
from coco_fast.contracts.coco_terms import CocoTerms
from coco_fast.contracts.terms import LossAbsorption
from coco_fast.credit.cds import value_cds
from coco_fast.errors import InputError, NoSolutionError
from coco_fast.market.survival import SurvivalCurve
from coco_fast.models.at1p.firm_value import FirmValue, bootstrap_at1p
from coco_fast.models.at1p.model import at1p_model
from tests.models import naive_structural as naive

FIRM = FirmValue(times=[1, 5, 10], volatilities=[0.33, 0.18, 0.165], barrier_slope=0.3)
TERMS = CocoTerms(coupon=0.07, maturity=10, loss=LossAbsorption(kind="conversion", conversion_price=20))
CASE = {"terms": TERMS, "firm": FIRM, "ratio": 0.13, "trigger": 0.07, "rate": 0.03, "spot": 26}
TENORS = ["1Y", "5Y", "10Y"]


def exact(**changes):
    return at1p_model(**CASE | changes, method="quadrature")


def figures(found):
    return np.array([found.price, found.trigger_probability, found.average_life])


def errors(found):
    return np.array([found.standard_error, found.trigger_probability_error, found.average_life_error])


def par_spreads(firm, **market):
    days = np.arange(1, 3800) / 365
    curve = SurvivalCurve.from_default_probabilities(times=days, probabilities=1 - firm.survival(days))
    return value_cds(maturity=TENORS, coupon=0.01, recovery=0.4, survival=curve, **market).par_spread


@given(st.floats(0.1, 0.9), st.floats(-1, 2), st.floats(0.01, 30))
def test_survival_is_the_formula(barrier, slope, years):
    w = 0.33**2 * min(years, 1) + 0.18**2 * np.clip(years - 1, 0, 4) + 0.165**2 * max(years - 5, 0)
    x, m = -np.log(barrier), slope - 0.5
    formula = norm.cdf((x + m * w) / w**0.5) - np.exp(-2 * m * x) * norm.cdf((m * w - x) / w**0.5)
    assert replace(FIRM, barrier=barrier, barrier_slope=slope).survival(years) == pytest.approx(formula, abs=1e-12)


def test_simulated_survival_matches_the_formula_even_on_yearly_steps():
    found = at1p_model(**CASE | {"trigger": 0}, steps_per_year=1, paths=400_000)
    assert found.trigger_probability == pytest.approx(1 - FIRM.survival(10), abs=4 * found.trigger_probability_error)
    assert exact(trigger=0).trigger_probability == pytest.approx(1 - FIRM.survival(10), abs=1e-13)


@pytest.mark.parametrize("trade_date", [None, "2019-06-14"])
def test_the_bootstrap_recovers_known_volatilities(trade_date):
    market = {"discount": 0.03, "trade_date": trade_date}
    times = bootstrap_at1p(tenors=TENORS, spreads=[0.01] * 3, recovery=0.4, **market).times
    spreads = par_spreads(replace(FIRM, times=times), **market)
    firm = bootstrap_at1p(tenors=TENORS[::-1], spreads=spreads[::-1], recovery=0.4, barrier_slope=0.3, **market)
    assert firm.volatilities == pytest.approx(FIRM.volatilities, abs=2e-6)


@pytest.mark.parametrize("date", ["2014-05-14", "2019-06-14", "2021-11-15"])
def test_credit_suisse_reprices_to_a_hundredth_of_a_basis_point(bank_book, date):
    quotes = bank_book.cds[bank_book.cds["date"] == date].set_index("tenor").loc[TENORS]
    spreads, currency = quotes["spread_bp"].to_numpy() / 1e4, quotes["currency"].iloc[0]
    market = {"discount": Market(bank_book, 7).curves(currency, np.array([date], "M8[D]"))[0][0], "trade_date": date}
    firm = bootstrap_at1p(tenors=TENORS, spreads=spreads, recovery=0.4, **market)
    assert par_spreads(firm, **market) == pytest.approx(spreads, abs=1e-6)


@pytest.mark.parametrize(
    ("spreads", "slope", "message"),
    [([0.3, 0.05], 0, "500.00 bp to 5.00 years: with no further volatility"), ([0.01, 0.1], 2, "barrier_slope of 0.5")],
)
def test_a_curve_that_cannot_be_fitted_says_why(spreads, slope, message):
    with pytest.raises(NoSolutionError, match=message):
        bootstrap_at1p(tenors=[1, 5], spreads=spreads, recovery=0.4, discount=0.03, barrier_slope=slope)


def test_both_methods_agree_with_numpy():
    calls = {"call_times": [3, 4, 7], "call_ratio": 0.14}
    market = {name: CASE[name] for name in ("rate", "ratio", "trigger")}
    scheme = naive.at1p(FIRM, coupon=0.07, maturity=10, **market, call_years=[3, 4, 7], call_ratio=0.14, parity=1.3)
    means, naive_errors = naive.summary(scheme, 100_000)
    truth, found = figures(exact(**calls)), at1p_model(**CASE, **calls, paths=1_000_000)
    assert (np.abs(means - truth) < 4 * naive_errors).all()
    assert (np.abs(figures(found) - truth) < 4 * errors(found)).all()


@settings(max_examples=20)
@given(
    st.lists(st.sampled_from([0, 1e-4, 0.02, 0.3, 1.5]), min_size=3, max_size=3),
    st.floats(0, 0.25),
    st.floats(0.002, 3),
)
def test_quadrature_holds_at_extreme_volatilities_and_calls(volatilities, call_ratio, first_call):
    case = {"firm": replace(FIRM, volatilities=volatilities), "call_ratio": call_ratio, "steps_per_year": 2}
    case |= {"call_times": np.arange(first_call, 10, 0.7), "reset_spread": 0.03}
    found = at1p_model(**CASE | case, paths=20_000)
    assert (np.abs(figures(found) - figures(exact(**case))) < 4.5 * errors(found) + [0.02, 2e-4, 2e-3]).all()


def test_the_limits_of_the_call_threshold():
    assert figures(exact(call_times=[5, 7], call_ratio=0)) == pytest.approx(
        figures(exact(terms=replace(TERMS, maturity=5)))
    )
    assert figures(exact(call_times=[5, 7], call_ratio=1)) == pytest.approx(figures(exact()), rel=1e-7)


def test_a_riskless_bond_resets_and_is_called_with_accrued_interest():
    still = {"firm": FirmValue(times=[1], volatilities=[0]), "terms": replace(TERMS, maturity=4)}
    assert exact(**still, call_times=[1.5]).price == pytest.approx(7 * np.exp(-0.03) + 103.5 * np.exp(-0.045))
    extended = exact(**still, call_times=[1], call_ratio=0.2, reset_spread=0)
    assert (extended.price, extended.average_life) == pytest.approx((107 * np.exp(-0.03), 4))


@pytest.mark.parametrize("method", ["simulation", "quadrature"])
@pytest.mark.parametrize(("coupons_per_year", "call", "accrued"), [(1, 1.2, 7 * 0.2), (2, 1.9, 7 * 0.4)])
def test_a_call_between_coupons_pays_the_interest_since_the_last(coupons_per_year, call, accrued, method):
    terms = replace(TERMS, maturity=4, coupons_per_year=coupons_per_year)
    riskless = CASE | {"firm": FirmValue(times=[1], volatilities=[0]), "terms": terms}
    coupons = 7 / coupons_per_year * np.exp(-0.03 * np.arange(0, call, 1 / coupons_per_year)[1:])
    found = at1p_model(**riskless, call_times=[call], method=method, paths=64)

    assert found.price == pytest.approx(coupons.sum() + (100 + accrued) * np.exp(-0.03 * call), abs=1e-10)


@pytest.mark.parametrize("method", ["simulation", "quadrature"])
def test_a_ratio_below_the_trigger_converts_today(method):
    assert figures(at1p_model(**CASE | {"ratio": 0.06}, method=method, paths=64)) == pytest.approx([130, 1, 0])


def test_threads_change_no_bit():
    assert at1p_model(**CASE, paths=9000, threads=1) == at1p_model(**CASE, paths=9000, threads=3)


@pytest.mark.parametrize(
    ("changes", "message"),
    [({"spot": None}, "spot"), ({"reset_spread": 0.04}, "needs call_times"), ({"call_times": [11]}, "at most 10")],
)
def test_bad_input(changes, message):
    with pytest.raises(InputError, match=message):
        exact(**changes)
