import numpy as np
import pytest
import QuantLib as ql

from coco_fast.errors import InputError, NoSolutionError
from coco_fast.market.swaps import bootstrap_discount, bootstrap_ois

DEPOSITS = {"1W": 0.02, "1M": 0.021, "6M": 0.024, "12M": 0.027}
SWAPS = {"2Y": 0.029, "5Y": 0.033, "10Y": 0.031, "30Y": 0.028}


@pytest.mark.parametrize("date", ["2023-06-15", "2024-01-26", "2021-12-28"])
def test_deposits_and_swaps_agree_with_quantlib(date):
    today, calendar = ql.DateParser.parseISO(date), ql.WeekendsOnly()
    ql.Settings.instance().evaluationDate = today
    index = ql.IborIndex(
        "", ql.Period("3M"), 2, ql.USDCurrency(), calendar, ql.ModifiedFollowing, False, ql.Actual360()
    )
    helpers = [
        ql.DepositRateHelper(rate, ql.Period(tenor), 2, calendar, ql.ModifiedFollowing, False, ql.Actual360())
        for tenor, rate in DEPOSITS.items()
    ]
    fixed_leg = (calendar, ql.Semiannual, ql.ModifiedFollowing, ql.Thirty360(ql.Thirty360.BondBasis))
    helpers += [ql.SwapRateHelper(rate, ql.Period(tenor), *fixed_leg, index) for tenor, rate in SWAPS.items()]
    theirs = ql.PiecewiseLogLinearDiscount(today, helpers, ql.Actual365Fixed())
    times = [0.001, 0.1, 0.7, 1.5, 4, 9, 29]
    ours = bootstrap_discount(trade_date=date, deposits=DEPOSITS, swaps=SWAPS)
    np.testing.assert_allclose(ours.discount(times), [theirs.discount(t) for t in times], rtol=1e-10)


def test_overnight_swaps_at_negative_rates_reprice():
    curve = bootstrap_ois(trade_date="2021-04-26", swaps={"18M": -0.005, "6M": -0.006})
    spot, stub, end = curve.discount(np.array([2, 185, 550]) / 365)
    assert spot / stub == pytest.approx(1 - 0.006 * 183 / 360, abs=1e-14)
    assert (spot - end) / (stub * 183 / 360 + end * 365 / 360) == pytest.approx(-0.005, abs=1e-14)
    assert end > 1


def test_holidays_move_the_spot_date():
    curve = bootstrap_discount(trade_date="2023-06-15", deposits={"1M": 0.05}, holidays=["2023-06-19"])
    assert curve.discount(5 / 365) / curve.discount(35 / 365) == pytest.approx(1 + 0.05 * 30 / 360, abs=1e-14)


def test_in_a_batch_only_the_bad_curves_fail():
    curves = bootstrap_ois(trade_date="2023-06-15", swaps={"5Y": 0.03, "10Y": [0.035, np.nan, 0.9]})
    alone = bootstrap_ois(trade_date="2023-06-15", swaps={"5Y": 0.03, "10Y": 0.035})
    assert curves.discount(7)[0] == pytest.approx(alone.discount(7), abs=1e-15)
    assert np.isnan(curves.discount(1)[1:]).all()
    with pytest.raises(NoSolutionError, match="10Y swap"):
        bootstrap_ois(trade_date="2023-06-15", swaps={"5Y": 0.03, "10Y": 0.9})


@pytest.mark.parametrize(
    ("quotes", "message"),
    [
        ({}, "at least one quote"),
        ({"deposits": {"12M": 0.01}, "swaps": {"1Y": 0.01}}, "12M deposit and the 1Y swap"),
        ({"swaps": [0.01]}, "map tenors to rates"),
        ({"swaps": {"2Y": "high"}}, r"swaps\['2Y'\]"),
        ({"swaps": SWAPS, "swap_payments_per_year": 5}, "swap_payments_per_year"),
    ],
)
def test_bad_arguments_are_named(quotes, message):
    with pytest.raises(InputError, match=message):
        bootstrap_discount(trade_date="2023-06-15", **quotes)
