import copy
import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from coco_fast.analytics.yields import z_spread_from_clean_price
from coco_fast.book.bonds import bonds_of
from coco_fast.book.example import example_book
from coco_fast.book.history import Market
from coco_fast.engine.settings import Settings
from coco_fast.jobs.backtest import backtest
from coco_fast.jobs.revalue import revalue_job
from coco_fast.jobs.screen import screen
from tests.engine.batches import first_valuation


@pytest.fixture(scope="module")
def book():
    return example_book(bonds=16, issuers=4, days=40)


@pytest.fixture(scope="module")
def date(book):
    return book.prices["date"].sort_values().unique()[25]


def _with(book, **tables):
    changed = copy.copy(book)
    vars(changed).update(tables)
    return changed


def _model(book, date, **parameters):
    results = backtest(book, models=["relative-value"], start=date, end=date, parameters={"relative-value": parameters})
    return results.valuations.set_index("isin")


@pytest.mark.parametrize("choices", [{}, {"spread": "worst", "quadratic": True}])
def test_the_model_and_the_screen_agree(book, date, choices):
    ranking, model = screen(book, date=date, **choices).ranking.set_index("isin"), _model(book, date, **choices)
    assert ranking["rank"].count() >= 12
    assert ranking["deviation_bp"].dropna().is_monotonic_increasing
    np.testing.assert_allclose(model.loc[ranking.index, "clean_price"], ranking["fair_price"], atol=1e-8)
    np.testing.assert_allclose(model.loc[ranking.index, "spread_bp"], ranking["fair_spread_bp"], atol=1e-6)
    assert model.loc[model["status"] == "ok", "notes"].str.contains("in-sample").all()


def test_the_fair_price_has_the_fair_spread(book, date):
    row = screen(book, date=date).ranking.iloc[0]
    bond = next(listing.bond for listing in bonds_of(book) if listing.isin == row["isin"])
    curve = Market(book).curves(bond.currency, np.array([date], "datetime64[D]"))[0][0]
    found = z_spread_from_clean_price(bond, date=date, clean_price=row[["price", "fair_price"]].tolist(), rate=curve)
    assert 1e4 * found.z_spread == pytest.approx(row[["spread_to_call_bp", "fair_spread_bp"]].tolist())
    assert row["fair_price"] > row["price"]
    assert row["cet1_distance_pct"] > 0
    assert 0 < row["share_distance_pct"] < 100


def test_no_later_data_is_used(book, date):
    pd.testing.assert_frame_equal(screen(book, date=date).ranking, screen(book.until(date)).ranking)
    history = backtest(book, models=["relative-value"]).valuations
    on_date = history[history["date"] == date].set_index("isin")
    np.testing.assert_allclose(on_date["clean_price"], _model(book.until(date), date)["clean_price"], rtol=1e-12)


def test_the_books_own_spreads_are_ranked_and_move_the_price_by_the_deviation(book, date):
    plain = screen(book, date=date).ranking.set_index("isin")
    spreads = book.prices["isin"].astype(str).map(plain["spread_to_call_bp"] + plain["rank"].astype(float) * 9)
    given = _with(book, prices=book.prices.assign(spread_to_call_bp=spreads))
    ranking, model = screen(given, date=date).ranking.set_index("isin").dropna(subset="rank"), _model(given, date)
    assert (ranking["spread_to_call_bp"] - plain["spread_to_call_bp"]).dropna().min() >= 8.99
    assert ranking["notes"].str.contains("from the book").all()
    assert (np.sign(ranking["price"] - ranking["fair_price"]) == np.sign(ranking["deviation_bp"])).all()
    np.testing.assert_allclose(model.loc[ranking.index, "clean_price"], ranking["fair_price"], atol=1e-8)


def test_the_model_responds_to_rates_and_spread_after_pickling(book, date):
    job = revalue_job(book, Settings(models=["relative-value"], lag=0, end=date))
    pricers = pickle.loads(pickle.dumps(job.pricers))
    priced = first_valuation(job).priced
    value, days, calibration = pricers["relative-value"].value, priced.days, priced.calibration
    by_rates = value(replace(days, curves=days.curves.shifted(0.01)), calibration).dirty_price
    by_spread = value(days, replace(calibration, carried_spread=np.full(len(days), 0.01))).dirty_price
    assert by_rates == pytest.approx(by_spread)
    share_of_life = np.log(priced.values.dirty_price / by_spread) / 0.01 / days.years_to_exit
    assert ((share_of_life > 0.5) & (share_of_life < 1 + 1e-12)).all()


def test_every_bond_that_cannot_be_ranked_has_its_reason(book, date):
    bonds, isins, prices = book.bonds.copy(), book.bonds["isin"], book.prices
    bonds.loc[0, "coupons_per_year"] = 5
    bonds.loc[1, "currency"] = "JPY"
    age = (date - prices["date"]).dt.days
    dropped = [
        prices["isin"] == isins[2],
        (prices["isin"] == isins[3]) & (age < 10),
        (prices["isin"] == isins[4]) & (age < 1),
    ]
    ranking = screen(_with(book, bonds=bonds, prices=prices[~np.any(dropped, axis=0)]), date=date).ranking
    rows = ranking.set_index("isin").loc[isins[:5]]
    assert len(ranking) == 16
    assert rows["status"].tolist() == ["invalid_terms", "missing_data", "missing_data", "stale_data", "ok"]
    for note, words in zip(
        rows["notes"], ("coupons_per_year", "JPY curve", "no market price", "more than 7", "price from"), strict=True
    ):
        assert words in note
    assert set(ranking["isin"].iloc[-4:]) == set(isins[:4])


def test_bank_book_has_analytics_but_no_ranking(bank_book):
    ranking = screen(bank_book, date="2020-03-02").ranking
    assert ranking["rank"].isna().all()
    assert ranking["notes"].ne("").all()
    assert ranking.loc[0, "isin"] == "US225401AK46"
    assert 0 < ranking.loc[0, "yield_to_worst_pct"] < 7.25  # priced above par
    assert "two priced bonds" in _model(bank_book, "2020-03-02").loc["US225401AK46", "notes"]
