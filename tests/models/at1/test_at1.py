from dataclasses import asdict

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.special import ndtr

import coco_fast as cf
from tests.models.at1.naive_at1 import simulate

SHARE = {"spot": 100.0, "trigger_price": 15.0, "rate": 0.02, "dividend_yield": 0.03, "volatility": 0.35}
PERPETUAL = SHARE | {"coupon": 0.07, "coupons_per_year": 4, "reset_spread": 0.05, "call_times": np.arange(3, 50, 0.25)}
ONLY_TRIGGER = {"non_viability_intensity": 0, "cancellation_ratio": 1}
COSTS = ("trigger_cost", "non_viability_cost", "coupon_cancellation_cost", "extension_cost")
CURVE = cf.DiscountCurve.from_zero_rates(times=[1, 4, 10], rates=[0.01, 0.02, 0.03])
CDS = cf.SurvivalCurve.from_hazard_rates(times=[1, 5, 10], rates=[0.01, 0.025, 0.02])


@given(
    trigger_price=st.floats(1, 95),
    rate=st.floats(-0.01, 0.06),
    dividend_yield=st.floats(0, 0.08),
    volatility=st.floats(0.15, 0.8),
    maturity=st.floats(0.1, 15),
    coupons_per_year=st.sampled_from([1, 2, 4]),
)
def test_the_trigger_alone_is_the_equity_derivative_model(**drawn):
    bond = SHARE | drawn | {"coupon": 0.07}
    result = cf.at1(**bond, **ONLY_TRIGGER)
    assert result.price == pytest.approx(cf.equity_derivative(**bond).price, abs=0.01)
    share = {name: bond[name] for name in (*SHARE, "maturity")}
    assert result.trigger_probability == pytest.approx(cf.trigger_probability(**share), abs=2e-4)


def test_delta_gamma_and_life_against_the_closed_form():
    bond = SHARE | {"trigger_price": 40, "coupon": 0.07, "maturity": 7}
    down, level, up = cf.equity_derivative(**bond | {"spot": [99.9, 100, 100.1]}).price
    result = cf.at1(**bond, **ONLY_TRIGGER)
    assert result.delta == pytest.approx((up - down) / 0.2, rel=1e-3)
    assert result.gamma == pytest.approx((up - 2 * level + down) / 0.01, rel=2e-3)
    life = quad(lambda time: 1 - cf.trigger_probability(**SHARE | {"trigger_price": 40}, maturity=time), 0, 7)[0]
    assert result.expected_life == pytest.approx(life, abs=1e-3)


def test_the_recovery_is_paid_when_the_trigger_is_touched():
    bond = SHARE | {"trigger_price": 40, "coupon": 0.07, "maturity": 7}
    drift, barrier = 0.02 - 0.03 - 0.35**2 / 2, np.log(0.4)

    def discounted_density(t):
        return -barrier / 0.35 / np.sqrt(2 * np.pi * t**3) * np.exp(-((barrier - drift * t) ** 2) / 0.245 / t - t / 50)

    recovery = 1 - 0.75 + 0.75 * 40 / 80
    expected = cf.equity_derivative(**bond).price + 100 * recovery * quad(discounted_density, 0, 7)[0]
    for level in ("conversion_price", "conversion_floor"):
        result = cf.at1(**bond, **ONLY_TRIGGER, conversion_fraction=0.75, **{level: 80})
        assert result.price == pytest.approx(expected, abs=0.01)


def test_without_risk_it_is_the_bond_to_the_cheapest_call():
    riskless = SHARE | {"trigger_price": 0, "rate": CURVE, "coupon": 0.07, "call_times": [2.5, 7], "call_margin": 0}
    called = cf.at1(**riskless, reset_spread=0.04, first_reset=3, maturity=12)
    assert called.price == pytest.approx(CURVE.discount([1, 2, 2.5]) @ [7, 7, 103.5], abs=1e-9)
    assert called.call_probabilities == pytest.approx([1, 0, 0], abs=1e-12)
    assert (called.riskless, called.expected_life) == pytest.approx((called.price, 2.5), abs=1e-9)
    # A reset to the swap rate is worth par, so a spread below it takes off its annuity.
    extended = cf.at1(**riskless | {"call_times": [3, 8]}, reset_spread=-0.01, maturity=13)
    to_reset = CURVE.discount([1, 2, 3]) @ [7, 7, 107]
    assert extended.price == pytest.approx(to_reset - CURVE.discount(np.arange(4, 14)).sum(), abs=1e-9)
    assert extended.extension_cost == pytest.approx(to_reset - extended.price, abs=1e-9)


@pytest.mark.parametrize("elasticity", [0, 2, 4])
def test_non_viability_alone_reprices_the_survival_curve(elasticity):
    times = np.arange(1, 9)
    bond = SHARE | {"trigger_price": 0, "coupon": 0.07, "maturity": 8, "non_viability_recovery": 0.3}
    result = cf.at1(**bond, survival=CDS, non_viability_elasticity=elasticity)
    flows = (7 + 100 * (times == 8)) @ (np.exp(-0.02 * times) * CDS.survival(times))
    recovered = 30 * quad(lambda t: np.exp(-0.02 * t) * CDS.survival(t) * CDS.hazard(t), 0, 8, points=[1, 5])[0]
    assert result.price == pytest.approx(flows + recovered, abs=0.005)
    assert result.non_viability_probability == pytest.approx(CDS.default_probability(8), abs=5e-5)


def test_cancellation_alone_is_a_strip_of_digitals():
    times = np.arange(1, 13) / 2
    paid = ndtr((np.log(100 / 70) + (0.02 - 0.03 - 0.35**2 / 2) * times) / (0.35 * np.sqrt(times)))
    bond = SHARE | {"trigger_price": 1e-6, "coupon": 0.07, "coupons_per_year": 2, "maturity": 6}
    result = cf.at1(**bond, cancellation_ratio=70e6, non_viability_intensity=0)
    assert result.coupon_cancellation_cost == pytest.approx(3.5 * (1 - paid) @ np.exp(-0.02 * times), abs=0.005)


@pytest.mark.parametrize(
    "terms",
    [
        {"conversion_price": 60, "conversion_fraction": 0.8},
        {"survival": CDS},
        {"write_up_ratio": 1.8, "trigger_price": 35, "conversion_fraction": 0.9},
    ],
    ids=["conversion", "cds", "write-up"],
)
@pytest.mark.slow
def test_everything_at_once_agrees_with_a_simulation(terms):
    bond = SHARE | {"rate": CURVE, "coupon": 0.07, "coupons_per_year": 2, "reset_spread": 0.06, "reset_years": 3}
    bond |= {"call_times": [2, 3.25, 5, 7], "maturity": 10, "call_margin": 0.02, "cancellation_ratio": 3.5}
    bond |= {"non_viability_intensity": 0.1, "non_viability_elasticity": 1.5, "non_viability_recovery": 0.2} | terms
    result, simulated = asdict(cf.at1(**bond)), simulate(**bond)
    assert min(np.min(result[name]) for name in simulated) > 0.03, "every way of ending should matter"
    for name, expected in simulated.items():
        assert result[name] == pytest.approx(expected, abs={"price": 0.12, "expected_life": 0.04}.get(name, 0.008))


@pytest.mark.parametrize("terms", [{}, {"survival": CDS}, {"write_up_ratio": 2}, {"conversion_price": 60}])
def test_second_order_and_the_default_grid(terms):
    bond = PERPETUAL | terms | {"trigger_price": [3, 8, 15, 30, 45, 70], "maturity": 25}
    bond["call_times"] = np.arange(3, 25, 0.25)
    coarse, middle, fine = (cf.at1(**bond, refinement=n).price for n in (1, 2, 4))
    assert np.abs(coarse - fine).max() * 16 / 15 < 0.02
    assert np.log2(np.linalg.norm(coarse - middle) / np.linalg.norm(middle - fine)) > 1.7


def test_the_error_against_the_closed_form_falls_as_the_square():
    bond = SHARE | {"trigger_price": 40, "coupon": 0.07, "maturity": 10}
    errors = [
        cf.at1(**bond, **ONLY_TRIGGER, refinement=n).price - cf.equity_derivative(**bond).price for n in (1, 2, 4)
    ]
    assert np.divide(errors[:-1], errors[1:]) == pytest.approx(4, rel=0.03)


@pytest.mark.parametrize("terms", [{}, {"survival": CDS, "trigger_price": 5}])
@pytest.mark.parametrize(("name", "bump"), [("spot", 1), ("volatility", 0.005), ("rate", 1e-4)])
def test_bumps_do_not_feel_the_grid(name, bump, terms):
    bond = PERPETUAL | terms | {name: SHARE[name] + bump * np.arange(-5, 6), "maturity": 25}
    bond["call_times"] = np.arange(3, 25, 0.25)
    default, fine = (cf.at1(**bond, refinement=n).price for n in (1, 3))
    assert np.diff(default) == pytest.approx(np.diff(fine), rel=0.005, abs=2e-5)
    if name == "spot":
        assert np.diff(default, 2) == pytest.approx(np.diff(fine, 2), rel=0.05)


@given(
    trigger_price=st.floats(0, 99),
    volatility=st.floats(0.1, 1.5),
    first_call=st.floats(0.003, 10),
    every=st.sampled_from([0.25, 0.7, 5]),
    call_margin=st.floats(0, 0.1),
    survival=st.sampled_from([None, CDS]),
)
def test_parts_and_chances_add_up(first_call, every, **drawn):
    result = cf.at1(**PERPETUAL | drawn | {"call_times": np.arange(first_call, 30, every), "maturity": 31})
    costs = [getattr(result, cost) for cost in COSTS]
    assert result.price == pytest.approx(result.riskless - sum(costs), abs=1e-9)
    assert min(costs) > -1e-3
    ends = result.call_probabilities.sum() + result.trigger_probability + result.non_viability_probability
    assert ends == pytest.approx(1, abs=1e-3)
    assert 0 < result.expected_life <= 31


def test_a_margin_of_one_always_calls():
    to_call = cf.at1(**SHARE, coupon=0.07, coupons_per_year=4, maturity=3)
    result = cf.at1(**PERPETUAL, call_margin=1)
    assert result.price == pytest.approx(to_call.price, abs=0.01)
    assert result.extension_cost == pytest.approx(0, abs=0.002)


def test_at_and_below_the_trigger():
    bond = PERPETUAL | {"spot": [15 + 1e-6, 15, 10]}
    result = cf.at1(**bond, conversion_price=60)
    assert result.price == pytest.approx(25, abs=1e-4)
    assert result.trigger_probability == pytest.approx(1, abs=1e-5)
    assert result.call_probabilities.sum() + result.expected_life.sum() < 1e-4
    for survival in (None, CDS):
        above, at, below = cf.at1(**bond, write_up_ratio=2, survival=survival).price
        assert above == pytest.approx(at, abs=1e-3)
        assert at > below > 0


def test_a_row_does_not_depend_on_its_batch():
    rows = {
        "spot": np.array([100, 14, 60, np.nan, 200, 90, 31]),
        "maturity": np.array([50, 50, 50, 50, 49.9, 50, 50]),
        "conversion_fraction": np.array([1, 1, 0, 1, 1, 0.5, 1]),
    }
    hazards = np.array([0.02, 0.02, 0.3, 0.02, 0.01, 0, np.nan])
    bond = PERPETUAL | {"write_up_ratio": 2}
    together = asdict(cf.at1(**bond | rows, survival=cf.SurvivalCurve.flat(hazards), threads=2))
    assert all(np.isnan(figure[[3, 6]]).all() for figure in together.values())
    for row in (0, 1, 2, 4, 5):
        alone = cf.at1(
            **bond | {name: x[row] for name, x in rows.items()}, survival=cf.SurvivalCurve.flat(hazards[row])
        )
        for name, figure in asdict(alone).items():
            assert np.array_equal(figure, together[name][row]), name


def test_shapes_and_face():
    assert isinstance(cf.at1(**PERPETUAL).price, float)
    result = cf.at1(**PERPETUAL | {"spot": [[80], [100]], "face": [100, 1000, 1]})
    assert result.call_probabilities.shape == (2, 3, len(PERPETUAL["call_times"]) + 1)
    assert result.delta[:, 1] == pytest.approx(10 * result.delta[:, 0])
    assert cf.at1(**PERPETUAL | {"spot": []}).price.shape == (0,)


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        ({"volatility": 0.01}, "volatility must be at least 0.02"),
        ({"cancellation_ratio": 0.5}, "cancellation_ratio"),
        ({"call_margin": 2}, "call_margin"),
        ({"reset_spread": None}, "reset_spread is needed"),
        ({"maturity": 10}, "maturity"),
        ({"call_times": [5, 4]}, "call_times"),
        ({"call_times": [5, 5 + 1e-12]}, "differ only by rounding"),
        ({"survival": 0.02}, "survival must be a SurvivalCurve"),
        ({"write_up_ratio": 2, "conversion_price": 50}, "write_up_ratio"),
        ({"refinement": 1000}, "refinement"),
    ],
)
def test_bad_arguments_are_named(wrong, message):
    with pytest.raises(cf.InputError, match=message):
        cf.at1(**PERPETUAL | wrong)
