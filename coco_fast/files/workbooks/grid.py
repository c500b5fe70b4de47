"""A worksheet as rows of cells, and what each format's reader has to say about single cells."""

import re
from dataclasses import dataclass, field
from typing import Any

from coco_fast._limits import MAX_ARRAY_CELLS, within_limit
from coco_fast.book.cells.numbers import Percentage

Grid = list[list[Any]]
Cell = tuple[int, int]
"""A row and a column, counted from 0."""

UNCALCULATED = "#FORMULA WITH NO STORED VALUE!"
ERROR_CODES = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!", 42: "#N/A"}
BUILT_IN_PERCENT_FORMATS = (9, 10)
_CELLS_IN_ANY_SHEET = 12_000_000
_CELLS_PER_BYTE = 20


@dataclass(frozen=True)
class Workbook:
    grids: dict[str, Grid]
    hidden: frozenset[str] = frozenset()


@dataclass
class Marks:
    """The cells of one sheet that show a percentage, and those that hold an error, which must not pass for a blank."""

    percentages: list[Cell] = field(default_factory=list)
    errors: dict[Cell, str] = field(default_factory=dict)

    def apply(self, grid: Grid) -> None:
        for row, column in self.percentages:
            if row < len(grid) and column < len(grid[row]) and type(grid[row][column]) in (float, int):
                grid[row][column] = Percentage(grid[row][column])
        if not self.errors:
            return
        height = max(row for row, _ in self.errors) + 1
        width = max(len(grid[0]) if grid else 0, max(column for _, column in self.errors) + 1)
        grid += [[] for _ in range(height - len(grid))]
        for cells in grid:
            cells += [""] * (width - len(cells))
        for (row, column), error in self.errors.items():
            grid[row][column] = error


def check_extent(sheet: str, rows: int, columns: int, stored_bytes: int) -> None:
    """One stray cell far out would make a parser allocate the whole rectangle."""
    limit = min(MAX_ARRAY_CELLS // 5, max(_CELLS_IN_ANY_SHEET, _CELLS_PER_BYTE * stored_bytes))
    within_limit(f"the number of cells up to the last row and column in use in sheet {sheet!r}", rows * columns, limit)


def shows_percent(number_format: str) -> bool:
    """A % in quotes or after a backslash is only printed, and does not scale the number."""
    return "%" in re.sub(r'"[^"]*"|[\\_*].|\[[^\]]*\]', "", number_format)
