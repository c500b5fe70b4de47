"""A finished run, arranged for the sections of the page."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from coco_fast._arrays import Floats
from coco_fast.book.bonds import names_of
from coco_fast.book.book import Book
from coco_fast.measures.marks_overview import latest_marks
from coco_fast.report.charts import day_axis
from coco_fast.report.digest import Digest
from coco_fast.report.page import Column, Record, grouped, records

Prepared = TypeVar("Prepared")
Exits = dict[str, tuple[float, Floats, Floats]]
"""For each model: the valuation day, the exit days, and the chance of each."""


def exits_by_bond(calls: pd.DataFrame) -> dict[str, Exits]:
    today, days = day_axis(calls["date"]), day_axis(calls["call_date"])
    chances, exits = calls["probability"].to_numpy(), dict[str, Exits]()
    groups: Mapping[Any, Any] = calls.groupby(["isin", "model"], sort=False).indices
    for (isin, model), rows in groups.items():
        exits.setdefault(isin, {})[model] = (today[rows[0]], days[rows], chances[rows])
    return exits


@dataclass(frozen=True, eq=False)
class Run:
    job: str
    settings: Mapping[str, Any]
    book: Book
    digest: Digest
    tables: Mapping[str, pd.DataFrame]
    _by_bond: dict[str, dict[str, list[Record]]] = field(default_factory=dict)
    _prepared: dict[str, Any] = field(default_factory=dict)

    @property
    def models(self) -> Sequence[str]:
        return self.settings["models"]

    @property
    def is_backtest(self) -> bool:
        return self.job == "backtest"

    @cached_property
    def terms(self) -> dict[str, Record]:
        return {bond["isin"]: bond for bond in records(self.book.bonds)}

    @cached_property
    def names(self) -> dict[str, str]:
        """Each bond's name by its ISIN. Bonds that share a name have the ISIN beside it."""
        names = names_of(self.book)
        uses = Counter(names.values())
        return {isin: name if uses[name] == 1 else f"{name} ({isin})" for isin, name in names.items()}

    def name(self, isin: str) -> str:
        return self.names.get(isin, isin)

    def issuer(self, isin: str) -> str:
        return self.terms[isin]["issuer"] if isin in self.terms else ""

    def issuers_unless_named(self, isins: Iterable[str]) -> list[Column]:
        """A column of issuers, if any of these bonds has a name that does not begin with its issuer's."""
        is_needed = any(not self.name(isin).startswith(self.issuer(isin)) for isin in isins)
        return [Column("issuer", "Issuer")] if is_needed else []

    @cached_property
    def latest_marks(self) -> pd.DataFrame:
        """The marks of the last date; empty if the run has none."""
        return latest_marks(self.tables["marks"]) if "marks" in self.tables else pd.DataFrame()

    @cached_property
    def exits(self) -> dict[str, Exits]:
        return exits_by_bond(self.tables["calls"]) if "calls" in self.tables else {}

    def once(self, name: str, prepare: Callable[["Run"], Prepared]) -> Prepared:
        """``prepare(self)``, kept under a name, for what is made for all bonds at once and shown bond by bond."""
        if name not in self._prepared:
            self._prepared[name] = prepare(self)
        return self._prepared[name]

    def rows(self, table: str, isin: str) -> list[Record]:
        """A bond's rows of a table that the run may not have."""
        if table not in self._by_bond:
            self._by_bond[table] = grouped(records(self.tables.get(table)), "isin")
        return self._by_bond[table].get(isin, [])


def is_synthetic(book: Book) -> bool:
    bonds = book.bonds
    return bool(np.any(bonds["isin"].str.startswith("SYN") & bonds["issuer"].str.startswith("Synthetic Bank")))
