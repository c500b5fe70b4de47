from dataclasses import replace

import numpy as np
import pytest
import QuantLib as ql
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.stats import norm

from coco_fast.contracts.coco_terms import CocoTerms
from coco_fast.contracts.terms import LossAbsorption
from coco_fast.errors import InputError, NoSolutionError
from coco_fast.market.curves import DiscountCurve
from coco_fast.models.pennacchi.model import CoxIngersollRoss, JumpBank, pennacchi_model
from tests.models import naive_structural as naive

BANK = JumpBank(assets=1.1, coco=0.04, volatility=0.02, jump_rate=1, jump_mean=-0.01, jump_volatility=0.02)
RANDOM = CoxIngersollRoss(initial=0.035, mean=0.069, reversion=0.114, volatility=0.07, correlation=-0.2)
TERMS = CocoTerms(coupon=0.05, maturity=5, loss=LossAbsorption(kind="conversion", conversion_floor=0))
FLOATER = replace(TERMS, coupon=0, floating=True)
CASE = {"terms": TERMS, "bank": BANK, "rate": 0.035, "equity_threshold": 0.02, "steps_per_year": 24, "paths": 20_000}


def price(**changes):
    return pennacchi_model(**CASE | changes)


@given(st.floats(0.7, 1.4), st.floats(-0.2, 0.05), st.floats(0.005, 0.3))
def test_the_premium_is_the_expected_loss_of_depositors(x, mean, deviation):
    bank = replace(BANK, jump_rate=2, jump_mean=mean, jump_volatility=deviation)
    edge = min(max((-np.log(x) - mean) / deviation, -12), 12)
    expected = quad(lambda z: (1 - x * np.exp(mean + deviation * z)) * norm.pdf(z), -12, edge, epsabs=1e-13)[0]
    assert bank.deposit_premium(x) == pytest.approx(2 * expected, abs=1e-11)


def test_the_premium_of_a_jump_of_fixed_size():
    bank = replace(BANK, jump_mean=np.log(0.8), jump_volatility=0)
    assert bank.deposit_premium([1.1, 1.3]) == pytest.approx([0.12, 0])


@pytest.mark.parametrize(
    ("rate", "terms"), [(0.035, TERMS), (replace(RANDOM, correlation=-0.9, volatility=0.2), TERMS), (RANDOM, FLOATER)]
)
def test_agrees_with_numpy(rate, terms):
    # Large jumps make the deposit premium matter.
    bank = replace(BANK, assets=1.15, volatility=0.04, jump_rate=0.5, jump_mean=-0.05, jump_volatility=0.1)
    found = price(rate=rate, terms=terms, bank=bank, conversion_factor=0.9, paths=100_000)
    bond = {"coupon": terms.coupon, "floating": terms.floating, "maturity": 5, "threshold": 0.02, "factor": 0.9}
    means, errors = naive.summary(naive.pennacchi(bank, **bond, rate=rate, steps=120), 60_000)
    ours = np.array([found.price, found.trigger_probability, found.average_life])
    own_errors = [found.standard_error, found.trigger_probability_error, found.average_life_error]
    assert (np.abs(ours - means) < 4 * np.hypot(errors, own_errors)).all()


@pytest.mark.parametrize("rate", [0.035, RANDOM])
def test_without_jumps_a_floater_tends_to_par(rate):
    case = {
        "terms": FLOATER,
        "bank": replace(BANK, jump_rate=0),
        "rate": rate,
        "equity_threshold": 0.002,
        "paths": 4000,
    }
    coarse, medium, fine = (price(**case, steps_per_year=steps) for steps in (4, 50, 1000))
    assert fine.trigger_probability > 0.01
    assert coarse.price < medium.price < fine.price
    assert fine.price == pytest.approx(100, abs=1e-3)


def test_the_par_spread_rises_with_jumps_and_falls_with_capital():
    def spread(**changes):
        return price(bank=replace(BANK, **changes), par_coupon=True).par_spread

    assert 0 < spread(jump_rate=0.5) < spread() < spread(jump_rate=2)
    assert spread(assets=1.07) > spread() > spread(assets=1.15)


@pytest.mark.parametrize("terms", [TERMS, FLOATER])
def test_the_par_coupon_gives_par(terms):
    par = price(terms=terms, rate=RANDOM, par_coupon=True)
    found = price(terms=replace(terms, coupon=par.par_coupon), rate=RANDOM)
    assert found.price == pytest.approx(100, abs=0.1 * found.standard_error)


def test_a_safe_bank_pays_a_riskless_bond_with_accrued_interest():
    safe, curve = JumpBank(assets=1.5, coco=0.01, volatility=0, target=1.6), DiscountCurve.flat(0.03)
    found = price(bank=safe, rate=curve, terms=replace(TERMS, maturity=4.25), par_coupon=True, paths=64)
    assert found.price == pytest.approx(5 * -np.expm1(-0.1275) / 0.03 + 100 * np.exp(-0.1275) + 0.75 * 5, abs=1e-9)
    assert (found.trigger_probability, found.par_spread) == (0, pytest.approx(0, abs=1e-10))


def test_random_rates_discount_as_quantlib_does():
    truth = ql.CoxIngersollRoss(0.035, 0.069, 0.114, 0.07).discountBond(0, 5, 0.035)
    assert RANDOM.discount(5) == pytest.approx(truth, rel=1e-12)
    certain = np.exp(-0.069 * 5 + 0.034 * -np.expm1(-0.57) / 0.114)
    assert replace(RANDOM, volatility=0).discount(5) == pytest.approx(certain, rel=1e-12)
    safe = JumpBank(assets=1.5, coco=0.01, volatility=0.01, target=1.6)
    found = price(bank=safe, rate=RANDOM, terms=replace(TERMS, coupon=0), steps_per_year=100)
    assert found.price == pytest.approx(100 * truth, abs=4 * found.standard_error)


def test_a_bank_below_the_threshold_converts_today():
    found = price(bank=replace(BANK, assets=1.03))
    assert (found.price, found.trigger_probability, found.average_life) == (pytest.approx(75), 1, 0)
    with pytest.raises(NoSolutionError, match="at once"):
        price(bank=replace(BANK, assets=1.03), par_coupon=True)


def test_threads_change_no_bit():
    assert price(rate=RANDOM, threads=1) == price(rate=RANDOM, threads=3) != price(rate=RANDOM, seed=1)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"terms": replace(TERMS, loss=LossAbsorption(kind="conversion", conversion_price=20))}, "conversion_factor"),
        ({"bank": {}}, "bank must be a JumpBank"),
        ({"rate": [0.01, 0.02]}, "single rate"),
        ({"bank": replace(BANK, reversion=40)}, "steps_per_year must be at least 44"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(InputError, match=message):
        price(**changes)
