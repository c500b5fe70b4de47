"""The status and notes of a run of rows."""

from enum import IntEnum

import numpy as np
import pyarrow as pa

from coco_fast._arrays import Bools, Ints, Texts


class Status(IntEnum):
    OK = 0
    MISSING_DATA = 1
    STALE_DATA = 2
    NO_SOLUTION = 3
    TRIGGERED = 4
    INVALID_TERMS = 5


_STATUS_NAMES = pa.array([status.name.lower() for status in Status])


class RowLog:
    """A row keeps its first failure, whose reason then replaces its notes. Each distinct text is stored once."""

    def __init__(self, rows: int) -> None:
        self.status = np.zeros(rows, dtype=np.int8)
        self._codes = np.zeros(rows, dtype=np.int64)
        self._texts = [""]

    @property
    def ok(self) -> Bools:
        return self.status == Status.OK.value

    def _append(self, rows: Ints, texts: list[str], codes: Ints | int) -> None:
        keys = self._codes[rows] * len(texts) + codes
        pairs = np.flatnonzero(np.bincount(keys))
        self._codes[rows] = len(self._texts) + pairs.searchsorted(keys)
        for old, new in (divmod(pair, len(texts)) for pair in pairs.tolist()):
            self._texts.append("; ".join(filter(None, (self._texts[old], texts[new]))))

    def _write(self, rows: Ints, text: str | Texts) -> None:
        if isinstance(text, str):
            self._append(rows, [text], 0)
        else:
            distinct, codes = np.unique(np.asarray(text)[rows], return_inverse=True)
            self._append(rows, [str(each) for each in distinct], codes)

    def note(self, where: Bools | bool, text: str | Texts) -> None:
        """Add a remark to rows that have not failed. ``text`` is one for all, or an array with one for every row."""
        if np.count_nonzero(where):
            self._write(np.flatnonzero(where & self.ok), text)

    def fail(self, where: Bools | bool, status: Status, reason: str | Texts) -> None:
        if np.count_nonzero(where):
            rows = np.flatnonzero(where & self.ok)
            self.status[rows], self._codes[rows] = status.value, 0
            self._write(rows, reason)

    def take(self, rows: Ints | Bools) -> "RowLog":
        taken = RowLog(0)
        taken.status, taken._codes, taken._texts = self.status[rows], self._codes[rows], list(self._texts)
        return taken

    def merge(self, other: "RowLog", rows: Ints | None = None, *, prefix: str = "", notes: bool = True) -> None:
        """Take on the failures, with a prefix to their reasons, and the notes of a log that covers ``rows``."""
        if len(other._texts) == 1:
            return
        rows = np.arange(len(self.status)) if rows is None else rows
        still_ok = self.ok[rows]
        failing, noted = still_ok & ~other.ok, still_ok & other.ok & (other._codes > 0)
        if failing.any():
            self.status[rows[failing]], self._codes[rows[failing]] = other.status[failing], 0
            self._append(rows[failing], [prefix + text for text in other._texts], other._codes[failing])
        if notes and noted.any():
            self._append(rows[noted], other._texts, other._codes[noted])

    def status_column(self) -> pa.Array:
        return _STATUS_NAMES.take(self.status)

    def notes_column(self) -> pa.Array:
        return pa.array(self._texts, pa.string()).take(self._codes)
