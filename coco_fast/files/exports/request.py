"""What the caller of an import says about the file, checked before the file is read."""

import difflib
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from coco_fast.book.cells.column import is_blank, tidy
from coco_fast.book.cells.dates import read_dates
from coco_fast.book.cells.labels import expected, label
from coco_fast.book.cells.numbers import read_numbers
from coco_fast.book.tables import Column, Table, header_key
from coco_fast.errors import InputError
from coco_fast.files.exports.vocabulary import exact_tenor, tenor_unit_in

Pairs = Mapping[str, Any] | Iterable[str] | None
"""A mapping, or texts such as ``coupon_pct=Cpn``."""

FLAGS = ("isin", "issuer", "currency", "pair", "tenor", "quote")


@dataclass(frozen=True)
class Alias:
    """The series that the file calls ``label`` has this ``value`` in the key column ``key``."""

    key: str
    value: str
    label: str


@dataclass
class Request:
    """``given`` holds a value for every row, by column; ``mapped`` the file's header, by column.

    ``chosen`` holds the names that pick the values' columns or series, and ``tenor_unit`` is Y or M for bare numbers.
    """

    table: Table
    given: dict[str, Any] = field(default_factory=dict)
    mapped: dict[str, str] = field(default_factory=dict)
    aliases: list[Alias] = field(default_factory=list)
    chosen: list[str] = field(default_factory=list)
    tenor_unit: str | None = None

    @property
    def is_history(self) -> bool:
        """Whether the table holds dated series, and not a list of terms."""
        return "date" in self.table.key


def checked_request(
    table: Table,
    flags: Mapping[str, str | None],
    column: str | Iterable[str] | None,
    date_column: str | None,
    mapped: Pairs,
    values: Pairs,
) -> Request:
    request = Request(table)
    for name, text in flags.items():
        if text is not None:
            if name not in table.names:
                raise InputError(f"--{name} does not apply to the table {table.name}")
            _give(request, table[name], text, f"--{name}")
    for name, value in _pairs("--set", values):
        own = _column_named(table, name)
        if own is None:
            raise InputError(f"--set {name}: {_no_such_column(table, name)}")
        _give(request, own, value, f"--set {own.name}")

    chosen = column if isinstance(column, Iterable) and not isinstance(column, str) else [column]
    request.chosen = [str(name) for name in chosen if name is not None and name != ""]
    if (request.chosen or date_column) and not request.is_history:
        raise InputError(f"--column and --date-column do not apply to the table {table.name}; use --map")
    if date_column:
        request.mapped["date"] = date_column
    for name, header in _pairs("--map", mapped):
        _map(request, name, str(header))
    return request


def _pairs(flag: str, pairs: Pairs) -> list[tuple[str, Any]]:
    if isinstance(pairs, Mapping):
        return [(str(name).strip(), value) for name, value in pairs.items()]
    if not isinstance(pairs, Iterable | None) or isinstance(pairs, bytes | os.PathLike):
        raise InputError(f"{flag[2:]} must be a mapping, or a list of texts like NAME=VALUE, not {pairs!r}")
    found = []
    for text in [pairs] if isinstance(pairs, str) else pairs or ():
        name, has_sign, value = str(text).partition("=")
        if not has_sign or not name.strip():
            raise InputError(f"{flag} takes {'NAME=HEADER' if flag == '--map' else 'NAME=VALUE'}, not {text!r}")
        found.append((name.strip(), value.strip()))
    return found


def _column_named(table: Table, name: str) -> Column | None:
    return next((column for column in table.columns if header_key(column.name) == header_key(name)), None)


def _near_column(table: Table, name: str) -> str | None:
    near = difflib.get_close_matches(name.lower(), table.names, 1, 0.7)
    return near[0] if near else None


def _no_such_column(table: Table, name: str) -> str:
    near = _near_column(table, name)
    hint = f"is it {near}?" if near else f"it has {', '.join(table.names)}"
    return f"the table {table.name} has no such column; {hint}"


def _give(request: Request, column: Column, cell: object, flag: str) -> None:
    if column.kind == "tenor" and (unit := tenor_unit_in(str(cell))):
        request.tenor_unit = unit
        return
    value = _value(column, cell, flag)
    if request.given.setdefault(column.name, value) != value:
        raise InputError(f"{column.name} is given twice, as {request.given[column.name]} and as {value}")


def _value(column: Column, cell: object, flag: str) -> Any:
    """The clean value, so that the file's own decimal mark and order of dates do not bear on it. None is a blank."""
    what = {"number": "a number", "date": "a date such as 2020-03-13"}.get(column.kind) or expected(column)
    refusal = InputError(f"{flag} must be {what}, not {cell!r}")
    if cell is None or is_blank(tidy(cell), name=column.kind in ("name", "isin")):
        if column.must_be_filled:
            raise refusal
        return None
    if column.kind not in ("number", "date"):
        try:
            return label(cell, column)
        except ValueError:
            raise refusal from None
    parsed = (read_numbers if column.kind == "number" else read_dates)(pd.Series([cell], dtype=object), column)
    is_open = parsed.doubtful.any() and not parsed.fits_usual()
    parsed.settle(parsed.verdict())
    if parsed.causes or is_open:
        raise refusal
    value = parsed.per_row(parsed.values)[0]
    return None if pd.isna(value) else float(value) if column.kind == "number" else pd.Timestamp(value).date()


def _map(request: Request, name: str, header: str) -> None:
    table = request.table
    if own := _column_named(table, name):
        if request.is_history and own is table.value:
            request.chosen.append(header)
        elif request.mapped.setdefault(own.name, header) != header:
            raise InputError(f"{own.name} is mapped twice, to {request.mapped[own.name]!r} and to {header!r}")
        return
    is_tenor = "tenor" in table.key and exact_tenor(name) is not None
    key = "tenor" if is_tenor or table.name == "curves" else table.series[0]
    try:
        value = label(name, table[key])
    except ValueError:
        value = None
    if value is None or not request.is_history or (name.islower() and _near_column(table, name)):
        raise InputError(f"--map {name}: {_no_such_column(table, name)}")
    request.aliases.append(Alias(key, str(value), header))
