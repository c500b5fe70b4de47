"""Books whose prices come from known spreads, so that the right mark is known."""

import functools
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd

import coco_fast as cf
from coco_fast.book.history import Market
from coco_fast.engine.observe import observe
from coco_fast.engine.settings import Settings
from coco_fast.engine.spreads import SpreadRules
from coco_fast.engine.valuation import Wanted, bond_rows
from coco_fast.jobs.revalue import revalue_job
from coco_fast.measures.marks import completed_marks, marks_outputs

DAYS = pd.bdate_range("2021-01-04", periods=70)
BANKS = "ABCD"
ISINS = [f"{bank}{number}" for bank in BANKS for number in (1, 2, 3)]
BONDS = pd.DataFrame(
    {
        "isin": ISINS,
        "issuer": [isin[0] for isin in ISINS],
        "currency": "EUR",
        "issue_date": "2017-03-01",
        "first_call_date": [f"{2024 + number % 3 + number // 6}-03-01" for number in range(len(ISINS))],
        "coupon_pct": 6.0,
        "coupons_per_year": 1,
        "day_count": "ACT/ACT",
        "reset_spread_bp": 400.0,
        "call_every_months": 60,
        "loss_absorption": "write_down",
        "cet1_trigger_pct": 5.125,
        "notional": 1e6,
    }
)
CURVES = pd.DataFrame({"date": DAYS, "currency": "EUR", "tenor": "5Y", "rate_pct": 2.0, "quote": "zero"})


def book_of(**tables):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cf.DataWarning)
        return cf.Book(**{"bonds": BONDS, "curves": CURVES} | tables)


@functools.cache
def _price_curves():
    market = Market(book_of())
    wanted = [Wanted(listing, DAYS.to_numpy("datetime64[D]")) for listing in market.listings]
    days = observe(market, *bond_rows(wanted), Settings()).days
    return SpreadRules().price_curves(days), days.accrued


def log_spreads(seed=1):
    """By day and ISIN: a market that wanders, and a level for each bank."""
    market = np.cumsum(np.random.default_rng(seed).normal(0, 0.015, len(DAYS)))
    return pd.DataFrame(np.log(0.04) + market[:, None] + np.repeat([0.0, 0.15, -0.1, 0.05], 3), DAYS, ISINS)


def prices_at(logs, noise=0.03):
    """By day and ISIN."""
    curves, accrued = _price_curves()
    prices = 100 * curves.price(np.exp(logs.to_numpy().T.ravel())) - accrued
    prices += np.random.default_rng(2).normal(0, noise, len(prices))
    return pd.DataFrame(prices.reshape(len(ISINS), -1).T, DAYS, ISINS)


def book_with(prices, **tables):
    """A blank is no price."""
    rows = prices.rename_axis("date").reset_index().melt("date", var_name="isin", value_name="price").dropna()
    return book_of(prices=rows, **tables)


def shares_at(logs):
    """From a column for each bank."""
    rows = (20 * np.exp(logs)).rename_axis("date").reset_index().melt("date", var_name="issuer", value_name="price")
    return rows.assign(currency="EUR")


def night(book, date=None, lag=0):
    """A revaluation's marks, without the time that its risk and totals take."""
    job = revalue_job(book, Settings(models=["evaluated"], end=date, lag=lag))
    job = replace(job, outputs=marks_outputs(["evaluated"]), summarise=lambda tables: completed_marks(tables, book))
    return job.run(threads=1)["marks"].set_index("isin")


def history(book, **settings):
    return cf.backtest(book, models=["evaluated"], threads=1, **settings).marks.set_index(["isin", "date"])
