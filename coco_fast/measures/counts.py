"""How many rows were valued, and why the others were not."""

import re
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

_DATE = re.compile(r"\d{4}-\d\d-\d\d")


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def undated(reason: str) -> str:
    """What reasons that differ only in their dates have in common."""
    return _DATE.sub("…", reason)


@dataclass
class Counts:
    """Fed the valuations a chunk at a time."""

    statuses: Counter[str] = field(default_factory=Counter)
    failures: Counter[tuple[str, str]] = field(default_factory=Counter)
    bonds: int = 0
    bonds_valued: int = 0
    dates: list[str] = field(default_factory=list)

    def add(self, valuations: pd.DataFrame) -> None:
        if valuations.empty:
            return
        ok = valuations["status"] == "ok"
        self.statuses.update(valuations["status"].value_counts().to_dict())
        self.failures.update(valuations.loc[~ok, ["status", "notes"]].value_counts().to_dict())
        self.bonds += valuations["isin"].nunique()
        self.bonds_valued += valuations["isin"][ok].nunique()
        dates = [*self.dates, *(f"{date:%Y-%m-%d}" for date in valuations["date"].agg(["min", "max"]))]
        self.dates = [min(dates), max(dates)]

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
        }
