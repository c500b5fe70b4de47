"""Copies of a book with one more bond or observation, for asking what a price would then be."""

import copy
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from coco_fast.book.book import Book
from coco_fast.book.tables import TABLES
from coco_fast.contracts.terms import Bond


def _appended(frame: pd.DataFrame, cells: dict[str, Any]) -> pd.DataFrame:
    """A clean table with one more row, blank but for these cells."""
    columns = {}
    for name, column in frame.items():
        if isinstance(column.dtype, pd.CategoricalDtype):
            columns[name] = pd.Categorical([*column.tolist(), cells.get(str(name))])
            continue
        blank = {"f": np.nan, "M": pd.NaT, "b": False}.get(column.dtype.kind, "")
        added = pd.Series([cells.get(str(name), blank)], dtype=column.dtype)
        columns[name] = pd.concat([column, added], ignore_index=True)
    return pd.DataFrame(columns)


def with_observation(book: Book, table: str, series: str, date: np.datetime64, **cells: Any) -> Book:
    """The book with this row in ``prices``, ``shares`` or ``cet1``. It replaces any of that day, and is not doubted."""
    key = TABLES[table].series[0]
    frame = getattr(book, table)
    others = frame[(frame[key] != series) | (frame["date"] != date)]
    extended = _appended(others, {key: series, "date": date, **cells})
    edited = copy.copy(book)
    setattr(edited, table, extended.sort_values([key, "date"], ignore_index=True))
    replaced = (table, series, date)
    doubts = tuple(doubt for doubt in book.doubts.rows if (doubt.table, doubt.key[0], doubt.date) != replaced)
    return edited._with_doubts(replace(book.doubts, rows=doubts))


def with_name_of(book: Book, bond: Bond) -> Book:
    """The book with a row in ``bonds`` that names a new bond and its bank. The terms are for the caller to supply."""
    cells = {"isin": bond.isin, "issuer": bond.issuer, "currency": bond.currency, "issue_date": bond.issue_date}
    edited = copy.copy(book)
    edited.bonds = _appended(book.bonds, cells | {"problem": "its terms are not in the book"})
    places = book.doubts.places_of_bonds | {bond.isin: "the Bond that was given"}
    return edited._with_doubts(replace(book.doubts, places_of_bonds=places))
