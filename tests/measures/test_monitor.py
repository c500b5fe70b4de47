import numpy as np
import pandas as pd
import pytest

import coco_fast as cf

DATES = pd.bdate_range("2021-01-04", periods=5)


@pytest.fixture(scope="module")
def book():
    """A priced bond, one that never has a price, and a bullet of a bank that publishes no requirement."""
    bonds = pd.DataFrame(
        {
            "isin": ["PRICED", "UNPRICED", "VANILLA"],
            "issuer": ["One", "One", "Two"],
            "first_call_date": ["2025-06-01", "2027-06-01", None],
            "call_every_months": [60, 60, None],
            "maturity_date": [None, None, "2030-06-01"],
            "reset_spread_bp": [400, 450, None],
            "cet1_trigger_pct": [7, 5.125, 5],
        }
    ).assign(currency="EUR", issue_date="2020-06-01", coupon_pct=6, coupons_per_year=2, loss_absorption="write_down")
    prices = {"PRICED": [93.0, 93.2, 93.1, 92.9, 93.0], "VANILLA": [104.0, 104.1, 104.2, 104.0, 104.1]}
    cet1 = {
        "date": ["2020-08-01", "2020-11-01", "2021-02-01", "2020-11-01"],
        "issuer": ["One", "One", "One", "Two"],
        "cet1_pct": [13.0, 13.5, 12.0, 15.0],
        "requirement_pct": [10.25, None, 11.0, None],
    }
    return cf.Book(
        bonds=bonds.assign(day_count="30/360"),
        curves=pd.DataFrame({"date": DATES, "currency": "EUR", "tenor": "5Y", "rate_pct": 3.0, "quote": "zero"}),
        prices=pd.concat([pd.DataFrame({"date": DATES, "isin": isin, "price": x}) for isin, x in prices.items()]),
        cet1=pd.DataFrame(cet1),
    )


@pytest.fixture(scope="module")
def tonight(book):
    return cf.revalue(book, models=["evaluated"])


def test_yields_and_spreads_give_back_the_mark(book, tonight):
    assert tonight.marks["market_price"].isna().tolist() == [False, True, False]
    for mark in tonight.marks.itertuples():
        for to in ("call", "worst", "perpetuity"):
            given = {"bond": book.bond(mark.isin), "date": mark.date, "to": to, "rate": 0.03}
            at_yield = cf.clean_price_from_yield(bond_yield=getattr(mark, f"yield_to_{to}_pct") / 100, **given)
            at_spread = cf.clean_price_from_z_spread(z_spread=getattr(mark, f"spread_to_{to}_bp") / 1e4, **given)
            assert (at_yield.clean_price, at_spread.clean_price) == pytest.approx((mark.clean_price, mark.clean_price))


def test_calls_and_durations_are_those_of_the_risk_table(tonight):
    names = ["next_call_date", "next_call_probability", "effective_duration", "spread_duration"]
    pd.testing.assert_frame_equal(tonight.marks[names], tonight.risk[names], atol=1e-6)
    assert tonight.marks["next_call_probability"].isna().tolist() == [False, False, True]
    assert tonight.marks["reset_spread_bp"].tolist()[:2] == [400, 450]


def test_distances_use_what_was_published_by_the_day(tonight):
    assert tonight.marks["cet1_distance_pct"].tolist() == pytest.approx([6.5, 8.375, 10])
    assert tonight.marks["mda_distance_pct"].tolist() == pytest.approx([3.25, 3.25, np.nan], nan_ok=True)


def test_a_backtest_fills_each_bonds_last_day(book):
    marks = cf.backtest(book, models=["spread"], start=DATES[1]).marks.query("isin == 'PRICED'")
    assert marks["effective_duration"].notna().tolist() == [False, False, False, True]
    assert marks["mda_distance_pct"].iloc[-1] == pytest.approx(3.25)
