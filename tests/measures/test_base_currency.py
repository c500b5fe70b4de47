"""One bond in euros and one in dollars, each of 2,000,000, added up in euros."""

import warnings

import numpy as np
import pandas as pd
import pytest

import coco_fast as cf
from coco_fast.measures.changes import earlier_run
from tests.measures.risk_books import TODAY, book_of

LATER = "2021-03-12"
WRITE_DOWN = {"loss_absorption": "full_write_down", "conversion_price": None}
BONDS = [{}, {"isin": "U", "currency": "USD", **WRITE_DOWN}]


def with_rates(rates, bonds=BONDS):
    book = book_of({TODAY: {}, LATER: {"share": 18.0}}, bonds)
    fx = pd.DataFrame({"date": list(rates), "pair": "EURUSD", "rate": list(rates.values())})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cf.DataWarning)
        return cf.Book(book.bonds.drop(columns="problem"), book.shares, book.curves, fx=fx, cet1=book.cet1)


def night(book, date=LATER, **more):
    return cf.revalue(book, date=date, models=["credit"], base_currency="eur", **more)


def values(results):
    return (results.risk["dirty_price"] * 20_000).tolist()


def test_totals_are_converted_and_the_other_tables_stay():
    book = with_rates({LATER: 1.25})
    results = night(book)
    euros, dollars = values(results)
    rows = results.base_totals
    assert rows["by"].tolist() == ["book", "currency", "currency", "issuer"]
    in_all = euros + dollars / 1.25
    assert rows["market_value"].tolist() == pytest.approx([in_all, euros, dollars / 1.25, in_all])
    durations = results.risk["effective_duration"]
    assert rows["effective_duration"][0] == pytest.approx(np.average(durations, weights=[euros, dollars / 1.25]))
    plain = cf.revalue(book, models=["credit"])
    pd.testing.assert_frame_equal(results.totals, plain.totals)
    assert not any(name.startswith("base") for name in (*plain.tables, *plain.risk))


def test_the_profit_is_the_change_in_value_and_the_currency_effect_is_apart():
    book = with_rates({TODAY: 1.25, LATER: 1.20})
    before = night(book, TODAY)
    after = night(book, previous=before)
    total = after.base_change_totals.iloc[0]
    assert total["pnl"] == pytest.approx(after.base_totals["market_value"][0] - before.base_totals["market_value"][0])
    assert total["currency_effect"] == pytest.approx(values(before)[1] * (1 / 1.20 - 1 / 1.25))
    assert total["local_pnl"] == pytest.approx(total[["time", "share", "income"]].sum())
    assert after.changes["base_pnl"].sum() == pytest.approx(total["pnl"])


def test_the_earlier_rate_is_the_one_that_was_used_although_a_quote_came_late():
    before = night(with_rates({"2021-03-01": 1.26}), TODAY)
    book = with_rates({"2021-03-01": 1.26, TODAY: 1.25, LATER: 1.20})
    after = night(book, previous=before)
    assert after.base_change_totals["currency_effect"][0] == pytest.approx(values(before)[1] * (1 / 1.20 - 1 / 1.26))
    again = night(book, previous=earlier_run(after))
    pd.testing.assert_frame_equal(again.base_change_totals, after.base_change_totals)


def test_a_stale_rate_leaves_its_positions_out_and_says_so():
    with pytest.warns(cf.DataWarning, match="leaves out the positions in USD: the last USDEUR rate is from 2021-03-02"):
        results = night(with_rates({TODAY: 1.25}))
    total = results.base_totals.iloc[0]
    assert (total["positions"], total["positions_missing"], total["positions_without_rate"]) == (2, 1, 1)
    assert total["market_value"] == pytest.approx(values(results)[0]) and np.isnan(total["notional_missing"])
    assert results.exchange_rates["status"].tolist() == ["ok", "stale_data"]
    assert results.risk["fx_quality"].tolist() == ["good", "missing"]


def test_a_doubted_rate_puts_its_positions_in_doubt():
    days = pd.bdate_range(end=LATER, periods=40)
    rates = dict(zip(days, 1.2 + 0.002 * np.sin(np.arange(40)), strict=True)) | {days[-1]: 12.0}
    with pytest.warns(cf.DataWarning, match="positions in USD is in doubt"):
        results = night(with_rates(rates))
    assert results.base_totals["market_value_doubtful"][0] == pytest.approx(values(results)[1] / 12)


def test_a_currency_shock_moves_the_value_and_the_share_behind_a_foreign_conversion():
    table = pd.DataFrame({"scenario": ["fx", "fx", "share"], "currency": ["", "USD", ""], "fx_pct": [5, -20, 0]})
    table["share_pct"] = [0, None, 25]
    results = night(with_rates({LATER: 1.25}, [*BONDS, {"isin": "C", "currency": "USD"}]), scenarios=table)
    rows = results.scenarios.set_index(["isin", "scenario"])
    assert rows["base_pnl"]["A", "fx"] == pytest.approx(0, abs=1e-6)
    assert rows["base_pnl"]["U", "fx"] == pytest.approx(-0.2 * values(results)[2] / 1.25)
    # A euro share is worth a quarter more in dollars.
    assert rows["pnl"]["C", "fx"] == pytest.approx(rows["pnl"]["C", "share"])
    total = results.base_scenario_totals.iloc[0]
    assert total["currency_effect"] == pytest.approx(-0.2 * sum(values(results)[1:]) / 1.25)
    assert total["local_pnl"] == pytest.approx(rows["pnl"]["C", "fx"] * 0.8 / 1.25)


def test_bad_requests_are_refused():
    with pytest.raises(ValueError, match="base_currency must be a three-letter code"):
        cf.revalue(book_of(), base_currency="euro")
    with pytest.raises(ValueError, match="fx_pct: it moves currencies against a base currency"):
        cf.revalue(book_of(), scenarios=pd.DataFrame({"scenario": ["x"], "fx_pct": [10]}))
