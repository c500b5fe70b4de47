"""The status, quality and notes of a run of rows."""

from enum import IntEnum
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from coco_fast._arrays import Bools, Ints, Texts

Where = Bools | np.bool_ | bool
"""A mask over the rows, or one truth for all."""


class Status(IntEnum):
    """Why a row has no price. The tables give the name in lower case."""

    OK = 0
    MISSING_DATA = 1
    STALE_DATA = 2
    NO_SOLUTION = 3
    TRIGGERED = 4
    INVALID_TERMS = 5


_STATUS_NAMES = pa.array([status.name.lower() for status in Status])
# Wrong numbers can cause these two failures, so a doubt still matters there.
_RESTS_ON_NUMBERS = np.array([status in (Status.OK, Status.NO_SOLUTION, Status.TRIGGERED) for status in Status])
_QUALITIES = pa.array(["", "good", "doubtful"])
DOUBT = "doubt: "
"""What each doubt begins with in a row's notes, where the doubts come first."""


def doubts_in(notes: str) -> list[str]:
    """The doubts among a row's notes."""
    return [note.removeprefix(DOUBT) for note in notes.split("; ") if note.startswith(DOUBT)]


def without_doubts(notes: str) -> str:
    return "; ".join(note for note in notes.split("; ") if not note.startswith(DOUBT))


class RowLog:
    """A row keeps its first failure, whose reason then replaces its notes. Each distinct text is stored once.

    ``where`` is a mask over the rows, or one truth for all. A text may have ``{fields}``, each given as a keyword
    with a value for every row; it is formatted only for the rows that it concerns.
    """

    def __init__(self, rows: int) -> None:
        self.status = np.zeros(rows, dtype=np.int8)
        self._codes = np.zeros(rows, dtype=np.int64)
        self._texts = [""]
        self._doubts: Texts | None = None

    def __len__(self) -> int:
        return len(self.status)

    @property
    def ok(self) -> Bools:
        return self.status == Status.OK.value

    @property
    def doubtful(self) -> Bools:
        return np.zeros(len(self), dtype=bool) if self._doubts is None else self.doubts() != ""

    def _append(self, rows: Ints, texts: list[str], codes: Ints | int) -> None:
        new_codes, pairs = pd.factorize(self._codes[rows] * len(texts) + codes)
        self._codes[rows] = len(self._texts) + new_codes
        for pair in pairs.tolist():
            old, new = divmod(pair, len(texts))
            self._texts.append("; ".join(filter(None, (self._texts[old], texts[new]))))

    def _write(self, rows: Ints, text: str, fields: dict[str, Any]) -> None:
        if not fields:
            self._append(rows, [text], 0)
            return
        columns = [np.asarray(column)[rows] for column in fields.values()]
        codes = np.zeros(len(rows), dtype=np.int64)
        for column in columns:
            own_codes, distinct = pd.factorize(column.view(np.int64) if column.dtype.kind == "M" else column)
            codes = pd.factorize(codes * (len(distinct) + 1) + own_codes + 1)[0]
        examples = np.zeros(codes.max(initial=-1) + 1, dtype=np.int64)
        examples[codes] = np.arange(len(rows))
        cases = zip(*(column[examples].tolist() for column in columns), strict=True)
        self._append(rows, [text.format_map(dict(zip(fields, case, strict=True))) for case in cases], codes)

    def note(self, where: Where, text: str, /, **fields: Any) -> None:
        """Add a remark to rows that have not failed."""
        if np.count_nonzero(where):
            self._write(np.flatnonzero(where & self.ok), text, fields)

    def doubt(self, where: Where, text: str, /, **fields: Any) -> None:
        """Add a remark that also puts the rows in doubt. It outlasts a failure that wrong numbers could cause."""
        if np.count_nonzero(where):
            worded = RowLog(len(self))
            worded.note(where, text, **fields)
            self.add_doubts(np.arange(len(self)), worded.notes())

    def add_doubts(self, rows: Ints, texts: Texts) -> None:
        """Put each of these rows in doubt, unless its text is empty. A row is told the same thing only once."""
        given = texts != ""
        marked = {text: DOUBT + text.replace("; ", ", ") for text in set(texts[given].tolist())}
        self._join_doubts(rows[given], [marked[text] for text in texts[given].tolist()])

    def adopt_doubts(self, other: "RowLog", rows: Ints) -> None:
        """Take on the doubts of a log that covers ``rows``."""
        if other._doubts is not None:
            doubts = other.doubts()
            given = doubts != ""
            self._join_doubts(rows[given], doubts[given].tolist())

    def _join_doubts(self, rows: Ints, texts: list[str]) -> None:
        if not texts:
            return
        if self._doubts is None:
            self._doubts = np.full(len(self), "", dtype=object)
        self._doubts[rows] = [
            "; ".join(dict.fromkeys([*old.split("; "), *new.split("; ")])) if old else new
            for old, new in zip(self._doubts[rows].tolist(), texts, strict=True)
        ]

    def fail(self, where: Where, status: Status, reason: str, /, **fields: Any) -> None:
        """Fail the rows that have not failed already."""
        if np.count_nonzero(where):
            rows = np.flatnonzero(where & self.ok)
            self.status[rows] = status.value
            self._codes[rows] = 0
            self._write(rows, reason, fields)

    def fail_as(self, other: "RowLog", where: Where, prefix: str, /, **fields: Any) -> None:
        """Fail the rows that have failed in another log of the same rows, with a prefix to its reasons."""
        failing = where & self.ok & ~other.ok
        if failing.any():
            self.fail(failing, Status.NO_SOLUTION, prefix + "{reason}", reason=other.notes(), **fields)
            self.status[failing] = other.status[failing]

    def take(self, rows: Ints | Bools) -> "RowLog":
        taken = RowLog(0)
        taken.status = self.status[rows]
        taken._doubts = None if self._doubts is None else self._doubts[rows]
        taken._codes = self._codes[rows]
        taken._texts = list(self._texts)
        return taken

    def merge(self, other: "RowLog", rows: Ints | None = None, *, notes: bool = True) -> None:
        """Take on the failures of a log that covers ``rows``, and with ``notes`` its remarks and doubts too."""
        if len(other._texts) == 1 and other._doubts is None:
            return
        rows = np.arange(len(self)) if rows is None else rows
        if notes:
            self.adopt_doubts(other, rows)
        still_ok = self.ok[rows]
        failing = still_ok & ~other.ok
        self.status[rows[failing]] = other.status[failing]
        self._codes[rows[failing]] = 0
        written = still_ok & (other._codes > 0) if notes else failing
        if written.any():
            self._append(rows[written], other._texts, other._codes[written])

    def notes(self) -> Texts:
        """Each row's notes, or the reason for its failure, without its doubts."""
        return np.array(self._texts, dtype=object)[self._codes]

    def doubts(self) -> Texts:
        """Each row's doubts, as they stand in its notes in the tables."""
        if self._doubts is None:
            return np.full(len(self), "", dtype=object)
        return np.where(_RESTS_ON_NUMBERS[self.status], self._doubts, "")

    def status_column(self) -> pa.Array:
        return _STATUS_NAMES.take(self.status)

    def notes_column(self) -> pa.Array:
        """The remarks alone. A table that has the column ``quality`` gets its doubts when its chunk is finished."""
        return pa.array(self._texts, pa.string()).take(self._codes)

    def quality_column(self) -> pa.Array:
        return qualities(self.ok, self.doubtful)


def qualities(is_valued: Bools, is_doubtful: Bools) -> pa.Array:
    """A row with no price has no quality either, unless a doubt may be why it has none."""
    return _QUALITIES.take(np.where(is_doubtful, 2, is_valued.view(np.int8)))


def after_doubts(doubts: Texts, notes: pa.Array) -> pa.Array:
    """A column of notes, each led by its row's doubts. Arrow joins them many times faster than Python."""
    import pyarrow.compute as pc

    is_both = (doubts != "") & (pc.binary_length(notes).to_numpy() > 0)
    return pc.binary_join_element_wise(
        pa.array(doubts, pa.string()), notes, pa.array(["", "; "]).take(is_both.view(np.int8))
    )
