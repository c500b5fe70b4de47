import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import coco_fast as cf
from coco_fast.jobs.strategy_weights import cheap_against_dear
from tests.cli.program import run

pytestmark = pytest.mark.filterwarnings("ignore::coco_fast.DataWarning")

TERMS = {
    "issuer": "Bank",
    "currency": "EUR",
    "issue_date": "2016-03-10",
    "first_call_date": "2026-03-10",
    "coupon_pct": 7.2,
    "coupons_per_year": 2,
    "day_count": "30/360",
    "reset_spread_bp": 500,
    "call_every_months": 60,
    "loss_absorption": "write_down",
    "cet1_trigger_pct": 5.125,
}
DAYS = ["2021-03-05", "2021-03-08", "2021-03-09", "2021-03-10", "2021-03-11", "2021-03-12"]
# On 30/360 a coupon of 7.2% accrues 0.02 a day, from 10 September.
ACCRUED = np.array([3.50, 3.56, 3.58, 0.0, 0.02, 0.04])


def book_of(prices, days=DAYS, fx=None, **terms):
    quotes = pd.DataFrame(prices, index=pd.to_datetime(days)).rename_axis(index="date", columns="isin")
    return cf.Book(
        bonds=pd.DataFrame([TERMS | {"isin": isin} | terms.get(isin, {}) for isin in prices]),
        shares=None,
        curves=pd.concat(
            pd.DataFrame({"date": days, "currency": currency, "tenor": "5Y", "rate_pct": 1.0, "quote": "zero"})
            for currency in ("EUR", "USD")
        ),
        prices=quotes.melt(ignore_index=False, value_name="price").dropna().reset_index(),
        fx=fx,
    )


def weights(date=DAYS[0], **by_isin):
    return pd.DataFrame({"date": date, "isin": list(by_isin), "weight": list(by_isin.values())})


def test_a_coupon_by_hand():
    prices = [90, 100, 101, 100.5, 100.7, 100.2]
    returns = cf.backtest_strategy(book_of({"A": prices}), weights=weights(A=1), cost_pts=0.25).returns
    paid = np.array([0, 0, 0, 3.6, 3.6, 3.6])
    values = ((prices + ACCRUED + paid) / (100 + 3.56 + 0.25))[1:]
    assert returns["date"].tolist() == pd.to_datetime(DAYS[1:]).tolist()
    np.testing.assert_allclose(returns["value"], values, rtol=1e-12)
    np.testing.assert_allclose(returns["total_return"], values / np.append(1, values[:-1]) - 1, atol=1e-13)
    on_coupon_day = returns.iloc[2]
    assert (on_coupon_day["carry"], on_coupon_day["price"]) == pytest.approx((0.02 / 104.58, -0.5 / 104.58))
    assert returns["drawdown"].iloc[-1] == pytest.approx(values[-1] / values.max() - 1)


@pytest.mark.parametrize(
    ("terms", "received"),
    [
        ({"first_call_date": "2021-03-10", "end_date": "2021-03-10"}, 100 + 3.6),
        ({"end_date": "2021-03-11", "end_price": 101.0}, 101 + 3.6 + 0.02),
        ({"end_date": "2021-03-09", "end_price": 25.0}, 25.0),
        ({"end_date": "2021-03-11", "end_price": 0.0}, 3.6),
    ],
    ids=["called", "bought back between coupons", "written down before a coupon", "written off after it"],
)
def test_an_end_by_hand(terms, received):
    book = book_of({"A": [99, 99.5, np.nan, np.nan, np.nan, np.nan], "B": [95, 96, 95, 96, 95, 97]}, A=terms)
    results = cf.backtest_strategy(book, weights=weights(A=0.6, B=0.4), cost_pts=0)
    expected = 0.6 * received / (99.5 + 3.56) + 0.4 * (97 + 0.04 + 3.6) / (96 + 3.56)
    summary = results.summary.iloc[0]
    assert results.returns["value"].iloc[-1] == pytest.approx(expected, rel=1e-12)
    assert summary["carry"] + summary["price"] == pytest.approx(summary["total_return"])
    assert set(results.returns["quality"]) == {"good"}


def test_an_unknown_end_is_in_doubt():
    book = book_of({"A": [99, 30, np.nan, np.nan, np.nan, np.nan]}, A={"end_date": "2021-03-09"})
    with pytest.warns(cf.DataWarning, match="leaves at its last price: no end_price"):
        returns = cf.backtest_strategy(book, weights=weights(A=1)).returns
    assert returns["quality"].iloc[-1] == "doubtful"


def test_each_bond_trades_at_its_own_next_price_and_pays_both_ways():
    book = book_of({"A": [100, 100, 102, 102, 102, 102], "B": [50, np.nan, np.nan, 52, 52, 52]})
    table = pd.concat([weights(A=0.5, B=0.5), weights(DAYS[3], B=0.5)])
    trades = cf.backtest_strategy(book, weights=table, cost_pts=0.5).trades
    assert trades[["isin", "clean_price"]].to_numpy().tolist() == [["A", 100], ["B", 52], ["A", 102], ["B", 52]]
    assert trades["date"].dt.day.tolist() == [8, 10, 11, 11]
    np.testing.assert_allclose(trades["weight"], [0.5, 0.5, 0, 0.5], atol=1e-12)
    np.testing.assert_allclose(trades["cost"] / trades["bought"].abs(), 0.5 / np.array([103.56, 52, 102.02, 52.02]))


def test_the_currency_effect_is_apart():
    fx = pd.DataFrame({"date": DAYS, "pair": "EURUSD", "rate": [1.2, 1.2, 1.25, 1.25, 1.25, 1.25]})
    book = book_of({"A": [100, 100, 101, 101, 101, 101]}, fx=fx, A={"currency": "USD"})
    day = cf.backtest_strategy(book, weights=weights(A=1), base_currency="EUR").returns.iloc[1]
    assert day["total_return"] == pytest.approx(104.58 / 1.25 / (103.56 / 1.2) - 1)
    assert day["price"] + day["carry"] == pytest.approx(104.58 / 103.56 - 1)
    with pytest.raises(cf.InputError, match="no rate from USD to the base currency CHF"):
        cf.backtest_strategy(book, weights=weights(A=1), base_currency="CHF")


def test_a_doubted_or_old_exchange_rate_puts_its_days_in_doubt():
    days = pd.bdate_range("2021-03-01", periods=40)
    fx = pd.DataFrame({"date": days, "pair": "EURUSD", "rate": 1.2 + 0.002 * np.sin(np.arange(40))})
    fx.loc[10, "rate"] = 1.5
    prices = {name: 100 + 0.1 * np.sin(np.arange(40)) for name in "AB"}
    book = book_of(prices, days, fx.drop(range(21, 30)), A={"currency": "USD"})
    returns = cf.backtest_strategy(book, weights=weights(days[0], A=0.1, B=0.9), base_currency="EUR").returns
    notes = returns[returns["quality"] == "doubtful"].set_index("date")["notes"]
    assert notes.index.tolist() == [*days[10:12], *days[26:31]]
    assert notes[:2].str.contains("rate for .* is in doubt").all() and notes[2:].str.contains("is too old").all()
    with pytest.warns(cf.DataWarning, match="bonds in USD cannot be traded on 4 days, for want of a rate to EUR"):
        cf.backtest_strategy(book, rule="equal", base_currency="EUR")


def test_a_return_across_a_long_gap_says_so():
    book = book_of({"A": [100, 100.5, 101]}, ["2021-03-01", "2021-03-02", "2021-06-10"])
    notes = cf.backtest_strategy(book, weights=weights("2021-03-01", A=1)).returns["notes"]
    assert notes.tolist() == ["", "this return covers 100 days, in which the book has no bond prices"]


def test_a_portfolio_at_old_prices_is_in_doubt():
    days = pd.bdate_range("2021-03-01", periods=12)
    moving = 100 + 0.1 * np.sin(np.arange(12))
    book = book_of({"A": moving, "B": np.where(np.arange(12) < 3, moving, np.nan)}, days)
    for weight, doubtful_days in ((0.1, 0), (0.5, 4)):
        returns = cf.backtest_strategy(book, weights=weights(days[0], A=1 - weight, B=weight)).returns
        assert (returns["quality"] == "doubtful").sum() == doubtful_days


def test_a_signal_of_pure_bid_ask_noise_earns_nothing():
    days = pd.bdate_range("2019-01-01", periods=400)
    noise = np.random.default_rng(7).choice([-0.25, 0.25], (len(days), 12))
    isins = [f"B{number}" for number in range(12)]
    book = book_of(dict(zip(isins, (100 + noise).T, strict=True)), days)
    signal = pd.DataFrame(-(noise - noise.mean(axis=1, keepdims=True)), days, isins).rename_axis(index="date")
    table = signal.melt(ignore_index=False, var_name="isin", value_name="weight").reset_index()

    def daily_return(table):
        returns = cf.backtest_strategy(book, weights=table, cost_pts=0).returns["total_return"]
        return returns.mean() / returns.sem()

    assert abs(daily_return(table)) < 2.5
    # Dated a day early, the same weights trade at the prices that they came from, and seem a miracle.
    assert daily_return(table.assign(date=table["date"] - pd.offsets.BDay())) > 30


@pytest.fixture(scope="module")
def example():
    return cf.example_book(bonds=12, issuers=3, days=260)


@pytest.mark.parametrize("rule", ["equal", "challenge", "extension-premium"])
def test_a_rule_does_not_look_ahead(rule, example):
    whole = cf.backtest_strategy(example, rule=rule)
    cut = cf.backtest_strategy(example.until("2015-10-15"), rule=rule).returns
    np.testing.assert_allclose(cut["total_return"], whole.returns["total_return"][: len(cut)], atol=1e-12)
    assert (whole.summary["total_return"].iloc[2] == 0) == (rule == "equal")


@settings(max_examples=20)
@given(st.integers(0, 1000), st.integers(1, 9))
def test_cheap_against_dear_moves_a_third(seed, bonds):
    random = np.random.default_rng(seed)
    cheapness = np.where(random.random((4, bonds)) < 0.2, np.nan, random.normal(size=(4, bonds)))
    eligible = random.random((4, bonds)) < 0.8
    tilted, apart = (cheap_against_dear(cheapness, eligible, long_short=choice) for choice in (False, True))
    np.testing.assert_allclose(tilted.sum(axis=1), eligible.any(axis=1))
    np.testing.assert_allclose(apart.sum(axis=1), 0, atol=1e-12)
    assert not tilted[~eligible].any() and not apart[np.isnan(cheapness)].any()
    assert (np.nansum(apart * cheapness, axis=1) >= 0).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "either weights or a rule"),
        ({"weights": weights(Z=1)}, "weights, Z: the book has no such bond"),
        ({"weights": weights(A="half")}, "row 1, column weight(?!.*left out)"),
        ({"weights": weights(A=1, B=np.nan)}, "row 2, column weight: no value$"),
        ({"rule": "equal", "threads": 0}, "threads"),
        ({"rule": "equal", "base_currency": "CHF"}, "no rate from EUR to the base currency CHF"),
        ({"weights": weights(DAYS[-1], A=1)}, "no bond price follows"),
        ({"rule": "momentum"}, "rule must be one of"),
        ({"rule": "equal", "cost_pts": 25}, "cost_pts"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(cf.InputError, match=message), warnings.catch_warnings():
        cf.backtest_strategy(book_of({"A": [100, 101, 100, 101, 100, 101]}), **arguments)


def test_the_command_writes_tables_and_a_report(example, tmp_path):
    cf.write_book(example, tmp_path / "book")
    (tmp_path / "weights.csv").write_text(
        "Date;ISIN;Weight\n2015-09-01;SYN000000001;60%\n2015-09-01;SYN000000002;40%\n"
    )
    outcome = run("strategy", tmp_path / "book", "--weights", tmp_path / "weights.csv", "--out", tmp_path / "out")
    assert outcome.exit_code == 0 and "The strategy returned" in outcome.output
    assert pd.read_csv(tmp_path / "out" / "trades.csv")["weight"].tolist() == pytest.approx([0.6, 0.4])
    assert "Where the return came from" in (tmp_path / "out" / "report.html").read_text("utf-8")
