from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import coco_fast as cf
from coco_fast.book.bonds import bonds_of
from coco_fast.book.history import Market
from coco_fast.contracts.bond_set import BondSet
from coco_fast.contracts.coco_terms import CocoTerms
from coco_fast.engine.observe import observe
from coco_fast.engine.pricers.at1p import At1pPricer
from coco_fast.engine.rows import take_rows
from coco_fast.engine.settings import Settings
from coco_fast.models.at1p.firm_value import bootstrap_at1p
from coco_fast.models.at1p.model import at1p_model

TODAY, MARKED = "2021-03-01", "2021-02-26"
TENORS, SPREADS = ["1Y", "5Y", "10Y"], [50.0, 110, 130]


def book(spreads=SPREADS, at_mark=SPREADS, cet1=13.0, price=97.0, **terms):
    bond = {"isin": "X", "issuer": "Bank", "currency": "USD", "issue_date": "2019-03-01", "coupon_pct": 7.0}
    bond |= {"first_call_date": "2024-03-01", "maturity_date": "2031-03-01", "coupons_per_year": 1, "reset_years": 0}
    bond |= {"day_count": "30/360", "reset_spread_bp": 400.0, "call_every_months": 12, "cet1_trigger_pct": 7.0}
    dates, bank = [MARKED, TODAY], {"issuer": "Bank", "currency": "USD"}
    tables = {
        "bonds": [bond | {"loss_absorption": "write_down"} | terms],
        "shares": {"date": dates, **bank, "price": 26.0},
        "curves": {"date": dates, "currency": "USD", "tenor": "5Y", "rate_pct": 3.0, "quote": "zero"},
        "prices": {"date": [MARKED], "isin": "X", "price": price},
        "cds": {"date": np.repeat(dates, 3), **bank, "tenor": TENORS * 2, "spread_bp": [*at_mark, *spreads]},
    }
    if cet1:
        tables["cet1"] = {"date": ["2021-02-01"], "issuer": "Bank", "cet1_pct": cet1}
    return cf.Book(**{name: pd.DataFrame(table) for name, table in tables.items()})


def row(book, date=TODAY, **parameters):
    return cf.revalue(book, date=date, models=["at1p"], parameters={"at1p": parameters}).valuations.iloc[0]


@pytest.mark.parametrize("terms", [{}, {"loss_absorption": "conversion", "conversion_price": 20.0}])
def test_without_marks_it_is_the_model_on_the_days_quotes(terms):
    firm = bootstrap_at1p(tenors=TENORS, spreads=np.divide(SPREADS, 1e4), recovery=0.4, discount=0.03, trade_date=TODAY)
    loss = cf.LossAbsorption(kind="conversion", conversion_price=20) if terms else cf.LossAbsorption()
    market = {"firm": firm, "ratio": 0.13, "trigger": 0.07, "rate": 0.03, "spot": 26, "method": "quadrature"}
    truth = at1p_model(terms=CocoTerms(coupon=0.07, maturity=10, loss=loss), call_times=np.arange(3, 10), **market)
    found = row(book(**terms), use_marks=False)
    # Leap days are the main difference.
    assert found["clean_price"] == pytest.approx(truth.price, abs=0.03)
    assert found["trigger_probability"] == pytest.approx(truth.trigger_probability, abs=5e-4)


def test_a_call_between_coupons_pays_the_interest_since_the_last():
    # Yearly coupons, the last of them today. Unless the bond is written off first, it is called in three months.
    quarterly_calls = book(first_call_date="2020-03-01", call_every_months=3, reset_spread_bp=np.nan)
    found = row(quarterly_calls, use_marks=False, call_ratio=0)
    repaid = 101.75 * np.exp(-0.03 * 92 / 365)
    assert found["clean_price"] == pytest.approx((1 - found["trigger_probability"]) * repaid, abs=1e-6)


@pytest.mark.parametrize("price", [40.0, 97.0, 125.0])
def test_it_returns_the_mark_and_then_follows_the_cds(price):
    assert row(book(price=price), MARKED)["clean_price"] == pytest.approx(price, abs=1e-8)
    assert row(book([70.0, 140, 160], price=price))["clean_price"] < price - 0.5


def test_it_is_smooth_and_each_row_stands_alone():
    market, settings = Market(book(), 7), Settings()
    days = observe(
        market, BondSet([bonds_of(market.book)[0].bond]), np.zeros(41, int), np.full(41, TODAY, "M8[D]"), settings
    ).days
    days = replace(days, survival=days.survival.shifted(np.arange(41) * 1e-5), cet1=days.cet1 - np.arange(41) * 1e-5)
    pricer = At1pPricer(market, settings)
    unmarked = pricer.estimate(days, None)
    prices = pricer.value(days, unmarked).dirty_price
    assert np.abs(np.diff(prices, 3)).max() < 1e-5 * np.abs(np.diff(prices)).min()
    assert pricer.value(days.take(np.array([7])), take_rows(unmarked, np.array([7]))).dirty_price[0] == prices[7]


def test_risk_and_calls():
    results = cf.revalue(book(), date=TODAY, models=["at1p"])
    risk = results.risk.iloc[0]
    assert risk["cds_pts_per_bp"] < 0 < risk["cet1_pts_per_pct"]
    assert results.calls["probability"].sum() + results.valuations["trigger_probability"][0] == pytest.approx(1)


@pytest.mark.parametrize(
    ("changes", "parameters", "status", "note"),
    [
        ({"cet1": None}, {}, "ok", "CET1 ratio taken as 13%"),
        ({"cet1": 6.0}, {}, "triggered", "below the bond's trigger"),
        ({"spreads": [100.0, 900, 900]}, {"barrier_slope": 2}, "no_solution", "900.00 bp to"),
        ({"spreads": [50.0, 60, 50], "at_mark": [100.0, 900, 900]}, {"barrier_slope": 1}, "no_solution", "of the mark"),
    ],
)
def test_it_says_what_it_assumed_or_why_it_failed(changes, parameters, status, note):
    found = row(book(**changes), **parameters)
    assert (found["status"], note in found["notes"]) == (status, True), found["notes"]


def test_credit_suisse(bank_book):
    rows = cf.revalue(bank_book, date="2019-06-14", models=["at1p"]).valuations.set_index("isin")
    found = rows.loc["US225401AK46"]
    assert found["clean_price"] == pytest.approx(found["market_price"], abs=1e-8)
    assert rows.drop(found.name)["status"].isin(["missing_data", "stale_data"]).all()
