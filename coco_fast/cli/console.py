"""Printing. Names come from the user's files, so nothing is read as markup."""

import io
import os
import shutil
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, TextIO

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.control import strip_control_codes
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

from coco_fast.errors import InputError

_UNWRAPPED = 100_000
_LONGEST_WORD = 24
COLUMN_GAP = 3


class OutputError(InputError):
    """Standard output takes no more, as on a full disk."""


def _is_terminal(stream: TextIO | None) -> bool:
    return stream is not None and not stream.closed and stream.isatty()


def output_width() -> int:
    """The characters that fit a line: a terminal's, and for a file or a pipe all but any number."""
    return shutil.get_terminal_size().columns if _is_terminal(sys.stdout) else _UNWRAPPED


def abandon(stream: TextIO) -> None:
    """Send the rest of a failed stream nowhere. Python would fail on it again as it exits, with the code 120."""
    with suppress(OSError, ValueError), open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())


def _write_line(stream: TextIO | None, text: str) -> None:
    """A character that the stream's encoding lacks is written as its escape, so that no two names look alike."""
    if stream is None:  # a Windows task without a console
        return
    encoding = getattr(stream, "encoding", None) or "utf-8"
    try:
        stream.write(strip_control_codes(text).encode(encoding, "backslashreplace").decode(encoding) + "\n")
        stream.flush()
    except OSError:
        abandon(stream)
        raise


def say(text: str = "") -> None:
    try:
        _write_line(sys.stdout, text)
    except BrokenPipeError:
        pass  # the reader, such as `head`, has all that it wants
    except OSError as error:
        raise OutputError(f"standard output cannot be written: {error.strerror or error}") from None


def warn(text: str) -> None:
    with suppress(OSError):  # there is nowhere left to say so
        _write_line(sys.stderr, text)


def _cell(value: Any, number_format: str) -> str:
    if isinstance(value, float):
        return "" if value != value else format(value, number_format)
    return f"{value:,}" if isinstance(value, int) and not isinstance(value, bool) else str(value)


def table_text(headers: Sequence[str], rows: Iterable[Sequence[Any]], number_format: str = ",.2f") -> str:
    """Plain aligned columns, numbers to the right and NaN as a blank."""
    body = list(rows)
    cells = [[_cell(value, number_format) for value in row] for row in body]
    least_width = -COLUMN_GAP
    table = Table(
        box=box.Box("    \n    \n -  \n    \n    \n    \n    \n    \n", ascii=True), show_edge=False, pad_edge=False
    )
    for column, header in enumerate(headers):
        numeric = any(isinstance(row[column], int | float) for row in body)
        words = " ".join([header, *(row[column] for row in cells)]).split()
        least = min(max(map(cell_len, words), default=1), _LONGEST_WORD)
        table.add_column(Text(header), justify="right" if numeric else "left", overflow="fold", min_width=least)
        least_width += least + COLUMN_GAP
    for row in cells:
        table.add_row(*map(Text, row))
    # A terminal too narrow for the table wraps its lines. Squeezed any further, it would cut or drop numbers.
    room = output_width()
    console = Console(file=io.StringIO(), width=room if room >= least_width else _UNWRAPPED, color_system=None)
    with console.capture() as drawn:
        console.print(table)
    return "\n".join(line.rstrip() for line in drawn.get().splitlines())


def show_table(headers: Sequence[str], rows: Iterable[Sequence[Any]], number_format: str = ",.2f") -> None:
    say(table_text(headers, rows, number_format))


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None]]:
    """Yield a function that takes the work done and its total. It draws on a terminal only."""
    columns = (TextColumn(label), BarColumn(), TaskProgressColumn(), TimeElapsedColumn())
    if not _is_terminal(sys.stderr):
        yield lambda done, total: None
        return
    with Progress(
        *columns, console=Console(file=sys.stderr, markup=False, highlight=False, emoji=False), transient=True
    ) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
