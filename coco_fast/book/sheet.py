"""A table's cells as they were given, whether in a file or a DataFrame."""

import dataclasses
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from coco_fast.book.tables import header_key
from coco_fast.errors import InputError

_TOTALS = ("total", "totals", "grandtotal", "subtotal", "sum", "summe", "gesamt", "totale", "average")


@dataclass
class Sheet:
    """A table's cells as they were given, under their headers.

    ``rows`` numbers them for messages, and ``broken`` says by position why a row's cells cannot be trusted.
    ``usual_decimal`` is the mark to assume where nothing else tells; it is None where a comma is as likely.
    """

    headers: list[str]
    columns: list[pd.Series]
    rows: NDArray[np.int32]
    header_row: int | None = None
    usual_decimal: str | None = "point"
    broken: dict[int, str] = field(default_factory=dict)
    supplied: tuple[str, ...] = ()
    """The columns that the source did not have, and that the caller filled with one label."""

    @classmethod
    def of_frame(cls, frame: pd.DataFrame, name: str) -> "Sheet":
        if not isinstance(frame, pd.DataFrame):
            raise InputError(f"{name} must be a DataFrame, not {type(frame).__name__}")
        if levels := [level for level in frame.index.names if level is not None and level not in frame.columns]:
            frame = frame.reset_index(levels)
        columns = [frame.iloc[:, place] for place in range(frame.shape[1])]
        return cls([str(header) for header in frame.columns], columns, np.arange(1, len(frame) + 1, dtype=np.int32))

    def take(self, positions: NDArray[np.intp]) -> "Sheet":
        """These rows, under their own numbers."""
        columns = [column.iloc[positions].reset_index(drop=True) for column in self.columns]
        return dataclasses.replace(self, columns=columns, rows=self.rows[positions], broken=self.broken_at(positions))

    def broken_at(self, positions: NDArray[np.intp]) -> dict[int, str]:
        """``broken`` for a sheet made of these rows."""
        return {int(at): self.broken[positions[at]] for at in np.flatnonzero(np.isin(positions, list(self.broken)))}


def is_total(name: object) -> bool:
    """Whether a row's name says that it sums up the others."""
    return header_key(name) in _TOTALS
