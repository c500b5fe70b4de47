import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import coco_fast as cf
from coco_fast.book.history import Market
from coco_fast.engine.evaluated import readings
from coco_fast.engine.settings import Settings
from coco_fast.jobs.history import figures_through_history
from tests.engine.evaluated.markets import DAYS, ISINS, book_of, book_with, history, log_spreads, night, prices_at

BAND = ["clean_price", "price_low", "price_high"]


@pytest.fixture(scope="module")
def example():
    """More bonds than lanes, with shares, CDS quotes, three currencies, late issues and gaps."""
    book = cf.example_book(bonds=16, issuers=4, days=70)
    prices = book.prices[np.random.default_rng(1).random(len(book.prices)) < 0.7]
    return {name: getattr(book, name) for name in ("bonds", "shares", "curves", "cds")} | {"prices": prices}


@settings(max_examples=3)
@given(bond=st.integers(0, 15), lag=st.sampled_from([1, 3, 20]), scale=st.sampled_from([0.5, 0.97, 1.04]))
def test_a_bonds_prices_after_its_mark_do_not_reach_its_value(example, bond, lag, scale):
    prices, isin = example["prices"], example["bonds"]["isin"][bond]
    own = prices.index[prices["isin"] == isin]
    changed = prices.copy()
    changed.loc[own[-lag:], "price"] *= scale * np.linspace(1, 1.01, len(own[-lag:]))
    last = prices["date"][own[-1]]
    window = {"lag": lag, "start": last - pd.Timedelta(days=5), "end": last}
    before, after = (history(book_of(**example | {"prices": x}), **window) for x in (prices, changed))
    assert after.loc[isin, BAND].equals(before.loc[isin, BAND]) and before.loc[isin, BAND].notna().all(axis=None)
    assert not after.drop(isin)[BAND].equals(before.drop(isin)[BAND]) or scale == 0.5


def test_nor_by_bearing_out_a_jump_in_a_peer():
    alone = prices_at(log_spreads())[["A1", "A2", "B1"]]
    alone.loc[DAYS[-1], "A2"] -= 15
    together = alone.copy()
    together.loc[DAYS[-1], "A1"] -= 15
    books = [book_with(prices) for prices in (alone, together)]
    assert [len(book.doubts) for book in books] == [1, 0]
    first, second = (night(book).loc["A1"] for book in books)
    assert first["independent_price"] == second["independent_price"]
    assert second["challenge_pts"] == pytest.approx(first["challenge_pts"] - 15)


def test_cutting_off_the_future_changes_nothing(example):
    book = book_of(**example)
    whole = history(book, lag=2)
    cut = book.prices["date"].min() + pd.Timedelta(days=28)
    issued = book.bonds["issue_date"] <= cut
    assert not issued.all()
    known = {name: table[table["date"] <= cut] for name, table in example.items() if name != "bonds"}
    early = history(book_of(bonds=book.bonds[issued], **known), lag=2)
    assert early[BAND].to_numpy() == pytest.approx(whole.loc[early.index, BAND].to_numpy(), abs=1e-9)

    # Nor does the choice of dates, and a night is the backtest's day.
    tonight = night(book, date=cut, lag=2)
    assert tonight[BAND].to_numpy() == pytest.approx(whole.xs(cut, level="date")[BAND].to_numpy(), abs=1e-9)


def test_hidden_prices_reach_no_value():
    prices = prices_at(log_spreads())
    hidden = history(book_with(prices), hide_prices=["a1", "C2"], start=DAYS[-3])
    absent = history(book_with(prices.drop(columns=["A1", "C2"])), start=DAYS[-3])
    assert hidden[BAND].to_numpy() == pytest.approx(absent[BAND].to_numpy(), abs=1e-9)
    assert hidden["market_price"].notna().all()


@pytest.mark.parametrize(
    ("hiding", "unseen", "source"),
    [({"hide_peers": "issuer"}, ISINS[1:3], "market"), ({"hide_peers": "all"}, ISINS[1:], "share")],
)
def test_hidden_peers_reach_no_value(hiding, unseen, source):
    prices = prices_at(log_spreads())
    changed = prices.copy()
    changed.loc[DAYS[-4:], unseen] -= 1
    before, after = (history(book_with(x), start=DAYS[-2], **hiding).loc["A1"] for x in (prices, changed))
    assert after[BAND].equals(before[BAND]) and set(after["source"]) == {source}


def test_a_fraction_of_the_peers_is_drawn_by_the_seed():
    book = book_with(prices_at(log_spreads()))

    def leaned_on(**settings):
        texts = history(book, start=DAYS[-2], **settings)["leaned_on"]
        return {isin for isin in ISINS if texts.str.contains(isin).any()}

    few = leaned_on(peer_fraction=0.3)
    assert 0 < len(few) < 7 and few != leaned_on(peer_fraction=0.3, seed=2) and not leaned_on(peer_fraction=0)


def test_a_night_that_thins_old_prices_stays_near_the_backtest(monkeypatch):
    book = book_with(prices_at(log_spreads()))
    whole = night(book, lag=1)
    monkeypatch.setattr(readings, "MOST_PRICES_OF_A_NIGHT", 0)
    monkeypatch.setattr(readings, "_RECENT_PRICES", 40)
    assert 0 < (night(book, lag=1)["clean_price"] - whole["clean_price"]).abs().max() < 0.03


def test_the_history_of_spreads_is_each_nights():
    logs = log_spreads()
    book = book_with(prices_at(logs, noise=0).drop(columns="B2"))
    figures = {"spread": lambda _, priced: priced.values.spread}
    past = figures_through_history(Market(book), Settings(models=["evaluated"], lag=0), figures, None, 1)
    spreads = past.query("date == @DAYS[40]").set_index("isin")["spread"]
    assert 1e4 * spreads.to_numpy() == pytest.approx(night(book, date=DAYS[40])["call_adjusted_spread_bp"].to_numpy())
    assert spreads["A1"] == pytest.approx(np.exp(logs["A1"].iloc[40]))
