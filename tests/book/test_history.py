import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import coco_fast as cf
from coco_fast.book.history import Market, as_of, is_built
from coco_fast.contracts.dates import as_dates
from coco_fast.market.par_curves import curves_from_quotes
from tests.jobs.books import DAYS, book, tables

TENORS = np.array([0.5, 1, 2, 5, 10, 30])


def test_as_of_never_looks_ahead_and_ages_out():
    found = as_of(
        as_dates(["2020-01-02", "2020-01-20"]), as_dates(["2020-01-01", "2020-01-09", "2020-01-10", "2020-01-20"]), 7
    )
    np.testing.assert_equal(found.pick(np.array([1.0, 2.0])), [np.nan, 1, np.nan, 2])
    assert (found.missing.tolist(), found.stale.tolist()) == ([True, False, False, False], [False, False, True, False])


@given(st.floats(-0.01, 0.1), st.floats(-0.01, 0.02), st.sets(st.integers(0, 5), max_size=4))
def test_par_bonds_reprice_whichever_tenors_are_missing(level, slope, missing):
    rates = level + slope * -np.expm1(-TENORS / 5)
    rates[list(missing)] = np.nan
    curve = curves_from_quotes(TENORS, rates[None], np.full((1, 6), 2.0))[0]
    for tenor, rate in zip(TENORS[~np.isnan(rates)], rates[~np.isnan(rates)], strict=True):
        discount = curve.discount(np.arange(1, 2 * tenor + 1) / 2)
        assert rate / 2 * discount.sum() + discount[-1] == approx(1, abs=1e-12)


def test_par_curve_matches_quantlib_between_nodes():
    today, basis, rates = (
        ql.Date(15, 1, 2020),
        ql.Thirty360(ql.Thirty360.BondBasis),
        [-0.004, -0.002, 0.003, 0.011, 0.016],
    )
    ql.Settings.instance().evaluationDate = today
    helpers = []
    for years, rate in zip(TENORS[1:], rates, strict=True):
        schedule = ql.MakeSchedule(today, today + ql.Period(int(years), ql.Years), ql.Period("1Y"))
        helpers.append(ql.FixedRateBondHelper(ql.QuoteHandle(ql.SimpleQuote(100)), 0, 100, schedule, [rate], basis))
    expected, times = ql.PiecewiseLogLinearDiscount(today, helpers, basis), [0.3, 1.5, 7.0, 22.0, 40.0]
    curve = curves_from_quotes(TENORS[1:], np.array([rates]), np.ones((1, 5)))[0]
    assert curve.discount(times) == approx([expected.discount(t, True) for t in times], abs=1e-10)
    assert curve.discount(1) > 1


def test_impossible_par_rates_spoil_only_their_own_date():
    curves = curves_from_quotes(np.array([10.0, 30.0]), np.array([[0.01, 0.5], [0.01, 0.02]]), np.ones((2, 2)))
    assert is_built(curves).tolist() == [False, True]


def test_each_tenor_carries_forward_until_it_is_too_old():
    curves = tables()["curves"]
    long_end = curves.iloc[:1].assign(tenor="10Y", rate_pct=3.0)
    found, _ = Market(book(curves=pd.concat([curves, long_end]))).curves("EUR", as_dates(["2020-01-08", "2020-01-09"]))
    assert found.zero_rate(10) == approx([0.03, 0.02])


def test_fx_is_direct_inverted_or_crossed():
    fx = pd.DataFrame({"date": "2020-01-02", "pair": ["GBPUSD", "EURUSD"], "rate": [1.3, 1.1]})
    market, dates = Market(book(fx=fx)), as_dates(["2020-01-03", "2020-02-03"])
    for pair, rate in {"GBPUSD": 1.3, "USDGBP": 1 / 1.3, "GBPEUR": 1.3 / 1.1}.items():
        rates, found = market.fx(pair[:3], pair[3:], dates)
        assert rates == approx([rate, np.nan], nan_ok=True)
        assert found.stale.tolist() == [False, True]
    assert market.fx("CHF", "USD", dates)[1].missing.all()


def test_trailing_volatility_is_that_of_thirty_returns():
    share = Market(book()).share("Bank")
    assert share.trailing_volatilities[70] == approx(np.diff(np.log(share.prices[40:71])).std(ddof=1) * 252**0.5)
    assert np.isnan(share.trailing_volatilities[:20]).all()
    assert len(share.dates) == len(DAYS)


def test_discount_curve_arithmetic():
    curve = cf.DiscountCurve.from_discount_factors(times=[1, 3], factors=[0.98, 0.9])
    assert curve.discount([0, 2, 5]) == approx([1, (0.98 * 0.9) ** 0.5, 0.9 * 0.9 / 0.98])
    assert curve.forward_rate(1, 3) == approx(np.log(0.98 / 0.9) / 2)
    assert curve.shifted(0.01).zero_rate(2) == approx(curve.zero_rate(2) + 0.01)
    with pytest.raises(ValueError, match="rates must hold one value for each"):
        cf.DiscountCurve.from_zero_rates(times=[1, 2], rates=[0.01])


@pytest.mark.parametrize("frequency", ["W-FRI", "D"])
def test_trailing_volatility_allows_for_weekly_prices_and_filled_weekends(frequency):
    days = pd.bdate_range("2000-01-03", periods=5000)
    prices = pd.Series(20 * np.exp(np.cumsum(np.random.default_rng(1).normal(0, 0.2 / 252**0.5, len(days)))), days)
    sampled = prices.asfreq(frequency, method="ffill").rename_axis("date").reset_index(name="price")
    share = Market(book(shares=sampled.assign(issuer="Bank", currency="EUR"))).share("Bank")
    assert np.nanmean(share.trailing_volatilities) == approx(0.2, abs=0.01)
