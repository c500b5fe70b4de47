"""From a vendor's file to clean rows of one of a book's tables."""

import dataclasses
from pathlib import Path

import pandas as pd

from coco_fast.book.cells.column import distinct
from coco_fast.book.cells.labels import Spellings, expected, label, name_key
from coco_fast.book.cleaning import Cleaned, clean
from coco_fast.book.plausibility import look_for_slips
from coco_fast.book.problems import Findings, refuse_fatal
from coco_fast.book.reading import Reading
from coco_fast.book.tables import Table
from coco_fast.errors import InputError
from coco_fast.files.exports.columns import Export, translated, with_column, with_given
from coco_fast.files.exports.headings import export_header
from coco_fast.files.exports.history import history_table
from coco_fast.files.exports.request import FLAGS, Request
from coco_fast.files.exports.terms import terms_header, terms_table
from coco_fast.files.sheets import Source, read_source
from coco_fast.files.steady import KEPT_CHANGING, read_steadily


def read_export(file: Path, request: Request, reading: Reading, sheet: str | None) -> tuple[Source, Findings]:
    find_header = export_header(request) if request.is_history else terms_header(request)

    def read() -> tuple[Source | None, Findings]:
        findings = Findings(request.table.name)
        return read_source(file, request.table, reading, findings, find_header, sheet), findings

    (source, findings), changing = read_steadily(lambda: [file], read, lambda found: bool(found[0] and found[0].cut))
    if changing:
        raise InputError(f"{file.name}: {KEPT_CHANGING}")
    refuse_fatal(findings.problems)
    if source is None or not len(source.sheet.rows):
        raise InputError(f"{file.name} has no rows")
    if source.cut and source.cut.is_plain:
        source.sheet.broken.setdefault(len(source.sheet.rows) - 1, str(source.cut))
    return source, findings


def cleaned_export(
    source: Source, request: Request, reading: Reading, findings: Findings, spellings: Spellings, old: pd.DataFrame
) -> tuple[Cleaned, dict[str, str]]:
    """The usable rows, and where each of their columns came from. ``old`` is the book's own table."""
    table = request.table
    try:
        if request.is_history:
            export = history_table(source, request, spellings, findings)
        else:
            export = terms_table(source.sheet, request, findings)
        export = _with_labels_of_book(with_given(export, request, findings), table, old)
    except InputError as error:
        raise InputError(f"{findings.file}: {error}") from None
    if source.cut and not source.cut.is_plain and source.cut.place in export.places:
        findings.add("warning", str(source.cut), source.sheet.rows[-1], source.sheet.headers[source.cut.place])

    new = clean(export.sheet, table, reading, findings, spellings)
    if "problem" in new.frame:
        usable = (new.frame["problem"] == "").to_numpy()
        new.frame, new.rows = new.frame[usable].reset_index(drop=True), new.rows[usable]
    look_for_slips({table.name: new})
    _name_columns_as_in_the_file(findings, export, request)
    refuse_fatal(findings.problems)
    if new.frame.empty:
        first = [str(problem) for problem in findings.problems if problem.severity != "note"][:3]
        raise InputError("\n".join([f"{findings.file} has no usable row", *first]))
    return new, export.origins


def _name_columns_as_in_the_file(findings: Findings, export: Export, request: Request) -> None:
    names = ("date", request.table.value.name) if request.is_history else request.table.names
    headers = {name: export.origins.get(name, "") for name in names if name not in request.given}
    findings.problems = [
        dataclasses.replace(problem, column=header)
        if (header := headers.get(problem.column)) and "," not in header
        else problem
        for problem in findings.problems
    ]


def _with_labels_of_book(export: Export, table: Table, old: pd.DataFrame) -> Export:
    """Supply a currency or quote that the book's rows of the same series agree on, or ask for what is missing."""
    sheet, origins, missing = export.sheet, dict(export.origins), []
    for name in (name for name in FLAGS if name in table.names and table[name].required and name not in sheet.headers):
        cells = None
        if name in ("currency", "quote") and table.series[0] in sheet.headers:
            cells = _as_in_book(sheet.columns[sheet.headers.index(table.series[0])], name, table, old)
        if cells is None:
            missing.append(f"--{name} ({expected(table[name])})")
            continue
        sheet = with_column(sheet, name, cells)
        origins[name] = f"{' and '.join(cells.dropna().unique())}, as in the book"
    if missing:
        raise InputError(f"the table {table.name} needs what the file has no column for: give {' and '.join(missing)}")
    return Export(sheet, origins, export.places)


def _as_in_book(series: pd.Series, name: str, table: Table, old: pd.DataFrame) -> pd.Series | None:
    """Each row's label, or None if the book does not have exactly one for each of the series."""
    key = table.series[0]
    in_book: dict[str, list[str]] = {}
    for own, value in old[[key, name]].drop_duplicates().itertuples(index=False):
        in_book.setdefault(name_key(own), []).append(value)
    labels = {}
    for cell in distinct(series)[1].tolist():
        try:
            own = label(cell, table[key])
        except ValueError:
            continue
        if own is not None:
            if len(values := in_book.get(name_key(str(own)), [])) != 1:
                return None
            labels[cell] = values[0]
    return translated(series, labels.get) if labels else None
