"""A book with a known trigger, valued two whole years before its call, so that the thin functions can price it."""

import warnings

import pandas as pd

import coco_fast as cf

TODAY = "2021-03-02"
TERMS = {
    "isin": "A",
    "issuer": "Bank",
    "currency": "EUR",
    "issue_date": "2020-03-02",
    "first_call_date": "2023-03-02",
    "coupon_pct": 6.0,
    "coupons_per_year": 1,
    "day_count": "ACT/ACT",
    "reset_spread_bp": 400.0,
    "call_every_months": 60,
    "loss_absorption": "conversion",
    "conversion_price": 16.0,
    "cet1_trigger_pct": 5.125,
    "trigger_price": 8.0,
    "notional": 2e6,
}
MARKET = {"share": 20.0, "dividend": 3.0, "volatility": 35.0, "rate": 2.0, "cet1": 12.0, "cds": None, "price": None}
THIN = {
    "spot": 20.0,
    "trigger_price": 8.0,
    "rate": 0.02,
    "dividend_yield": 0.03,
    "volatility": 0.35,
    "maturity": 2.0,
    "coupon": 0.06,
    "conversion_price": 16.0,
}


def book_of(days=None, bonds=({},)):
    """``days`` gives each date's departures from MARKET, and ``bonds`` each bond's from TERMS."""
    bonds = pd.DataFrame([TERMS | terms for terms in bonds])
    rows = {name: [] for name in ("shares", "curves", "cet1", "cds", "prices")}
    for date, changes in (days or {TODAY: {}}).items():
        day = MARKET | changes
        for issuer in ("Bank", "Other"):
            key = {"date": date, "issuer": issuer}
            yields = {"dividend_yield_pct": day["dividend"], "implied_vol_pct": day["volatility"]}
            rows["shares"].append(key | yields | {"price": day["share"], "currency": "EUR"})
            rows["cet1"] += [key | {"cet1_pct": day["cet1"]}] if day["cet1"] else []
            rows["cds"] += [key | {"currency": "EUR", "tenor": "5Y", "spread_bp": day["cds"]}] if day["cds"] else []
        for currency in ("EUR", "USD"):
            for tenor, rate in day.get("curve", {"5Y": day["rate"]}).items():
                quote = {"currency": currency, "tenor": tenor, "rate_pct": rate, "quote": "zero"}
                rows["curves"].append({"date": date, **quote})
        rows["prices"] += [
            {"date": date, "isin": isin, "price": day["price"]} for isin in bonds["isin"] if day["price"]
        ]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cf.DataWarning)
        return cf.Book(bonds=bonds, **{name: pd.DataFrame(table) for name, table in rows.items() if table})


def dirty(model, date=TODAY, terms=None, **market):
    """The price from a book of one day."""
    row = cf.revalue(book_of({date: market}, [terms or {}]), models=[model]).valuations.iloc[0]
    return row["clean_price"] + row["accrued"]
