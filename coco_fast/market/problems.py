"""What is wrong with a book, and where."""

from dataclasses import dataclass
from typing import Literal

Severity = Literal["fatal", "error", "warning", "note"]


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
        The line of a text file or the row of a sheet. In a DataFrame or Parquet file, the position from 1.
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
