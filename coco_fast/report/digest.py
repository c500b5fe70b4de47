"""What the report keeps of the valuations, which it sees a few bonds at a time."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from coco_fast._arrays import Floats
from coco_fast._text import coded
from coco_fast.engine.log import doubts_in, without_doubts
from coco_fast.measures.counts import kind_of_doubt, undated
from coco_fast.report.charts import LONGEST_JOIN, broken_at_gaps, daily_line, day_axis, telling_points, thinned

Line = tuple[Floats, Floats]
"""Days since 1970, and values."""

_LATEST = ("clean_price", "market_price", "spread_bp", "trigger_price", "trigger_probability", "expected_maturity")


@dataclass
class Failure:
    """Rows that failed for reasons that differ only in their dates. ``reason`` is the first of them."""

    status: str
    reason: str
    first: float
    last: float
    rows: int = 0
    models: dict[str, None] = field(default_factory=dict)
    varies: bool = False

    def include(self, other: "Failure") -> None:
        self.first, self.last = min(self.first, other.first), max(self.last, other.last)
        self.rows += other.rows
        self.models |= other.models
        self.varies |= other.varies or other.reason != self.reason


@dataclass
class Doubt:
    """Rows whose doubts differ only in figures, dates and identifiers."""

    example: str
    rows: int = 0
    isins: dict[str, None] = field(default_factory=dict)
    models: set[str] = field(default_factory=set)


@dataclass
class History:
    """One bond. The dictionaries of lines and ``latest``, the figures of its last valued row, are by model."""

    market: Line
    market_is_sparse: bool
    prices: dict[str, Line] = field(default_factory=dict)
    bands: dict[str, tuple[Floats, Floats, Floats]] = field(default_factory=dict)
    maturities: dict[str, Line] = field(default_factory=dict)
    latest: dict[str, dict[str, Any]] = field(default_factory=dict)
    failures: dict[tuple[str, str], Failure] = field(default_factory=dict)


def _band(days: Floats, low: Floats, high: Floats, points: int) -> tuple[Floats, Floats, Floats]:
    days, low, high = broken_at_gaps(days, low, high)
    rows = np.union1d(telling_points(low, points // 2), telling_points(high, points // 2))
    return days[rows], low[rows], high[rows]


def _market(days: Floats, prices: Floats, points: int) -> History:
    """Days without a price are stepped over, and prices that are far apart stay single points."""
    known = ~np.isnan(prices)
    days, first = np.unique(days[known], return_index=True)
    prices = prices[known][first]
    if len(days) < 2 or np.median(np.diff(days)) > LONGEST_JOIN / 2:
        return History(thinned(days, prices, points // 4), True)
    return History(daily_line(days, prices, points), False)


def _runs(codes: np.ndarray) -> list[slice]:
    edges = np.flatnonzero(np.diff(codes, prepend=-1, append=-1)).tolist()
    return list(map(slice, edges[:-1], edges[1:]))


@dataclass
class Digest:
    """Each bond's lines, thinned to about ``points``, and counts of rows."""

    points: int
    histories: dict[str, History] = field(default_factory=dict)
    remarks: Counter[str] = field(default_factory=Counter)
    """The rows that carry each note, among those that were valued."""
    doubts: dict[str, Doubt] = field(default_factory=dict)
    rows: int = 0
    valued: int = 0
    doubtful: int = 0
    first: float = np.inf
    last: float = -np.inf

    def add(self, valuations: pd.DataFrame) -> None:
        if valuations.empty:
            return
        bonds, isins = coded(valuations["isin"])
        models, names = coded(valuations["model"])
        statuses, status_names = coded(valuations["status"])
        notes, texts = coded(valuations["notes"])
        days = day_axis(valuations["date"])
        columns = {name: valuations[name].to_numpy(np.float64) for name in _LATEST}
        marked = valuations["calibration_date"].to_numpy()
        ok = np.array([status == "ok" for status in status_names])[statuses]
        self._count(days, ok, notes, texts)
        self._count_doubts(bonds, isins, models, names, notes, texts)
        # The first format of results has no band.
        band = [valuations[name].to_numpy(np.float64) for name in ("price_low", "price_high") if name in valuations]

        order = np.lexsort((days, models, bonds))
        for of_bond in (order[run] for run in _runs(bonds[order])):
            history = _market(days[of_bond], columns["market_price"][of_bond], self.points)
            self.histories[isins[bonds[of_bond[0]]]] = history
            for rows in (of_bond[run] for run in _runs(models[of_bond])):
                model, good, bad = names[models[rows[0]]], rows[ok[rows]], rows[~ok[rows]]
                if good.size:
                    history.prices[model] = daily_line(days[rows], columns["clean_price"][rows], self.points)
                    history.maturities[model] = daily_line(
                        days[rows], columns["expected_maturity"][rows], self.points // 2
                    )
                    last = good[-1]
                    if band and len(rows) > 1 and not np.isnan(band[0][last]):
                        history.bands[model] = _band(days[rows], band[0][rows], band[1][rows], self.points)
                    latest = {"date": days[last], "calibration_date": marked[last], "notes": texts[notes[last]]}
                    history.latest[model] = latest | {name: column[last] for name, column in columns.items()}
                bad = bad[np.argsort(notes[bad], kind="stable")]
                for alike in (bad[run] for run in _runs(notes[bad])):
                    status, reason = status_names[statuses[alike[0]]], without_doubts(texts[notes[alike[0]]])
                    failure = Failure(status, reason, days[alike[0]], days[alike[-1]], len(alike), {model: None})
                    kept = history.failures.setdefault((status, undated(reason)), failure)
                    if kept is not failure:
                        kept.include(failure)

    def _count(self, days: Floats, ok: np.ndarray, notes: np.ndarray, texts: list[str]) -> None:
        self.rows, self.valued = self.rows + len(days), self.valued + int(ok.sum())
        self.first, self.last = min(self.first, days.min()), max(self.last, days.max())
        for text, rows in zip(texts, np.bincount(notes[ok]).tolist(), strict=False):
            if text and rows:
                self.remarks.update(dict.fromkeys(filter(None, without_doubts(text).split("; ")), rows))

    def _count_doubts(
        self,
        bonds: np.ndarray,
        isins: list[str],
        models: np.ndarray,
        names: list[str],
        notes: np.ndarray,
        texts: list[str],
    ) -> None:
        doubts = [doubts_in(text) for text in texts]
        doubted = np.array([bool(each) for each in doubts])[notes]
        self.doubtful += int(doubted.sum())
        shape = (len(isins), len(texts), len(names))
        cases, counts = np.unique(np.ravel_multi_index((bonds, notes, models), shape)[doubted], return_counts=True)
        found = sorted(
            (isins[bond], doubts[note], names[model], rows)
            for bond, note, model, rows in zip(*np.unravel_index(cases, shape), counts, strict=True)
        )
        for isin, own, model, rows in found:
            for kind, example in {kind_of_doubt(text): text for text in own}.items():
                doubt = self.doubts.setdefault(kind, Doubt(example))
                doubt.rows += int(rows)
                doubt.isins[isin] = None
                doubt.models.add(model)
