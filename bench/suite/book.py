"""Reading, cleaning and importing books."""

import shutil
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from coco_fast.book.book import Book
from coco_fast.errors import DataWarning
from coco_fast.files.book import read_book, write_book
from coco_fast.files.importing import import_file


def random_tables(bonds, days=1500):
    """Random walks in the shape of a book. They are for reading, not for valuing."""
    random = np.random.default_rng(1)
    dates = pd.bdate_range("2015-01-02", periods=days).to_numpy()
    isins, issuers = [f"XS{number:010}" for number in range(bonds)], [f"Bank {number}" for number in range(bonds // 4)]

    def walks(key, names, column, level):
        steps = random.normal(0, 0.005, (len(names), days))
        values = (level * np.exp(steps.cumsum(axis=1))).round(4).ravel()
        labels = pd.Categorical.from_codes(np.repeat(np.arange(len(names)), days), names)
        return pd.DataFrame({"date": np.tile(dates, len(names)), key: labels, column: values})

    terms = {
        "isin": isins,
        "issuer": np.resize(issuers, bonds),
        "currency": "EUR",
        "issue_date": "2015-01-02",
        "first_call_date": "2025-01-02",
        "coupon_pct": 6.5,
        "coupons_per_year": 2,
        "day_count": "ACT/ACT",
        "reset_spread_bp": 450.0,
        "call_every_months": 60,
        "loss_absorption": "write_down",
        "cet1_trigger_pct": 5.125,
    }
    tenors = ["3M", "1Y", "2Y", "5Y", "10Y", "30Y"]
    return {
        "bonds": pd.DataFrame(terms),
        "shares": walks("issuer", issuers, "price", 20).assign(currency="EUR", dividend_yield_pct=3.5),
        "curves": walks("tenor", tenors, "rate_pct", 2).assign(currency="EUR", quote="zero"),
        "prices": walks("isin", isins, "price", 100),
    }


def write_forms(folder, bonds):
    """One book as clean CSV, with one bad cell, as a German spreadsheet saves it, and as Parquet."""
    tables = random_tables(bonds)
    write_book(Book(**tables), folder / "clean")
    shutil.copytree(folder / "clean", folder / "bad-cell")
    with (folder / "bad-cell" / "prices.csv").open("a") as stream:
        stream.write("2030-01-02,XS0000000000,#VALUE!\n")
    for form in ("german", "parquet"):
        (folder / form).mkdir()
    for name, frame in tables.items():
        frame.to_parquet(folder / "parquet" / f"{name}.parquet")
        if "date" in frame:
            frame = frame.assign(date=frame["date"].astype("category").map(lambda date: f"{date:%d.%m.%Y}"))
        frame.to_csv(folder / "german" / f"{name}.csv", sep=";", decimal=",", index=False)


class ReadBook:
    params = ([171, 1710], ["clean", "bad-cell", "german", "parquet"])
    param_names = ("bonds", "form")
    timeout = 300

    def setup_cache(self):
        for bonds in self.params[0]:
            write_forms(Path(str(bonds)), bonds)

    def setup(self, bonds, form):
        warnings.simplefilter("ignore", DataWarning)

    def time_read(self, bonds, form):
        read_book(Path(str(bonds), form))

    def peakmem_read(self, bonds, form):
        read_book(Path(str(bonds), form))


class InMemory:
    params = (171, 1710)
    param_names = ("bonds",)

    def setup(self, bonds):
        self.tables = random_tables(bonds)
        self.book = Book(**self.tables)

    def time_from_frames(self, bonds):
        Book(**self.tables)

    def time_digest(self, bonds):
        self.book.digest()

    def time_select(self, bonds):
        self.book.select(self.book.bonds["isin"][:10])

    def time_until(self, bonds):
        self.book.until("2018-01-02")


class Import:
    number = 1  # a second import would find nothing to add

    def setup(self):
        self.folder = Path(tempfile.mkdtemp())
        tables = random_tables(171)
        write_book(Book(**tables), self.folder / "book")
        tonight = tables["prices"].groupby("isin").tail(1).assign(date="2021-01-04")
        tonight.to_csv(self.folder / "tonight.csv", index=False)

    def teardown(self):
        shutil.rmtree(self.folder)

    def time_one_day_of_prices(self):
        import_file(self.folder / "tonight.csv", self.folder / "book", table="prices")
