"""A one-bond book small enough to work out by hand."""

import warnings

import numpy as np
import pandas as pd

import coco_fast as cf

DAYS = pd.bdate_range("2020-01-01", periods=120)
MEASURES = ["observations", "rmse", "correlation", "change_rmse", "same_sign_share", "last_price_rmse"]
TERMS = {
    "isin": "XS0000000017",
    "issuer": "Bank",
    "currency": "EUR",
    "issue_date": "2020-03-02",
    "first_call_date": "2025-03-02",
    "coupon_pct": 6.0,
    "coupons_per_year": 1,
    "day_count": "ACT/ACT",
    "reset_spread_bp": 400.0,
    "call_every_months": 60,
    "loss_absorption": "write_down",
    "cet1_trigger_pct": 5.125,
}


def tables(days=DAYS, **terms):
    random = np.random.default_rng(3)
    share = 20 * np.exp(np.cumsum(random.normal(0, 0.02, len(days))))
    return {
        "bonds": pd.DataFrame([TERMS | terms]),
        "shares": pd.DataFrame(
            {"date": days, "issuer": "Bank", "price": share, "currency": "EUR", "dividend_yield_pct": 3}
        ),
        "curves": pd.DataFrame({"date": days, "currency": "EUR", "tenor": "5Y", "rate_pct": 2.0, "quote": "zero"}),
        "prices": pd.DataFrame({"date": days, "isin": TERMS["isin"], "price": 99 + random.normal(0, 1, len(days))}),
    }


def book(frames=None, **replaced):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cf.DataWarning)
        return cf.Book(**(frames or tables()) | replaced)
