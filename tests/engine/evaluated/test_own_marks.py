"""A mark that is the day's own price: its exact value, its band, and what the other evidence says of it."""

import numpy as np

import coco_fast as cf
from tests.engine.evaluated.markets import BONDS, DAYS, book_with, log_spreads, night, prices_at


def test_it_is_the_price_to_the_last_digit():
    prices = prices_at(log_spreads()).round(3)
    assert night(book_with(prices))["clean_price"].tolist() == prices.iloc[-1].tolist()


def test_a_disputed_price_is_noted_and_one_far_out_is_in_doubt():
    prices = prices_at(log_spreads())
    prices.loc[DAYS[-1], "A1"] += 1.5
    prices.loc[DAYS[:-1], "B1"] = np.nan
    prices.loc[DAYS[-1], "B1"] -= 8
    results = cf.revalue(book_with(prices), models=["evaluated"])
    marks = results.marks.set_index("isin")
    assert marks["clean_price"].tolist() == prices.iloc[-1].tolist()
    assert marks["quality"]["A1"] == "good" and "points above the" in marks["notes"]["A1"]
    assert marks["notes"]["B1"].startswith("doubt: the day's price is")
    assert f"points below the {marks['independent_price']['B1']:.2f}" in marks["notes"]["B1"]
    assert set(marks["notes"].drop(["A1", "B1"])) == {""}
    for table in (results.marks, results.valuations, results.risk):
        assert table.loc[table["quality"] == "doubtful", "isin"].tolist() == ["B1"]


def test_the_band_widens_on_the_day_of_a_collapse():
    logs = log_spreads()
    calm = night(book_with(prices_at(logs)))
    logs.iloc[-1] += 1.0
    prices = prices_at(logs)
    crash = night(book_with(prices))
    falls = prices.iloc[-2] - prices.iloc[-1]
    assert set(crash["source"]) == {"own"} and falls.min() > 25
    assert (calm["price_high"] - calm["price_low"]).max() < 0.6
    assert (crash["price_high"] - crash["price_low"] > 0.3 * falls).all()


def test_a_peer_that_is_not_a_recent_market_price_is_named_as_such():
    bonds = BONDS.assign(issue_date=BONDS["issue_date"].mask(BONDS["isin"] == "A2", "2021-03-01"))
    prices = prices_at(log_spreads()).drop(columns=["A1", "A2", "A3"])
    prices.loc[DAYS[30] :, "B2"] = np.nan
    marks = night(book_with(prices.drop(columns=["B1", "B3"]), bonds=bonds))
    assert marks["source"][["A1", "B1"]].tolist() == ["market", "issuer"]
    assert marks["leaned_on"].str.contains(r"the issue price of [^;]*\(A2\)")["A1"]
    assert marks["leaned_on"].str.contains(rf"the {DAYS[29]:%Y-%m-%d} price of [^;]*\(B2\)")["B1"]
