import math

import numpy as np
import pytest
import QuantLib as ql
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy import optimize, stats

from coco_fast.errors import InputError, NoSolutionError
from coco_fast.market.curves import DiscountCurve
from coco_fast.models.capital.cet1 import cet1_model, implied_cet1_volatility, implied_non_viability_level
from coco_fast.models.capital.cet1_ratio import beta_trigger_price, distance_to_trigger, historical_cet1_volatility
from coco_fast.models.closed_form.down_and_out import down_and_out_asset, down_and_out_cash

DNB = {"ratio": 0.163, "rate": 0.0164, "maturity": 2.5, "coupon": 0.0461, "coupons_per_year": 4}
CAPITAL = {"trigger": 0.05125, "volatility": 0.4}
BARRIERS = [15.86, 50.46, 74.21]


def test_the_dnb_case():
    result = cet1_model(**DNB, **CAPITAL)
    assert result.price == pytest.approx(95.702735, abs=5e-7)
    assert result.trigger_probability == pytest.approx(0.11584281, abs=5e-9)
    assert result.distance_to_trigger == pytest.approx(math.log(16.3 / 5.125) / 0.4)
    assert distance_to_trigger(ratio=0.163, **CAPITAL) == result.distance_to_trigger


def test_a_part_write_down_on_a_curve_with_a_short_first_period():
    curve, times = DiscountCurve.from_zero_rates(times=[1, 5], rates=[-0.005, 0.03]), np.array([0.3, 1.3, 2.3])
    b, v = math.log(5.125 / 16.3), 0.4 * np.sqrt(times)
    hit = stats.norm.cdf(b / v + v / 2) + math.exp(-b) * stats.norm.cdf(b / v - v / 2)
    bond = {"rate": curve, "maturity": 2.3, "coupon": 0.05, "face": 1000, "conversion_fraction": 0.75}
    expected = np.array([50, 50, 1050]) @ (curve.discount(times) * (1 - 0.75 * hit))
    assert cet1_model(ratio=0.163, **CAPITAL, **bond).price == pytest.approx(expected, rel=1e-13)


@given(st.floats(0.02, 0.16), st.floats(0.05, 1.5), st.floats(0.01, 30), st.floats(0.1, 1))
def test_the_inversions_undo_the_price(trigger, volatility, maturity, fraction):
    bond = DNB | {"maturity": maturity, "conversion_fraction": fraction}
    result = cet1_model(**bond, trigger=trigger, volatility=volatility)
    assume(1e-6 < result.trigger_probability < 0.999)
    assert implied_cet1_volatility(**bond, trigger=trigger, price=result.price) == pytest.approx(volatility)
    assert implied_non_viability_level(**bond, volatility=volatility, price=result.price) == pytest.approx(trigger)


def test_a_price_out_of_reach_is_explained_or_spoils_only_its_row():
    with pytest.raises(NoSolutionError, match=r"below 107\.2\d+, the riskless value, not 110"):
        implied_cet1_volatility(**DNB, trigger=0.05125, price=110)
    with pytest.raises(NoSolutionError, match="not above its trigger"):
        implied_cet1_volatility(**DNB, trigger=0.2, price=90)
    levels = implied_non_viability_level(**DNB, volatility=0.4, price=[110, 95.702735, np.nan, 0])
    np.testing.assert_allclose(levels, [np.nan, 0.05125, np.nan, np.nan], rtol=1e-7)


def test_limits_and_gaps():
    assert cet1_model(**DNB, trigger=0.163, volatility=0).price == 0
    assert cet1_model(**DNB, trigger=0.05, volatility=0).trigger_probability == 0
    assert cet1_model(**DNB | {"maturity": 0}, **CAPITAL).price == pytest.approx(100 + 4.61 / 4)
    for name in ("ratio", "rate", "maturity", "coupon", "trigger", "volatility"):
        arguments = DNB | CAPITAL
        prices = cet1_model(**arguments | {name: [np.nan, arguments[name]]}).price
        np.testing.assert_allclose(prices, [np.nan, 95.702735])


def test_the_beta_link_gives_johansens_barriers():
    barriers = beta_trigger_price(spot=160.56, ratio=0.1631, trigger=0.05125, beta=[0.5, 1, 1.5])
    assert barriers == pytest.approx(BARRIERS, abs=0.01)
    assert beta_trigger_price(spot=100, ratio=0.16, trigger=0.02, beta=2, intercept=math.log(2)) == pytest.approx(50)


@pytest.mark.parametrize(
    ("maturity", "options", "hit", "sums"),
    [
        (2.5, [154.10, 149.59, 133.82], 0.3125, [167.61, 163.10, 147.33]),
        (3.9, [150.52, 140.70, 120.65], 0.4071, [162.17, 152.35, 132.30]),
    ],
)
def test_johansens_options_and_sums(maturity, options, hit, sums):
    found = down_and_out_asset(
        spot=160.56, barrier=BARRIERS, rate=0.0164, cost_of_carry=0, volatility=0.38, maturity=maturity
    )
    assert found == pytest.approx(options, abs=0.02)
    assert found + 100 * math.exp(-1.64) * (1 - hit) == pytest.approx(sums, abs=0.2)


@pytest.mark.parametrize("option", [down_and_out_asset, down_and_out_cash])
def test_the_options_agree_with_quantlib(option):
    today, days = ql.Date(2, 3, 2020), ql.Actual365Fixed()
    with ql.SavedSettings():
        ql.Settings.instance().evaluationDate = today
        process = ql.BlackScholesMertonProcess(
            ql.QuoteHandle(ql.SimpleQuote(100)),
            *(ql.YieldTermStructureHandle(ql.FlatForward(today, rate, days)) for rate in (0.05, 0.02)),
            ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), 0.3, days)),
        )
        asset, cash = ql.AssetOrNothingPayoff(ql.Option.Call, 1), ql.CashOrNothingPayoff(ql.Option.Call, 1, 1)
        payoff = asset if option is down_and_out_asset else cash
        peer = ql.BarrierOption(ql.Barrier.DownOut, 60, 0, payoff, ql.AmericanExercise(today, today + 1095, True))
        peer.setPricingEngine(ql.AnalyticBinaryBarrierEngine(process))
        expected = peer.NPV()
    found = option(spot=100, barrier=60, rate=0.02, cost_of_carry=-0.03, volatility=0.3, maturity=3)
    assert found == pytest.approx(expected, rel=1e-12)


def test_the_historical_volatility_maximises_the_likelihood():
    generator = np.random.default_rng(1)
    gaps = generator.choice([0.25, 0.5], 400)
    changes = generator.normal(-0.005 * gaps, 0.1 * np.sqrt(gaps))
    found = historical_cet1_volatility(ratios=np.exp(np.cumsum([-2, *changes])), times=np.cumsum([0, *gaps]))
    best = optimize.minimize_scalar(
        lambda s: -stats.norm.logpdf(changes, -s * s * gaps / 2, s * np.sqrt(gaps)).sum(), (0.05, 0.1, 0.2)
    )
    assert found == pytest.approx(best.x, rel=1e-6)
    assert found == pytest.approx(0.1, rel=0.1)


@pytest.mark.parametrize("bad", [{"ratio": 16.3}, {"trigger": 0}, {"volatility": -1}, {"maturity": 1e6}, {"face": 0}])
def test_bad_arguments_are_named(bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        cet1_model(**DNB | CAPITAL | bad)
