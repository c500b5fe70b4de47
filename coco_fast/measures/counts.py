"""How many rows were valued, which of them are in doubt, and why the others were not valued."""

import re
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from coco_fast._arrays import Ints
from coco_fast._text import coded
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


def _tallied(codes: Ints) -> list[tuple[int, int]]:
    """Each distinct code, with its number of rows."""
    distinct, rows = np.unique(codes, return_counts=True)
    return list(zip(distinct.tolist(), rows.tolist(), strict=True))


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
        bonds, _ = coded(valuations["isin"])
        statuses, status_names = coded(valuations["status"])
        notes, texts = coded(valuations["notes"])
        ok = np.array([status == "ok" for status in status_names])[statuses]
        self.statuses.update(dict(zip(status_names, np.bincount(statuses).tolist(), strict=True)))
        for pair, rows in _tallied(statuses[~ok] * len(texts) + notes[~ok]):
            status, note = divmod(pair, len(texts))
            self.failures[status_names[status], without_doubts(texts[note])] += rows
        self.bonds += int(np.count_nonzero(np.bincount(bonds)))
        self.bonds_valued += int(np.count_nonzero(np.bincount(bonds[ok])))
        days = valuations["date"].to_numpy()
        dates = [*self.dates, *np.datetime_as_string([days.min(), days.max()], "D").tolist()]
        self.dates = [min(dates), max(dates)]

        doubts = [doubts_in(text) for text in texts]
        is_doubtful = np.array([bool(each) for each in doubts])[notes]
        self.doubtful += int(np.count_nonzero(is_doubtful))
        self.bonds_doubtful += int(np.count_nonzero(np.bincount(bonds[is_doubtful])))
        for note, rows in _tallied(notes[is_doubtful]):
            examples = [self._examples.setdefault(kind_of_doubt(doubt), doubt) for doubt in doubts[note]]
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
