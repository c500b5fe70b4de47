"""A vendor's export seen as one of a book's tables: which column is which, and what the caller must supply."""

import contextlib
import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from coco_fast.book.cells.column import distinct, is_blank, quoted, tidy
from coco_fast.book.cells.labels import label
from coco_fast.book.cleaning import Sheet
from coco_fast.book.tables import Column, Table, header_key
from coco_fast.errors import InputError
from coco_fast.files.sheets import HeaderScore

# Vendors' names for a column, most telling first. A close is taken before an adjusted close, which is no price.
_DATES = "date dates tradedate pricedate asofdate asof observationdate timeperiod datetime timestamp datum fecha data"
_CLOSES = "close closeprice closingprice closelast pxlast last lastprice schluss schlusskurs"
_LEVELS = "mid midprice pxmid price value obsvalue kurs"
_VALUES = {
    "shares": f"shareprice {_CLOSES} {_LEVELS}",
    "prices": f"cleanprice {_CLOSES} {_LEVELS}",
    "fx": f"fxrate exchangerate {_CLOSES} {_LEVELS}",
    "cds": f"spread midspread parspread {_CLOSES} {_LEVELS}",
    "curves": f"rate yield {_CLOSES} {_LEVELS}",
    "cet1": "cet1 cet1ratio cet1ratiopct ratio value",
}
_LABELS = {"currency": "ccy crncy", "tenor": "term maturity"}
_TENOR = Column("tenor", "tenor")


def header_score(table: Table, chosen: Sequence[str | None]) -> HeaderScore:
    """Prefers a row that has a date's header or a chosen one, and then the most that are known."""
    strong = {header_key(name) for name in chosen if name} | set(_DATES.split()[:-1] if "date" in table.key else ())
    weak = {header_key(name) for name in table.names} | set(_VALUES.get(table.name, "").split())

    def score(cells: Sequence[Any]) -> int:
        keys = set(map(header_key, cells))
        return 2 * len(keys & strong) + len(keys & weak) + sum(_tenor(cell) is not None for cell in cells)

    return score


def as_table(
    sheet: Sheet, table: Table, given: Mapping[str, str], value_header: str | None, date_header: str | None
) -> tuple[Sheet, dict[str, str]]:
    """The sheet under the table's column names, and for each of those the header that it had.

    ``given`` holds labels, such as the ISIN, that are the same for every row.
    A sheet with a column for each tenor is unfolded into a row for each date and tenor.
    """
    places = {name: place for name in table.names if (place := _find(sheet, [header_key(name)])) is not None}
    for name, others in _LABELS.items():
        if name in table.key and name not in {*places, *given} and (place := _find(sheet, others.split())) is not None:
            places[name] = place
    tenors: dict[int, str] = {}
    if table.name == "bonds":
        if value_header or date_header:
            raise InputError("--column and --date-column do not apply to the table bonds")
    else:
        places["date"] = _date_place(sheet, date_header)
        if "tenor" in table.key and "tenor" not in places:
            tenors = {place: tenor for place, header in enumerate(sheet.headers) if (tenor := _tenor(header))}
        if value_header:
            places[table.value.name] = _named(sheet, value_header, "--column")
            tenors = {place: tenor for place, tenor in tenors.items() if place == places[table.value.name]}
        elif tenors and "tenor" in given and len(tenors) > 1:
            tenors = {place: tenor for place, tenor in tenors.items() if tenor == given["tenor"]}
            if not tenors:
                raise InputError(f"the file has a column for each tenor, but none for {given['tenor']}")
        if tenors:
            places.pop(table.value.name, None)
        elif table.value.name not in places:
            places[table.value.name] = _value_place(sheet, table, set(places.values()))

    headers = {name: tidy(sheet.headers[place]) for name, place in places.items()}
    columns = {name: sheet.columns[place] for name, place in places.items()}
    if tenors:
        sheet, columns = _unfolded(sheet, columns, tenors, table.value.name)
        headers |= {"tenor": "the header", table.value.name: ", ".join(tidy(sheet.headers[place]) for place in tenors)}
    sheet = dataclasses.replace(sheet, headers=list(columns), columns=list(columns.values()))
    for name, text in given.items():
        if name in columns:
            _refuse_other_labels(columns[name], table[name], text)
        sheet = with_label(sheet, name, text)
    return sheet, headers


def with_label(sheet: Sheet, name: str, text: str) -> Sheet:
    """The sheet with a column that has one label in every row."""
    columns = dict(zip(sheet.headers, sheet.columns, strict=True))
    columns[name] = pd.Series(pd.Categorical.from_codes(np.zeros(len(sheet.rows), dtype=np.int8), [text]))
    supplied = (*sheet.supplied, name)
    return dataclasses.replace(sheet, headers=list(columns), columns=list(columns.values()), supplied=supplied)


def _tenor(header: object) -> str | None:
    with contextlib.suppress(ValueError):
        return str(label(header, _TENOR) or "") or None
    return None


def _find(sheet: Sheet, keys: Sequence[str]) -> int | None:
    own = [header_key(header) for header in sheet.headers]
    for key in keys:
        places = [place for place, other in enumerate(own) if other == key]
        if any(not sheet.columns[place].equals(sheet.columns[places[0]]) for place in places[1:]):
            raise InputError(f"{len(places)} columns are named {quoted(sheet.headers[places[0]])}; rename all but one")
        if places:
            return places[0]
    return None


def _listing(sheet: Sheet) -> str:
    return "the columns are " + ", ".join(quoted(header) for header in sheet.headers[:40] if tidy(header))


def _named(sheet: Sheet, header: str, flag: str) -> int:
    place = _find(sheet, [header_key(header)])
    if place is None:
        raise InputError(f"{flag} is {header!r}, but {_listing(sheet)}")
    return place


def _date_place(sheet: Sheet, header: str | None) -> int:
    place = _named(sheet, header, "--date-column") if header else _find(sheet, _DATES.split())
    if place is not None:
        return place
    dated = [place for place, text in enumerate(sheet.headers) if "date" in header_key(text)]
    if len(dated) == 1:
        return dated[0]
    if not dated and not tidy(sheet.headers[0]):  # an index, as pandas and R write it
        return 0
    raise InputError(f"cannot tell which column has the dates; name it with --date-column ({_listing(sheet)})")


def _value_place(sheet: Sheet, table: Table, taken: set[int]) -> int:
    place = _find(sheet, _VALUES[table.name].split())
    if place is not None:
        return place
    others = [place for place, header in enumerate(sheet.headers) if tidy(header) and place not in taken]
    if len(others) != 1:
        raise InputError(
            f"cannot tell which column has the {table.value.name}; name it with --column ({_listing(sheet)})"
        )
    return others[0]


def _unfolded(
    sheet: Sheet, columns: dict[str, pd.Series], tenors: dict[int, str], value: str
) -> tuple[Sheet, dict[str, pd.Series]]:
    """A row for each filled cell: a tenor that was not quoted in some years is no fault."""
    parts = [sheet.columns[place] for place in tenors]
    common = "str" if all(part.dtype.name in ("category", "str") for part in parts) else object
    cells = pd.concat([part.astype(common) for part in parts], ignore_index=True)
    codes, texts = distinct(cells)
    filled = np.flatnonzero(np.array([*(not is_blank(tidy(text)) for text in texts.tolist()), False])[codes])
    which, positions = np.divmod(filled, max(len(sheet.rows), 1))
    order = np.argsort(positions, kind="stable")
    filled, which, positions = filled[order], which[order], positions[order]
    long = {name: column.iloc[positions] for name, column in columns.items()}
    long |= {"tenor": pd.Series(list(tenors.values()), dtype="category").iloc[which], value: cells.iloc[filled]}
    broken = {int(at): sheet.broken[positions[at]] for at in np.flatnonzero(np.isin(positions, list(sheet.broken)))}
    return dataclasses.replace(sheet, rows=sheet.rows[positions], broken=broken), long


def _refuse_other_labels(cells: pd.Series, column: Column, text: str) -> None:
    for cell in distinct(cells)[1].tolist():
        try:
            own = label(cell, column)
        except ValueError:
            continue  # such as a vendor's own word for a currency, which the flag is there to replace
        fold = str.casefold if column.kind in ("name", "isin") else str
        if own is not None and fold(str(own)) != fold(text) and header_key(cell) != header_key(column.name):
            raise InputError(f"--{column.name} is {text}, but the file has rows for {own}; leave the flag out")
