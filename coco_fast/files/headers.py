"""Finding a table's header among a file's first rows, and its sheet among a workbook's."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

from coco_fast.book.cells.column import tidy
from coco_fast.book.problems import Findings
from coco_fast.book.tables import Table, header_key
from coco_fast.errors import InputError
from coco_fast.files.workbooks.grid import Workbook

CERTAIN = 1_000_000
MAX_TITLE_ROWS = 100
Row = Sequence[Any]


class Header(NamedTuple):
    """How much a row looks like the header, up to `CERTAIN`, and its position. The score is −1 if all is empty."""

    score: int
    position: int


HeaderFinder = Callable[[Sequence[Row]], Header]


def best_row(rows: Sequence[Row], score: Callable[[Row], int]) -> Header:
    """The first of the rows that score best."""
    best = Header(-1, 0)
    for position, cells in enumerate(rows[: MAX_TITLE_ROWS + 1]):
        if any(tidy(cell) for cell in cells) and (points := score(cells)) > best.score:
            best = Header(points, position)
        if best.score == CERTAIN:
            break
    return best


def own_header(table: Table) -> HeaderFinder:
    """Finds the row with the most of the table's required columns."""
    required = {header_key(column.name) for column in table.columns if column.required}

    def score(cells: Row) -> int:
        found = len(required.intersection(map(header_key, cells)))
        return CERTAIN if found == len(required) else found

    return lambda rows: best_row(rows, score)


def pasteable(names: Iterable[str]) -> str:
    """Names in full, and quoted so that they can be pasted into a command."""
    return ", ".join(f'"{name}"' if "'" in name else f"'{name}'" for name in names)


def named_sheet(workbook: Workbook, wanted: str) -> str:
    if wanted in workbook.grids:
        return wanted
    for spelling in (lambda name: tidy(name).casefold(), header_key):
        alike = [name for name in workbook.grids if spelling(name) == spelling(wanted)]
        alike = [name for name in alike if name not in workbook.hidden] or alike
        if len(alike) == 1:
            return alike[0]
    raise InputError(f"there is no sheet {wanted!r}; the workbook has {pasteable(workbook.grids)}")


def table_sheet(workbook: Workbook, table: Table, find_header: HeaderFinder, findings: Findings) -> str:
    """The sheet named after the table, or else the one with its header. A visible one goes before a hidden one."""
    if not workbook.grids:
        raise InputError("the workbook has no worksheet")
    scores = {name: find_header(grid[: MAX_TITLE_ROWS + 1]).score for name, grid in workbook.grids.items()}
    visible = {name: score for name, score in scores.items() if name not in workbook.hidden}
    if max(visible.values(), default=-1) >= min(2, max(scores.values())):
        scores = visible or scores
    named = [name for name in scores if header_key(name) == header_key(table.name) and scores[name] > 1]
    best = named or [name for name in scores if scores[name] == max(scores.values())]
    if len(best) > 1 and scores[best[0]] > 0:
        raise InputError(
            f"the sheets {pasteable(best)} all look like the table; "
            f"name the right one {table.name!r} (or, for import, give --sheet)"
        )
    if best[0] in workbook.hidden:
        findings.add("warning", f"the table is read from the hidden sheet {best[0]!r}, as no visible one has it")
    return best[0]
