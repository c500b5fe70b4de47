"""What is wrong with a book, and where."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from coco_fast.errors import InputError

Severity = Literal["fatal", "error", "warning", "note"]
SEVERITIES: tuple[Severity, ...] = ("fatal", "error", "warning", "note")
MAX_LISTED = 1_000


@dataclass(frozen=True)
class Problem:
    """One finding about a book.

    Attributes
    ----------
    severity
        ``fatal``: the book cannot be read. ``error``: a row or cell was left out, or a bond cannot be valued.
        ``warning``: a value is used although it looks wrong. ``note``: something harmless was skipped.
    table, file
        The table's name, and its file's. ``file`` is empty for a DataFrame.
    row
        The row as a spreadsheet numbers it. In a DataFrame or Parquet file, the position from 1.
    column
        The column's name, or empty.
    """

    severity: Severity
    table: str
    file: str
    row: int | None
    column: str
    message: str

    def __str__(self) -> str:
        place = [
            self.file or self.table,
            f"row {self.row}" if self.row else "",
            self.column and f"column {self.column}",
        ]
        return f"{', '.join(filter(None, place))}: {self.message}"


@dataclass
class Findings:
    """Collects the problems of one table."""

    table: str
    file: str = ""
    problems: list[Problem] = field(default_factory=list)
    doubted: dict[int, str] = field(default_factory=dict)
    """Why a row that is kept may be wrong, by row. Every value that rests on it is marked as doubtful."""

    def add(self, severity: Severity, message: str, row: int | None = None, column: str = "") -> Problem:
        problem = Problem(severity, self.table, self.file, None if row is None else int(row), column, message)
        self.problems.append(problem)
        return problem

    def doubt(self, message: str, row: int, column: str = "") -> None:
        """A warning about one row, which also reaches every value that rests on that row."""
        self.add("warning", message, row, column)
        self.doubted.setdefault(int(row), f"{column}: {message}" if column else message)

    def each(self, severity: Severity, rows: NDArray[np.integer], column: str, message: Callable[[int], str]) -> None:
        """One problem a row, with ``message(position in rows)``. Past `MAX_LISTED`, the rest are counted."""
        for position, row in enumerate(rows[:MAX_LISTED]):
            self.add(severity, message(position), row, column)
        if len(rows) > MAX_LISTED:
            self.once(severity, rows[MAX_LISTED:], column, message(MAX_LISTED))

    def once(self, severity: Severity, rows: NDArray[np.integer], column: str, message: str) -> None:
        """One problem for all these rows, if there are any, placed at the first."""
        if len(rows) > 1:
            listed = ", ".join(map(str, rows[1:6])) + (f" and {len(rows) - 6:,} more" if len(rows) > 6 else "")
            message += f" (also row{'s' * (len(rows) > 2)} {listed})"
        if len(rows):
            self.add(severity, message, rows[0], column)


def refuse_fatal(problems: Iterable[Problem]) -> None:
    """Raise an `InputError` that lists the first few fatal problems, if there are any."""
    fatal = [str(problem) for problem in problems if problem.severity == "fatal"]
    if fatal:
        more = [f"and {len(fatal) - 5:,} more, which coco-fast check lists"] if len(fatal) > 5 else []
        raise InputError("\n".join(fatal[:5] + more))


def summary(problems: Iterable[Problem]) -> str:
    """Counts by severity, such as ``2 errors, 1 warning``."""
    counts = Counter(problem.severity for problem in problems)
    nouns = {severity: "fatal problem" if severity == "fatal" else severity for severity in SEVERITIES}
    return ", ".join(f"{counts[key]:,} {noun}{'s' * (counts[key] > 1)}" for key, noun in nouns.items() if counts[key])
