"""Reproduces the tables of docs/marks.md. DATA is the folder of the four real books.

python -m bench.marks_accuracy evaluated DATA   its errors and bands, on all days and on those first held out
python -m bench.marks_accuracy hiding DATA      with evidence hidden, on asx-book
python -m bench.marks_accuracy models DATA      every model on every book
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import coco_fast as cf

BANK_BONDS = {"US404280AT69": "HSBC 6.375%", "US225401AK46": "Credit Suisse 7.25%", "XS0595225318": "Tier 2"}
SWISS_START = "2022-10-03"
MODELS = ("evaluated", "spread", "at1", "credit", "equity", "extension", "at1p", "cet1", "ratio")


def priced_days(book, model="evaluated", **settings):
    return cf.backtest(book, models=[model], **settings).valuations.dropna(subset="market_price")


def score(rows, *, old_price=True):
    """Over the days with an old price, or else over all."""
    rows = rows.dropna(subset="last_price") if old_price else rows
    valued = rows.dropna(subset="clean_price")
    rmse = np.sqrt(((valued["clean_price"] - valued["market_price"]) ** 2).mean())
    banded = valued.dropna(subset="price_low")
    return {
        "days": len(rows),
        "valued": len(valued) / max(len(rows), 1),
        "rmse": rmse,
        "ratio": rmse / np.sqrt(((valued["last_price"] - valued["market_price"]) ** 2).mean()),
        "coverage": banded["market_price"].between(banded["price_low"], banded["price_high"]).mean(),
        "width": (banded["price_high"] - banded["price_low"]).mean(),
    }


def never_priced(book, model="evaluated"):
    """Every fourth bond in sorted order, with all its prices hidden."""
    hidden = sorted(book.bonds["isin"])[::4]
    rows = priced_days(book, model, hide_prices=hidden)
    return rows[rows["isin"].isin(hidden)]


def evaluated(books):
    scores = {}
    for lag in (1, 20):
        rows = priced_days(books["asx"], lag=lag)
        scores["asx", lag] = score(rows)
        scores["asx from 2019", lag] = score(rows[rows["date"] >= "2019"])
        scores["asx, March 2020", lag] = score(rows[rows["date"].between("2020-03-01", "2020-03-31")])
        scores["swiss", lag] = score(priced_days(books["swiss"], lag=lag, start=SWISS_START))
        rows = priced_days(books["bank"], lag=lag)
        scores |= {(name, lag): score(rows[rows["isin"] == isin]) for isin, name in BANK_BONDS.items()}
        scores["Credit Suisse 7.25% from 2022", lag] = score(rows[rows["date"] >= "2022"])
    rows = never_priced(books["asx"])
    scores["asx, every fourth", "never priced"] = score(rows, old_price=False)
    scores["asx, every fourth, from 2019", "never priced"] = score(rows[rows["date"] >= "2019"], old_price=False)
    rows, bonds = priced_days(books["snapshot"]), books["snapshot"].bonds
    scores["snapshot", "never priced"] = score(rows, old_price=False)
    held_out = bonds["isin"][bonds["issuer"].isin(sorted(set(bonds["issuer"]))[1::2])]
    scores["snapshot, every second bank", "never priced"] = score(rows[rows["isin"].isin(held_out)], old_price=False)
    return pd.DataFrame(scores).T


def hiding(books):
    options = {
        "nothing": {},
        "the same bank's": {"hide_peers": "issuer"},
        "all but a half": {"peer_fraction": 0.5},
        "all but a quarter": {"peer_fraction": 0.25},
        "all": {"hide_peers": "all"},
    }
    return pd.DataFrame({name: score(priced_days(books["asx"], lag=20, **x)) for name, x in options.items()}).T


def models(books, names=MODELS):
    scores = {}
    for model in names:
        # Only evaluated reads the bonds that have no prices.
        bank = books["bank"] if model == "evaluated" else books["bank"].select(BANK_BONDS)
        for lag in (1, 20):
            scores["asx", lag, model] = score(priced_days(books["asx"], model, lag=lag))
            scores["swiss", lag, model] = score(priced_days(books["swiss"], model, lag=lag, start=SWISS_START))
            rows = priced_days(bank, model, lag=lag)
            scores |= {(name, lag, model): score(rows[rows["isin"] == isin]) for isin, name in BANK_BONDS.items()}
        scores["asx, every fourth", 0, model] = score(never_priced(books["asx"], model), old_price=False)
        scores["snapshot", 0, model] = score(priced_days(books["snapshot"], model), old_price=False)
    table = pd.DataFrame(scores).T
    figures = table["ratio"].fillna(table["rmse"]).map("{:.2f}".format)
    shares = table["valued"].map(" ({:.0%})".format).where(table["valued"] < 0.995, "")
    return (figures + shares).where(table["rmse"].notna(), "").unstack()[list(names)]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("table", choices=["evaluated", "hiding", "models"])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--model", action="append", help="for the table of models: only these")
    given = parser.parse_args()
    warnings.simplefilter("ignore", cf.DataWarning)
    books = {name: cf.read_book(given.folder / f"{name}-book") for name in ("asx", "swiss", "bank", "snapshot")}
    table = models(books, given.model or MODELS) if given.table == "models" else globals()[given.table](books)
    print(table.round(3).to_string())


if __name__ == "__main__":
    main()
