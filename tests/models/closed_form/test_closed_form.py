import mpmath
import numpy as np
import pytest
import QuantLib as ql
from hypothesis import assume, given
from hypothesis import strategies as st
from pytest import approx

import coco_fast as cf
from tests.models.closed_form import naive_closed_form as naive

NORDEA = {
    "spot": 82.6,
    "trigger_price": 40,
    "rate": 0.015,
    "dividend_yield": 0.0345,
    "volatility": 0.2786,
    "maturity": 10,
}
PLAIN = {"spot": 100, "trigger_price": 30, "rate": 0.015, "dividend_yield": 0, "volatility": 0.3, "maturity": 10}
HUMPED = {"spot": 26.8, "conversion_price": 20, "rate": 0.01522, "volatility": 0.38, "maturity": 5}

shares = st.fixed_dictionaries(
    {
        "spot": st.just(100.0),
        "trigger_price": st.floats(5, 85),
        "rate": st.floats(-0.02, 0.08),
        "dividend_yield": st.floats(0, 0.08),
        "volatility": st.floats(0.15, 0.7),
        "maturity": st.integers(1, 200).map(lambda tenths: tenths / 10),
    }
)


@pytest.mark.parametrize(
    ("share", "probability", "spread_bp", "price", "tolerances"),
    [
        (NORDEA, 0.6404, 527.53, 82.54159404, (5e-5, 5e-3, 5e-9)),
        (
            NORDEA | {"spot": 300, "trigger_price": 150, "volatility": 0.2249, "dividend_yield": 0.034},
            *(0.5479, 396.97, 330.9784543, (5e-5, 5e-3, 5e-8)),
        ),
        (PLAIN, 0.296284, 245.966, 123.968856, (5e-7, 5e-4, 5e-7)),
    ],
    ids=["Nordea", "Handelsbanken", "recomputed"],
)
def test_credit_derivative_reference_cases(share, probability, spread_bp, price, tolerances):
    result = cf.credit_derivative(**share, conversion_price=share["spot"], face=share["spot"], coupon=0.07)
    assert result.trigger_probability == approx(probability, abs=tolerances[0])
    assert cf.trigger_probability(**share) == approx(probability, abs=tolerances[0])
    assert 1e4 * result.spread == approx(spread_bp, abs=tolerances[1])
    assert result.price == approx(price, abs=tolerances[2])


def test_conversion_at_the_trigger_price_loses_nothing():
    share = PLAIN | {"dividend_yield": 0.05, "volatility": [0.1, 0.3, 0.9]}
    for terms in ({"conversion_price": 30}, {"conversion_floor": 0}, {"conversion_floor": 20}):
        result = cf.credit_derivative(**share, **terms, coupon=0.07)
        assert (result.spread == 0).all()
        assert result.price == approx(150.59, abs=0.005)


def test_partial_write_down_recovers_the_rest():
    whole, part = (cf.credit_derivative(**PLAIN, coupon=0.07, conversion_fraction=alpha) for alpha in (1, 0.75))
    assert (whole.recovery, part.recovery) == (0, 0.25)
    assert part.spread == approx(0.75 * whole.spread, rel=1e-14)


def test_periodic_spread():
    result = cf.credit_derivative(**PLAIN, conversion_price=100, coupon=0.07)
    intensity = -np.log(1 - naive.hit(**PLAIN)) / 10
    assert result.periodic_spread(4) == approx(4 * 0.7 * (np.exp(intensity / 4) - 1), rel=1e-12)
    assert result.periodic_spread(1e7) == approx(result.spread, rel=1e-8)


def test_spread_rises_with_maturity_at_low_volatility_and_is_humped_at_high():
    share = PLAIN | {"dividend_yield": 0.05, "maturity": np.arange(1, 21), "volatility": [[0.1], [0.4]]}
    low, high = cf.credit_derivative(**share, conversion_price=100, coupon=0.07).spread
    assert (np.diff(low) > 0).all()
    assert 0 < high.argmax() < 19


def test_equity_derivative_reference_cases():
    share = {"spot": 100, "trigger_price": 35, "rate": 0.02, "volatility": 0.3, "maturity": 5}
    result = cf.equity_derivative(**share, conversion_price=100, coupon=0.0364, face=1000, conversion_fraction=0.75)
    parts = (result.bond, result.forwards, result.coupons_lost, result.price)
    assert parts == approx((1076.307131, -67.382140, -8.483762, 1000.441229), abs=5e-7)
    result = cf.equity_derivative(**NORDEA, conversion_price=82.6, coupon=0.07)
    parts = (result.bond, result.forwards, result.coupons_lost, result.price)
    assert parts == approx((150.587439, -31.118462, -24.270297, 95.198679), abs=5e-7)


def test_forwards_are_quantlib_knock_in_calls_less_puts():
    today, year = ql.Date(1, 1, 2020), ql.Actual365Fixed()
    ql.Settings.instance().evaluationDate = today
    dividends, rates = (ql.YieldTermStructureHandle(ql.FlatForward(today, x, year)) for x in (0.0345, 0.015))
    surface = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), 0.2786, year))
    process = ql.BlackScholesMertonProcess(ql.QuoteHandle(ql.SimpleQuote(82.6)), dividends, rates, surface)
    values = []
    for kind in (ql.Option.Call, ql.Option.Put):
        payoff, exercise = ql.PlainVanillaPayoff(kind, 82.6), ql.EuropeanExercise(today + 3650)
        option = ql.BarrierOption(ql.Barrier.DownIn, 40, 0, payoff, exercise)
        option.setPricingEngine(ql.AnalyticBarrierEngine(process))
        values.append(option.NPV())
    forwards = cf.equity_derivative(**NORDEA, conversion_price=82.6, coupon=0.07).forwards
    assert forwards == approx(100 / 82.6 * (values[0] - values[1]), abs=1e-10)


@given(shares, st.sampled_from([None, 30.0, 90.0]), st.floats(0.1, 1), st.sampled_from([1, 2, 4, 12]))
def test_both_models_follow_the_printed_formulas(share, conversion_price, fraction, frequency):
    terms = {"conversion_price": conversion_price, "conversion_fraction": fraction, "coupons_per_year": frequency}
    times = share["maturity"] - np.arange(300) / frequency
    times, level = times[times > 1e-9], conversion_price or np.inf
    spread = naive.spread(level, fraction, **share)
    discount = np.exp(-(share["rate"] + spread) * times)
    credit = cf.credit_derivative(**share, **terms, coupon=0.06)
    assert cf.trigger_probability(**share) == approx(naive.hit(**share), abs=1e-14)
    assert credit.spread == approx(spread, rel=1e-9, abs=1e-14)
    assert credit.price == approx(6 / frequency * discount.sum() + 100 * discount[0], rel=1e-9)
    expected = naive.equity_price(times, 6 / frequency, level, fraction, **share)
    assert cf.equity_derivative(**share, **terms, coupon=0.06).price == approx(expected, abs=1e-9)


def test_a_floor_below_the_trigger_converts_at_the_trigger():
    floored, fixed = ({"conversion_floor": 10}, {"conversion_price": 30})
    assert cf.equity_derivative(**PLAIN, **floored, coupon=0.07).price == approx(
        cf.equity_derivative(**PLAIN, **fixed, coupon=0.07).price, rel=1e-13
    )


def test_on_a_curve_each_flow_takes_its_own_rate():
    times, rates = np.arange(1, 11), np.linspace(-0.005, 0.03, 10)
    curve = cf.DiscountCurve.from_zero_rates(times=times, rates=rates)
    spread = naive.spread(**PLAIN | {"rate": 0.03})
    discount = np.exp(-(rates + spread) * times)
    result = cf.credit_derivative(**PLAIN | {"rate": curve}, coupon=0.07)
    assert result.price == approx(7 * discount.sum() + 100 * discount[-1], rel=1e-12)
    assert cf.trigger_probability(**PLAIN | {"rate": curve}) == approx(naive.hit(**PLAIN | {"rate": 0.03}), rel=1e-13)


def test_the_widest_spread_is_reported_when_the_quote_is_beyond_it():
    result = cf.implied_trigger(spread=0.056, **HUMPED)
    assert not result.solved
    assert np.isnan(result.trigger_price)
    assert result.nearest_trigger_price == approx(13.0528, abs=5e-5)
    assert 1e4 * result.nearest_spread == approx(501.02, abs=5e-3)


@pytest.mark.parametrize("spread", [0.001, 0.03, 0.0501])
def test_the_lower_of_two_triggers_is_taken(spread):
    trigger = cf.implied_trigger(spread=spread, **HUMPED).trigger_price
    assert trigger < 13.0528
    assert naive.spread(trigger_price=trigger, dividend_yield=0, **HUMPED) == approx(spread, abs=1e-11)


@given(shares, st.sampled_from([None, 90.0]), st.sampled_from(["credit", "equity"]))
def test_an_implied_trigger_reprices_and_is_no_higher_than_the_true_one(share, conversion_price, model):
    pricer = {"credit": cf.credit_derivative, "equity": cf.equity_derivative}[model]
    bond = share | {"coupon": 0.06, "conversion_price": conversion_price}
    price, true = pricer(**bond).price, bond.pop("trigger_price")
    assume(price <= pricer(**bond, trigger_price=0).price)
    result = cf.implied_trigger(price=price, model=model, **bond)
    assert result.solved
    assert pricer(**bond, trigger_price=result.trigger_price).price == approx(price, abs=1e-6)
    assert result.trigger_price <= true * 1.001 or naive.hit(**share) < 1e-9


def test_a_price_above_the_riskless_one_has_no_trigger():
    result = cf.implied_trigger(price=[200, 110], coupon=0.07, **HUMPED)
    assert result.solved.tolist() == [False, True]
    assert result.nearest_trigger_price[0] == 0
    assert result.nearest_spread[0] == approx(0, abs=1e-12)


def test_face_scales_the_price_and_not_the_spread():
    small, large = (cf.credit_derivative(**NORDEA, conversion_price=82.6, coupon=0.07, face=face) for face in (25, 100))
    assert (small.spread, 4 * small.price) == (large.spread, large.price)


def test_prices_are_continuous_through_a_zero_rate():
    for model in (cf.credit_derivative, cf.equity_derivative):
        below, at, above = model(**PLAIN | {"rate": [-1e-9, 0, 1e-9]}, coupon=0.07).price
        assert at == approx((below + above) / 2, abs=1e-10)
    assert cf.credit_derivative(**PLAIN | {"rate": -0.01, "trigger_price": 0}, coupon=0).price == approx(
        100 * np.exp(0.1)
    )


@pytest.mark.parametrize(
    ("change", "limit"),
    [
        ({"trigger_price": 100}, 1),
        ({"trigger_price": 150}, 1),
        ({"trigger_price": 100, "maturity": 0, "volatility": 0}, 1),
        ({"trigger_price": 0}, 0),
        ({"maturity": 0}, 0),
        ({"maturity": 1e-300}, 0),
        ({"volatility": 0}, 0),
        ({"volatility": 1e-200, "dividend_yield": 0.05}, 0),
        ({"volatility": 0, "dividend_yield": 0.2}, 1),
        ({"volatility": 1e-3, "dividend_yield": 0.2}, 1),
        ({"volatility": 1e-3, "dividend_yield": 0.05}, 0),
        ({"volatility": 50}, 1),
    ],
)
@pytest.mark.filterwarnings("ignore:.* is a decimal, so")  # the absurd sizes are meant
def test_barrier_limits(change, limit):
    assert cf.trigger_probability(**PLAIN | change) == limit
    for model in (cf.credit_derivative, cf.equity_derivative):
        for terms in ({}, {"conversion_price": 100}, {"conversion_floor": 0}):
            assert np.isfinite(model(**PLAIN | change, **terms, coupon=0.07).price)


def test_the_spread_stays_exact_where_survival_rounds_to_zero():
    with mpmath.workdps(60):
        mu, b, v = mpmath.mpf(-0.5) - 0.005, mpmath.log(0.3), 0.1 * mpmath.sqrt(10)
        alive = mpmath.ncdf((10 * mu - b) / v) - mpmath.exp(200 * mu * b) * mpmath.ncdf((b + 10 * mu) / v)
        expected = float(-mpmath.log(alive) / 10)
    share = PLAIN | {"rate": 0, "dividend_yield": 0.5, "volatility": 0.1}
    assert cf.credit_derivative(**share, coupon=0.07).spread == approx(expected, rel=1e-12)


@pytest.mark.parametrize("name", list(NORDEA))
def test_a_nan_spoils_only_its_own_row(name):
    batch = NORDEA | {name: [NORDEA[name], np.nan] * 20}
    for value in (
        lambda share: cf.trigger_probability(**share),
        lambda share: cf.credit_derivative(**share, coupon=0.07).price,
        lambda share: cf.equity_derivative(**share, coupon=0.07).price,
    ):
        assert np.isnan(value(batch)[1::2]).all()
        assert value(batch)[::2] == approx(value(NORDEA), rel=1e-14)


def test_arguments_broadcast_and_scalars_stay_scalars():
    grid = cf.credit_derivative(**NORDEA | {"spot": [[70], [90]]}, coupon=0.07, coupons_per_year=[4, 1, 2]).price
    single = cf.credit_derivative(**NORDEA | {"spot": 90}, coupon=0.07, coupons_per_year=2).price
    assert (grid.shape, type(single)) == ((2, 3), float)
    assert grid[1, 2] == single
    assert cf.credit_derivative(**NORDEA | {"spot": []}, coupon=0.07).price.shape == (0,)


@pytest.mark.parametrize(
    ("name", "value"),
    [("spot", -1), ("spot", "high"), ("volatility", -0.1), ("volatility", np.nan), ("maturity", -1), ("maturity", 1e9),
     ("rate", np.inf), ("coupon", None), ("conversion_fraction", 1.5), ("conversion_price", 0), ("face", [1, -1]),
     ("coupons_per_year", 0), ("threads", 0)],
)  # fmt: skip
def test_a_bad_argument_is_named(name, value):
    with pytest.raises(ValueError, match=name):
        cf.credit_derivative(**NORDEA | {"coupon": 0.07, name: value})


def test_shapes_that_do_not_broadcast_are_named():
    with pytest.raises(ValueError, match=r"spot \(2,\).*maturity \(3,\)"):
        cf.trigger_probability(**NORDEA | {"spot": [1, 2], "maturity": [1, 2, 3]})
