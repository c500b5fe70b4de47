"""Printing. Names come from the user's files, so nothing is read as markup."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

_UNWRAPPED = 100_000


def _console(*, stderr: bool = False) -> Console:
    stream = sys.stderr if stderr else sys.stdout
    return Console(
        file=stream, markup=False, highlight=False, emoji=False, width=None if stream.isatty() else _UNWRAPPED
    )


def say(text: str = "") -> None:
    _console().print(text, soft_wrap=True)


def warn(text: str) -> None:
    _console(stderr=True).print(text, soft_wrap=True)


def _cell(value: Any, number_format: str) -> str:
    if isinstance(value, float):
        return "" if value != value else format(value, number_format)
    return f"{value:,}" if isinstance(value, int) and not isinstance(value, bool) else str(value)


def table_text(headers: Sequence[str], rows: Iterable[Sequence[Any]], number_format: str = ",.2f") -> str:
    """Plain aligned columns, numbers to the right and NaN as a blank."""
    body = list(rows)
    table = Table(
        box=box.Box("    \n    \n -  \n    \n    \n    \n    \n    \n", ascii=True), show_edge=False, pad_edge=False
    )
    for column, header in enumerate(headers):
        numeric = any(isinstance(row[column], int | float) for row in body)
        table.add_column(Text(header), justify="right" if numeric else "left", overflow="fold")
    for row in body:
        table.add_row(*(Text(_cell(value, number_format)) for value in row))
    console = Console(width=_console().width, color_system=None)
    with console.capture() as drawn:
        console.print(table)
    return "\n".join(line.rstrip() for line in drawn.get().splitlines())


def show_table(headers: Sequence[str], rows: Iterable[Sequence[Any]], number_format: str = ",.2f") -> None:
    say(table_text(headers, rows, number_format))


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None]]:
    """Yield a function that takes the work done and its total. It draws on a terminal only."""
    columns = (TextColumn(label), BarColumn(), TaskProgressColumn(), TimeElapsedColumn())
    if not sys.stderr.isatty():
        yield lambda done, total: None
        return
    with Progress(*columns, console=_console(stderr=True), transient=True) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
