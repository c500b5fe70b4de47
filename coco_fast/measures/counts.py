"""How many rows were valued, which of them are in doubt, and why the others were not valued."""

import re
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from coco_fast.engine.log import doubts_in, without_doubts

_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_FIGURE = re.compile(r"\S*\d\S*")


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def undated(reason: str) -> str:
    """What reasons that differ only in their dates have in common."""
    return _DATE.sub("…", reason)


def kind_of_doubt(doubt: str) -> str:
    """What doubts that differ only in figures, dates and identifiers have in common."""
    return _FIGURE.sub("", doubt)


@dataclass
class Counts:
    """Fed the valuations a chunk at a time."""

    statuses: Counter[str] = field(default_factory=Counter)
    failures: Counter[tuple[str, str]] = field(default_factory=Counter)
    bonds: int = 0
    bonds_valued: int = 0
    dates: list[str] = field(default_factory=list)
    doubtful: int = 0
    bonds_doubtful: int = 0
    doubts: Counter[str] = field(default_factory=Counter)
    """Rows by doubt. The first met stands for all that differ from it only in figures, dates and identifiers."""
    _examples: dict[str, str] = field(default_factory=dict)

    def add(self, valuations: pd.DataFrame) -> None:
        if valuations.empty:
            return
        ok = valuations["status"] == "ok"
        self.statuses.update(valuations["status"].value_counts().to_dict())
        for (status, notes), rows in valuations.loc[~ok, ["status", "notes"]].value_counts().to_dict().items():
            self.failures[status, without_doubts(notes)] += rows
        if "quality" in valuations:  # the first format of results lacks it
            self._add_doubts(valuations.loc[valuations["quality"] == "doubtful", ["isin", "notes"]])
        self.bonds += valuations["isin"].nunique()
        self.bonds_valued += valuations["isin"][ok].nunique()
        dates = [*self.dates, *(f"{date:%Y-%m-%d}" for date in valuations["date"].agg(["min", "max"]))]
        self.dates = [min(dates), max(dates)]

    def _add_doubts(self, doubtful: pd.DataFrame) -> None:
        self.doubtful += len(doubtful)
        self.bonds_doubtful += doubtful["isin"].nunique()
        for notes, rows in doubtful["notes"].value_counts(sort=False).to_dict().items():
            examples = [self._examples.setdefault(kind_of_doubt(doubt), doubt) for doubt in doubts_in(notes)]
            self.doubts.update(dict.fromkeys(examples, rows))

    @property
    def valued(self) -> int:
        return self.statuses["ok"]

    @property
    def failed(self) -> int:
        return self.statuses.total() - self.valued

    def as_dict(self) -> dict[str, Any]:
        return {
            "rows": self.statuses.total(),
            "valued": self.valued,
            "failed": self.failed,
            "by_status": dict(sorted(self.statuses.items())),
            "bonds": self.bonds,
            "bonds_valued": self.bonds_valued,
            "doubtful": self.doubtful,
        }
