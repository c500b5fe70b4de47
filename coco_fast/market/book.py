"""The in-memory book: bond terms and the market data that values them."""

import copy
import hashlib
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from coco_fast.errors import InputError
from coco_fast.market.problems import Problem
from coco_fast.market.tables import TABLES, Table
from coco_fast.market.tenors import tenor_years


class Book:
    """Seven clean tables. In all but ``bonds``, text columns are categorical, with categories in sort order."""

    bonds: pd.DataFrame
    shares: pd.DataFrame
    curves: pd.DataFrame
    prices: pd.DataFrame
    fx: pd.DataFrame
    cet1: pd.DataFrame
    cds: pd.DataFrame

    def __init__(
        self,
        bonds: pd.DataFrame,
        shares: pd.DataFrame,
        curves: pd.DataFrame,
        prices: pd.DataFrame | None = None,
        fx: pd.DataFrame | None = None,
        cet1: pd.DataFrame | None = None,
        cds: pd.DataFrame | None = None,
    ) -> None:
        for table, frame in zip(TABLES.values(), (bonds, shares, curves, prices, fx, cet1, cds), strict=True):
            setattr(self, table.name, _clean(table, frame))
        self.problems: tuple[Problem, ...] = ()
        self.sources: dict[str, str] = {}
        self.reading: dict[str, Any] = {}

    def digest(self) -> str:
        """A SHA-256 of the cleaned content."""
        digest = hashlib.sha256()
        for name in TABLES:
            digest.update(pd.util.hash_pandas_object(getattr(self, name)).to_numpy().tobytes())
        return digest.hexdigest()

    def until(self, date: Any) -> "Book":
        """The book with no market data dated later than ``date``."""
        book = copy.copy(self)
        for name in list(TABLES)[1:]:
            frame = getattr(self, name)
            setattr(book, name, frame[frame["date"] <= pd.Timestamp(date)].reset_index(drop=True))
        return book

    def select(self, isins: Iterable[str]) -> "Book":
        """These bonds, with only the market data that they need."""
        book = copy.copy(self)
        book.bonds = self.bonds[self.bonds["isin"].isin(list(isins))].reset_index(drop=True)
        for name, key in (("shares", "issuer"), ("prices", "isin"), ("cet1", "issuer"), ("cds", "issuer")):
            frame = getattr(self, name)
            setattr(book, name, frame[frame[key].isin(book.bonds[key])].reset_index(drop=True))
        return book


def _clean(table: Table, frame: pd.DataFrame | None) -> pd.DataFrame:
    frame = pd.DataFrame(columns=table.names) if frame is None else frame
    if missing := [column.name for column in table.columns if column.required and column.name not in frame]:
        raise InputError(f"{table.name}: no column {', '.join(missing)}")
    frame = frame.reindex(columns=table.names)
    for column in table.columns:
        cells = frame[column.name]
        if column.kind == "date":
            cells = pd.to_datetime(cells).astype("datetime64[s]")
        elif column.kind == "number":
            cells = pd.to_numeric(cells).astype(np.float64)
        elif column.kind == "flag":
            cells = cells.astype(str).str.lower().isin(["true", "1", "1.0", "yes"])
        elif table.name == "bonds":
            cells = cells.astype(str)
        else:
            order = sorted(cells.dropna().unique(), key=tenor_years if column.kind == "tenor" else str)
            cells = pd.Categorical(cells, categories=order)
        frame[column.name] = cells
    if table.name == "bonds":
        frame["problem"] = ""
    return frame.sort_values(list(table.key)).reset_index(drop=True)
