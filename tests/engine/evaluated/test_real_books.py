"""A few of the figures of docs/marks.md; bench.marks_accuracy gives them all."""

import pytest

import coco_fast as cf

pytestmark = pytest.mark.filterwarnings("ignore::coco_fast.DataWarning")


def scores(book, **settings):
    run = cf.backtest(book, models=["evaluated"], **settings)
    assert run.valuations.dropna(subset="market_price")["clean_price"].notna().all()
    return run.source_metrics.query("source == 'any'").set_index(["isin", "old_price"])


def test_australian_notes_in_march_2020(shared_data):
    found = scores(cf.read_book(shared_data / "asx-book"), lag=20, start="2020-03-01", end="2020-03-31").loc[
        "ALL", "yes"
    ]
    assert found["rmse_ratio"] < 0.36 and found["band_coverage"] >= 0.75


def test_credit_suisse_into_its_collapse(shared_data):
    found = scores(cf.read_book(shared_data / "swiss-book"), lag=20, start="2022-10-03")
    assert found["rmse_ratio"]["ALL", "yes"] <= 0.30


def test_one_day_of_prices_and_no_shares(shared_data):
    assert scores(cf.read_book(shared_data / "snapshot-book"))["rmse"]["ALL", "no"] <= 4.0


def test_an_unpriced_bond_that_was_called_at_par_nine_months_later(bank_book):
    marks = cf.revalue(bank_book, models=["evaluated"], date="2020-12-18").marks.set_index("isin")
    assert 98 < marks["clean_price"]["USF43628C734"] < 106 and marks["clean_price"].between(85, 120).all()
