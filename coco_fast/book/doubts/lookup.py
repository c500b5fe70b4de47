"""Which doubt, if any, bears on each of many look-ups in a book."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from coco_fast._arrays import Dates, Ints, Texts
from coco_fast.book.doubts.record import Doubt, Doubts, Split

# Two unlisted jumps that cancel to within this, as when pence turn to pounds and back, leave the unit as it was.
_SAME_UNIT = 0.2


@dataclass(frozen=True, eq=False)
class Asked:
    """Look-ups: row i asks about ``labels[which[i]]``, an ISIN, issuer, currency or pair, on ``dates[i]``."""

    labels: Texts
    which: Ints
    dates: Dates

    def rows_of(self, label: str) -> Ints:
        return np.flatnonzero((self.labels == label)[self.which])


@dataclass(frozen=True, eq=False)
class _Series:
    key: tuple[str, ...]
    dates: Dates
    replaced: Dates
    notes: Texts


class DoubtIndex:
    """Each answer has a note for every row asked about, empty where there is no doubt; or is None if all would be."""

    def __init__(self, doubts: Doubts) -> None:
        by_series: dict[tuple[str, tuple[str, ...]], list[Doubt]] = defaultdict(list)
        for doubt in doubts.rows:
            by_series[doubt.table, doubt.key].append(doubt)
        self._series: dict[tuple[str, str], list[_Series]] = defaultdict(list)
        for (table, key), rows in by_series.items():
            dates = np.array([doubt.date for doubt in rows])
            replaced = np.array([doubt.replaced for doubt in rows])
            notes = np.array([doubt.note for doubt in rows], dtype=object)
            self._series[table, key[0]].append(_Series(key, dates, replaced, notes))
        self._splits: dict[str, list[Split]] = defaultdict(list)
        for split in doubts.splits:
            self._splits[split.issuer].append(split)
        self._tables = {table for table, _ in self._series}
        self.places_of_bonds = doubts.places_of_bonds

    def __bool__(self) -> bool:
        return bool(self._series or self._splits)

    def covers(self, table: str) -> bool:
        """Whether any row of the table is in doubt."""
        return table in self._tables

    def _concerned(self, table: str, asked: Asked) -> Iterator[tuple[_Series, Ints]]:
        for label in dict.fromkeys(asked.labels.tolist()) if self.covers(table) else ():
            if (table, label) in self._series:
                rows = asked.rows_of(label)
                yield from ((series, rows) for series in self._series[table, label])

    def in_force(
        self,
        table: str,
        asked: Asked,
        max_age: int,
        *,
        lingering: bool = False,
        curve: str | None = None,
    ) -> Texts | None:
        """Doubts about the rows that stand on each date, being the latest of their series and not too old.

        With ``lingering``, a row counts for ``max_age`` days even after the next. ``curve`` picks one by its name.
        """
        notes = None
        for series, rows in self._concerned(table, asked):
            if curve is not None and series.key[1] != curve:
                continue
            dates = asked.dates[rows]
            latest = np.searchsorted(series.dates, dates, "right") - 1
            stands = (latest >= 0) & (dates - series.dates[latest] <= np.timedelta64(max_age, "D"))
            stands &= lingering | (dates < series.replaced[latest])
            if stands.any():
                notes = _blank(asked) if notes is None else notes
                notes[rows[stands]] = series.notes[latest[stands]]
        return notes

    def undated(self, table: str, asked: Asked) -> Texts | None:
        """Doubts about terms, which hold on every date."""
        notes = None
        for series, rows in self._concerned(table, asked):
            notes = _blank(asked) if notes is None else notes
            notes[rows] = series.notes[0]
        return notes

    def split_since(self, asked: Asked, since: Dates) -> Texts | None:
        """Unlisted splits by which each issuer's share has another unit than it had on an earlier date."""
        notes = None
        for issuer in self._splits.keys() & set(asked.labels.tolist()):
            rows = asked.rows_of(issuer)
            notes = _blank(asked) if notes is None else notes
            change = np.zeros(len(rows))
            for split in self._splits[issuer]:
                between = (since[rows] < split.jumped) & (split.known <= asked.dates[rows])
                change += between * split.log_factor
                notes[rows[between]] = split.note
            notes[rows[np.abs(change) < _SAME_UNIT]] = ""
        return notes


def _blank(asked: Asked) -> Texts:
    return np.full(len(asked.dates), "", dtype=object)
