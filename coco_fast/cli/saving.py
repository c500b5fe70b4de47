"""The --out of the commands that print their answer, and save it only on request."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from coco_fast.cli.console import say
from coco_fast.errors import InputError

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

Out = Annotated[
    Path | None,
    Option(metavar="PATH", help="A folder for every table as CSV, or a .csv or .parquet file for the main one."),
]
EXCEL = "Mark CSV files as UTF-8, without which Excel garbles accents."
Excel = Annotated[bool, Option("--excel", help=EXCEL)]


@contextmanager
def saved(
    out: Path | None,
    tables: Mapping[str, "pd.DataFrame"],
    draw: "Callable[[], Figure] | None" = None,
    *,
    excel: bool = False,
    page: Callable[[], str] | None = None,
) -> Iterator[None]:
    """Write the tables, of which the first is the main one, and the chart as a PNG of the same name.

    A folder also gets the ``page``, as report.html. The files are written before the block prints, so that a pipe that
    closes early does not cost them.
    """
    if out is None:
        yield
        return
    from coco_fast.files.replacing import replacing
    from coco_fast.files.tables_out import write_table

    if out.suffix in (".xlsx", ".xls", ".json", ".txt", ".png", ".html"):
        raise InputError(f"--out is a .csv or .parquet file, or a folder, so it cannot be {out}")
    paths = [out] if out.suffix in (".csv", ".parquet") else [out / f"{name}.csv" for name in tables]
    for path, table in zip(paths, tables.values(), strict=False):
        write_table(table, path, excel=excel)
    others: dict[Path, Callable[[Path], object]] = {}
    if draw is not None:
        others[paths[0].with_suffix(".png")] = lambda draft: draw().savefig(draft, format="png", dpi=130)
    if page is not None and out not in paths:
        others[out / "report.html"] = lambda draft: draft.write_text(page(), encoding="utf-8", newline="\n")
    for path, write in others.items():
        try:
            with replacing(path) as draft:
                write(draft)
        except OSError as error:
            raise InputError(f"{path} cannot be written: {error.strerror or error}") from None
        paths.append(path)
    yield
    say(f"Wrote {', '.join(map(str, paths))}")
