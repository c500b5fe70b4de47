"""Finding the latest row of a series on a date, for many series and dates in one call."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
import pandas as pd

from coco_fast._arrays import Bools, Dates, Floats, Ints
from coco_fast.contracts.dates import DAYS_APART

_SECONDS_PER_DAY = 86_400
NO_DATE = np.datetime64("NaT", "D")


@dataclass(frozen=True)
class AsOf:
    """For each date asked, the latest row of a series dated no later."""

    rows: Ints
    """−1 where there is none."""
    dated: Dates
    stale: Bools

    @classmethod
    def at(cls, rows: Ints, series_dates: Dates, dates: Dates, max_age: int) -> Self:
        dated = np.where(rows < 0, NO_DATE, series_dates[rows]) if len(series_dates) else np.full(len(rows), NO_DATE)
        return cls(rows, dated, np.asarray(dates - dated > np.timedelta64(max_age, "D")))

    @property
    def missing(self) -> Bools:
        return np.isnat(self.dated)

    @property
    def usable(self) -> Bools:
        return ~(self.missing | self.stale)

    def pick(self, values: Floats) -> Floats:
        """The rows' values; NaN where missing or stale."""
        return np.where(self.usable, values[self.rows], np.nan) if len(values) else np.full(len(self.rows), np.nan)


def as_of(series_dates: Dates, dates: Dates, max_age: int) -> AsOf:
    """Look dates up in one sorted series, whose rows carry forward for at most ``max_age`` days."""
    return AsOf.at(np.searchsorted(series_dates, dates, "right") - 1, series_dates, dates, max_age)


def day_keys(codes: Ints, dates: Dates) -> Ints:
    """One number for a series and a date, which sorts as the pair does."""
    return codes * DAYS_APART + dates.view(np.int64)


def table_dates(table: pd.DataFrame) -> Dates:
    """The ``date`` column of a book's table. Dividing is several times as fast as NumPy's change of unit."""
    seconds = table["date"].to_numpy().astype("datetime64[s]", copy=False).view(np.int64)
    return (seconds // _SECONDS_PER_DAY).view("datetime64[D]")


def labels_of(column: pd.Series) -> pd.Categorical:
    """A column of names. In a book it is categorical already, and `pandas.Categorical` would code it again."""
    return column.array if isinstance(column.dtype, pd.CategoricalDtype) else pd.Categorical(column)


def distinct_labels(column: pd.Series) -> set[str]:
    """Quick where a name goes on for many rows."""
    labels = labels_of(column)
    return set(labels[run_starts(labels.codes)].tolist())


class SeriesIndex:
    """Where each series lies in a table that is sorted by series and date. A *code* is a series' number, or −1."""

    def __init__(self, names: list[str], lengths: Ints, dates: Dates) -> None:
        self.names = names
        self.dates = dates
        self.starts = np.append(0, np.cumsum(lengths))
        self._codes = {name: code for code, name in enumerate(names)}
        self._keys = day_keys(np.repeat(np.arange(len(names)), lengths), dates)

    @classmethod
    def of_table(cls, table: pd.DataFrame, key: str) -> Self:
        labels = labels_of(table[key])
        starts = run_starts(labels.codes)
        names = labels.categories[labels.codes[starts]].tolist()
        return cls(names, np.diff(starts, append=len(table)), table_dates(table))

    def __contains__(self, name: str) -> bool:
        return name in self._codes

    def codes(self, names: Iterable[str]) -> Ints:
        return np.array([self._codes.get(name, -1) for name in names], dtype=np.int64)

    def span(self, name: str) -> slice:
        code = self._codes.get(name)
        return slice(0, 0) if code is None else slice(int(self.starts[code]), int(self.starts[code + 1]))

    def select(self, names: Iterable[str]) -> tuple["SeriesIndex", Ints]:
        """The index of a table that has only these series, and that table's rows in this one."""
        spans = {name: self.span(name) for name in names if name in self}
        rows = np.concatenate([np.zeros(0, np.int64), *(np.arange(span.start, span.stop) for span in spans.values())])
        lengths = np.array([span.stop - span.start for span in spans.values()], dtype=np.int64)
        return SeriesIndex(list(spans), lengths, self.dates[rows]), rows

    def position(self, codes: Ints, dates: Dates, side: Literal["left", "right"]) -> Ints:
        """The row before which each date would be put into its series."""
        return np.searchsorted(self._keys, day_keys(codes, dates), side)

    def as_of(self, codes: Ints, dates: Dates, max_age: int, filled: Ints | None = None) -> AsOf:
        """Rows of the whole table. With `last_filled` of a column, only rows in which that column is not blank."""
        rows = self.position(codes, dates, "right") - 1
        if filled is not None and len(filled):
            rows = np.where(rows < 0, -1, filled[rows])
        return AsOf.at(np.where(rows < self.starts[codes], -1, rows), self.dates, dates, max_age)


def last_filled(column: Floats) -> Ints:
    """For each row, the latest row up to it that is not blank, or −1."""
    return np.maximum.accumulate(np.where(np.isnan(column), -1, np.arange(len(column))))


def run_starts(*columns: np.ndarray) -> Ints:
    """Where each run of rows that agree in all the columns starts."""
    is_first = np.zeros(len(columns[0]), dtype=bool)
    is_first[:1] = True
    for column in columns:
        is_first[1:] |= column[1:] != column[:-1]
    return np.flatnonzero(is_first)


def label_runs(table: pd.DataFrame, column: str) -> tuple[Ints, Ints]:
    """Where each run of one label in a categorical column starts, and where it stops."""
    edges = np.append(run_starts(table[column].array.codes), len(table))
    return edges[:-1], edges[1:]
