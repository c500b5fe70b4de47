"""An export's cells on their way to a table's column: units, given values and vendors' spellings."""

import dataclasses
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from coco_fast.book.cells.column import distinct, is_blank, tidy
from coco_fast.book.cells.labels import label
from coco_fast.book.cells.numbers import Percentage
from coco_fast.book.cleaning import shown
from coco_fast.book.problems import Findings
from coco_fast.book.sheet import Sheet, is_total
from coco_fast.book.tables import Column, header_key
from coco_fast.errors import InputError
from coco_fast.files.exports.headings import is_number
from coco_fast.files.exports.request import FLAGS, Request
from coco_fast.files.exports.vocabulary import unit_in


@dataclass(frozen=True)
class Export:
    """The cells under the table's column names, where each column came from, and which of the file's were read."""

    sheet: Sheet
    origins: dict[str, str]
    places: set[int]


def translated(cells: pd.Series, translate: Callable[[Any], Any]) -> pd.Series:
    """Each distinct value through a function."""
    codes, values = distinct(cells)
    return pd.Series(np.array([*map(translate, values.tolist()), None], dtype=object)[codes], dtype=object)


def filled(cells: pd.Series) -> np.ndarray:
    codes, values = distinct(cells)
    return np.array([*(not is_blank(tidy(value)) for value in values.tolist()), False])[codes]


def in_unit(cells: pd.Series, labels: Iterable[str], column: Column, findings: Findings) -> pd.Series:
    """Write the header's unit into the cells where it is not the column's, so that they are converted."""
    unit, source = next(((unit, text) for text in labels if (unit := unit_in(text))), (None, ""))
    if (unit, column.unit) not in (("%", "bp"), ("%", "fraction"), ("bp", "percent")) or column.name.endswith("price"):
        return cells

    def with_unit(cell: Any) -> Any:
        if isinstance(cell, Percentage) or not is_number(cell) or tidy(cell).lower().endswith(("%", "bp", "bps")):
            return cell
        return f"{cell:.14e}{unit}" if isinstance(cell, float) else f"{cell}{unit}"

    message = f"{column.name} is converted from {'percent' if unit == '%' else 'basis points'}, going by {source!r}"
    if not any(problem.message.startswith(f"{column.name} is converted") for problem in findings.problems):
        findings.add("note", message)
    return translated(cells, with_unit)


def constant(value: Any, size: int) -> pd.Series:
    if isinstance(value, str):
        return pd.Series(pd.Categorical.from_codes(np.zeros(size, dtype=np.int8), [value]))
    return pd.Series([value] * size, dtype=object)


def with_column(sheet: Sheet, name: str, cells: pd.Series, *, is_supplied: bool = True) -> Sheet:
    """``is_supplied`` says that the cells are not the file's, and so do not make a row one of data."""
    columns = dict(zip(sheet.headers, sheet.columns, strict=True)) | {name: cells}
    supplied = (*sheet.supplied, name) if is_supplied else sheet.supplied
    return dataclasses.replace(sheet, headers=list(columns), columns=list(columns.values()), supplied=supplied)


def with_given(export: Export, request: Request, findings: Findings) -> Export:
    """Add the values that flags give. Where the file has the column, they only fill its blanks."""
    sheet, origins = export.sheet, dict(export.origins)
    for name, value in request.given.items():
        text = "blank" if value is None else shown(value)
        cells = sheet.columns[sheet.headers.index(name)] if name in sheet.headers else None
        if cells is not None and name not in FLAGS:
            is_own = filled(cells)
            if value is not None and is_own.any():
                message = f"the file's own values stand, and {text} only fills blanks; --map {name}= leaves them out"
                findings.add("warning" if is_own.all() else "note", message, column=origins[name])
            sheet = with_column(sheet, name, cells.astype(object).where(is_own, value))
            origins[name] += f" or {text}"
            continue
        if cells is not None:
            _refuse_other_labels(cells, request.table[name], value)
        sheet, origins[name] = with_column(sheet, name, constant(value, len(sheet.rows))), text
    return Export(sheet, origins, export.places)


def without_empty_rows_and_totals(sheet: Sheet, findings: Findings) -> Sheet:
    """For a file with no dates of its own, by which such rows are otherwise known."""
    is_filled, totals = np.zeros((2, len(sheet.rows)), dtype=bool)
    for cells in sheet.columns:
        codes, values = distinct(cells)
        totals |= ~is_filled & np.array([*(is_total(value) for value in values.tolist()), False])[codes]
        is_filled |= filled(cells)
    findings.once("warning", sheet.rows[totals], "", "a total; skipped")
    return sheet.take(np.flatnonzero(is_filled & ~totals))


def _refuse_other_labels(cells: pd.Series, column: Column, text: str) -> None:
    for cell in distinct(cells)[1].tolist():
        try:
            own = label(cell, column)
        except ValueError:
            continue  # such as a vendor's own word for a currency, which the flag is there to replace
        fold = str.casefold if column.kind in ("name", "isin") else str
        if own is not None and fold(str(own)) != fold(text) and header_key(cell) != header_key(column.name):
            raise InputError(f"--{column.name} is {text}, but the file has rows for {own}; leave the flag out")
