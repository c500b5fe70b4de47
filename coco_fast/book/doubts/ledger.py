"""One table under examination: its rows arranged as series, and the doubts raised about them so far."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
import pandas as pd

from coco_fast._arrays import Bools, Floats, Ints
from coco_fast.book.doubts.record import FOR_EVER, Doubt, Origin, series_columns, series_keys
from coco_fast.book.series import labels_of, run_starts, table_dates
from coco_fast.book.tables import TABLES


class Ledger:
    """A row keeps the first doubt raised about it. A position is a row's place in the clean table."""

    def __init__(self, name: str, frame: pd.DataFrame, origin: Origin | None) -> None:
        self.name = name
        self.schema = TABLES[name]
        self.series = series_columns(name)
        self.frame = frame
        if origin is None or len(origin.rows) != len(frame):
            origin = Origin("", np.arange(1, len(frame) + 1, dtype=np.int32))
        self.origin = origin
        self.doubted = np.zeros(len(frame), dtype=bool)
        self._raised: dict[int, tuple[str, str]] = {}
        self._numbers: dict[str, Floats] = {}
        self._labels: dict[str, pd.Categorical] = {}

    def __len__(self) -> int:
        return len(self.frame)

    def column(self, name: str) -> Floats:
        if name not in self._numbers:
            self._numbers[name] = self.frame[name].to_numpy(np.float64)
        return self._numbers[name]

    def labels(self, name: str) -> pd.Categorical:
        if name not in self._labels:
            self._labels[name] = labels_of(self.frame[name])
        return self._labels[name]

    def has_label(self, name: str, test: Callable[[str], bool]) -> Bools:
        """For each row, whether its label in a column passes a test."""
        labels = self.labels(name)
        passes = np.array([*map(test, labels.categories.tolist()), False], dtype=bool)
        return passes.take(labels.codes) if passes.any() else np.zeros(len(self), dtype=bool)

    @cached_property
    def values(self) -> Floats:
        return self.column(self.schema.value.name)

    @cached_property
    def days(self) -> Ints:
        return table_dates(self.frame).view(np.int64)

    def date(self, position: int) -> np.datetime64:
        return np.datetime64(int(self.days[position]), "D")

    @cached_property
    def _series_codes(self) -> np.ndarray:
        """A number for each row's series, in the smallest type that holds it, which sorts fastest."""
        columns = [self.labels(name) for name in self.series]
        if len(columns) == 1:
            return columns[0].codes
        sizes = [len(column.categories) + 1 for column in columns]
        codes = np.zeros(len(self), dtype=np.min_scalar_type(-math.prod(sizes) - 1))
        for column, size in zip(columns, sizes, strict=True):
            codes *= size
            codes += column.codes
        return codes

    @cached_property
    def _order(self) -> Ints | None:
        """The positions that put each series together, in order of date. Only tables with tenors need any."""
        if "tenor" not in self.schema.key:
            return None
        return np.argsort(self._series_codes, kind="stable")

    def arranged(self, column: np.ndarray) -> np.ndarray:
        """A column, series by series."""
        return column if self._order is None else column.take(self._order)

    def positions(self, places: Ints) -> Ints:
        """The positions of the rows at these places in an arranged column."""
        return places if self._order is None else self._order[places]

    @cached_property
    def starts(self) -> Ints:
        """Where each series starts in an arranged column."""
        return run_starts(self.arranged(self._series_codes))

    @cached_property
    def curve_starts(self) -> Ints:
        """In a table with tenors, the position at which each day's curve starts."""
        return run_starts(self.days, *(self.labels(name).codes for name in self.series if name != "tenor"))

    @cached_property
    def owners(self) -> list[str]:
        """Each series' first label: its ISIN, issuer, pair or currency."""
        labels = self.labels(self.series[0])
        names = labels.categories.tolist()
        return [names[code] for code in labels.codes[self.positions(self.starts)].tolist()]

    def doubt(self, where: Bools | Ints, kind: str, cause: str | Callable[[int], str]) -> None:
        """Raise a doubt about some rows. ``cause`` completes a sentence about the row, given its position."""
        positions = np.flatnonzero(where) if where.dtype == bool else where
        if not len(positions):
            return
        for position in positions[~self.doubted[positions]].tolist():
            self._raised[position] = kind, cause if isinstance(cause, str) else cause(position)
        self.doubted[positions] = True

    def _replaced(self, positions: Ints) -> np.ndarray:
        """The date of the next row in each one's series."""
        places = positions if self._order is None else np.argsort(self._order)[positions]
        is_last = np.isin(places + 1, np.append(self.starts, len(self)))
        following = self.days[self.positions(np.where(is_last, places, places + 1))]
        return np.where(is_last, FOR_EVER, following.view("datetime64[D]"))

    def doubts(self, subject: str) -> list[Doubt]:
        """All raised. ``subject`` names a row from the ``labels`` of its series, its ``value`` and ``date``."""
        if not self._raised:
            return []
        positions = np.flatnonzero(self.doubted)
        if "date" in self.schema.key:
            dates, replaced = self.days[positions].view("datetime64[D]"), self._replaced(positions)
        else:
            dates = replaced = np.full(len(positions), np.datetime64("NaT", "D"))
        keys = series_keys(self.frame, self.series, positions)
        doubts = []
        for position, key, date, end in zip(positions.tolist(), keys, dates, replaced, strict=True):
            kind, cause = self._raised[position]
            named = subject.format(labels=" ".join(filter(None, key)), value=f"{self.values[position]:.6g}", date=date)
            row = int(self.origin.rows[position])
            doubts.append(Doubt(self.name, key, date, end, kind, self.origin.file, row, f"{named} {cause}"))
        return doubts
