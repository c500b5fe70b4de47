"""The table of scenarios: its columns, and the checks on it."""

import difflib
import re
import warnings

import numpy as np
import pandas as pd

from coco_fast._arrays import Floats
from coco_fast._limits import within_limit
from coco_fast._text import TEXT
from coco_fast.book.cells.column import quoted, tidy
from coco_fast.book.cells.numbers import read_numbers
from coco_fast.book.problems import Findings, refuse_fatal
from coco_fast.book.sheet import Sheet, is_total
from coco_fast.book.tables import Column, Table, header_key
from coco_fast.errors import DataWarning

MAX_SCENARIOS = 1_000
_FOOTNOTE = re.compile(
    r"(?:sources?|notes?|totals?) ?:|(?:generated|exported|printed|end of)\b|[*#©]|\W+$", re.IGNORECASE
)

# In the order of the columns of a matrix of shocks: the least and the greatest shock that is taken to be meant.
_RANGES = {
    "share_pct": (-100, 1_000),
    "volatility_pct": (-500, 500),
    "rates_bp": (-10_000, 10_000),
    "spread_bp": (-10_000, 100_000),
    "cds_bp": (-100_000, 100_000),
    "cet1_pct": (-100, 100),
}
SHOCKS = tuple(_RANGES)
SCENARIOS = Table(
    "scenarios",
    ("scenario",),
    (
        Column("scenario", "name"),
        *(Column(name, "number", required=False, unit="bp" if name.endswith("bp") else "percent") for name in _RANGES),
    ),
    required=False,
)
_SYNONYMS = {"name": "scenario", "volpct": "volatility_pct", "ratebp": "rates_bp"}
HEADERS = {header_key(name): name for name in SCENARIOS.names} | _SYNONYMS
_REMARKS = ("description", "notes", "comment", "remarks")


def _columns(sheet: Sheet, findings: Findings) -> dict[str, pd.Series]:
    """An unknown column is refused, because a misspelt shock would otherwise pass for no shock."""
    columns = {}
    for header, cells in zip(sheet.headers, sheet.columns, strict=True):
        key = header_key(header)
        if key in HEADERS and HEADERS[key] in columns:
            findings.add("fatal", "two columns have this meaning; remove one", sheet.header_row, HEADERS[key])
        elif key in HEADERS:
            columns[HEADERS[key]] = cells
        elif key not in _REMARKS and _texts(cells).any():
            near = difflib.get_close_matches(key, HEADERS, 1)
            hint = f"is it {HEADERS[near[0]]}?" if near else f"the columns are {', '.join(SCENARIOS.names)}"
            findings.add("fatal", f"no such column; {hint}", sheet.header_row, quoted(header))
    if "scenario" not in columns:
        findings.add("fatal", "the header lacks this required column", sheet.header_row, "scenario")
    if not columns.keys() & _RANGES.keys():
        findings.add("fatal", f"the header has none of the shocks {', '.join(_RANGES)}", sheet.header_row)
    return columns


def _texts(cells: pd.Series) -> np.ndarray:
    return np.array([tidy(cell) for cell in cells.astype(object).where(cells.notna(), "")], dtype=object)


def _shocks(cells: pd.Series, name: str, sheet: Sheet, findings: Findings) -> Floats:
    parsed, (least, greatest) = read_numbers(cells, SCENARIOS[name]), _RANGES[name]
    mark = parsed.verdict() or (sheet.usual_decimal if parsed.fits_usual() else None)
    if mark is None and parsed.doubtful.any():
        first = parsed.where(parsed.doubtful)[0]
        cause = f"{quoted(cells.iloc[first])} has two readings; write it without a mark between thousands"
        findings.add("fatal", cause, sheet.rows[first], name)
    parsed.settle(mark)
    for position in parsed.unreadable():
        findings.add("fatal", parsed.cause(position), sheet.rows[position], name)
    texts = _texts(cells)
    for position in parsed.blank():
        if texts[position].strip("-–—"):
            cause = f"{quoted(texts[position])} is not a number; leave the cell empty for no shock"
            findings.add("fatal", cause, sheet.rows[position], name)
    values = np.nan_to_num(parsed.per_row(parsed.values))
    for position in np.flatnonzero((values < least) | (values > greatest)):
        cause = f"{values[position]:g} is not between {least:,} and {greatest:,}"
        findings.add("fatal", cause, sheet.rows[position], name)
    return values


def _remarks(sheet: Sheet, columns: dict[str, pd.Series], findings: Findings) -> np.ndarray:
    """Mark and warn of the rows that are no scenarios: totals, footnotes and repeats of the header."""
    names = _texts(columns["scenario"])
    shocks = [_texts(cells) for name, cells in columns.items() if name in _RANGES]
    marks = np.zeros(len(names), dtype=bool)
    for position, (name, *cells) in enumerate(zip(names, *shocks, strict=True)):
        if is_total(name):
            what = "a total"
        elif _FOOTNOTE.match(name) and not any(cells):
            what = "a footnote"
        elif all(header_key(text) in HEADERS for text in (name, *cells)):
            what = "a header"
        else:
            continue
        marks[position] = True
        place = f"{findings.file or findings.table}, row {sheet.rows[position]}"
        warnings.warn(f"{place}: {quoted(name)} is taken for {what}, and is not run", DataWarning, stacklevel=5)
    return marks


def checked_scenarios(sheet: Sheet, findings: Findings) -> pd.DataFrame:
    """The table with every column and 0 for a blank, or an `InputError` that names row and column."""
    within_limit("the number of scenarios", len(sheet.rows), MAX_SCENARIOS)
    columns = _columns(sheet, findings)
    refuse_fatal(findings.problems)
    if (remarks := _remarks(sheet, columns, findings)).any():
        sheet = sheet.take(np.flatnonzero(~remarks))
        columns = _columns(sheet, findings)
    for position, cause in sheet.broken.items():
        findings.add("fatal", cause, sheet.rows[position])
    names = _texts(columns["scenario"])
    shocks = {name: _shocks(columns[name], name, sheet, findings) if name in columns else 0.0 for name in _RANGES}
    table = pd.DataFrame({"scenario": pd.Series(names, dtype=TEXT), **shocks})
    named, first_rows = names != "", dict[str, int]()
    for row in sheet.rows[~named & table[list(SHOCKS)].any(axis=1).to_numpy()]:
        findings.add("fatal", "the cell is blank", row, "scenario")
    for name, row in zip(names[named], sheet.rows[named], strict=True):
        if first_rows.setdefault(name, row) != row:
            findings.add("fatal", f"{quoted(name)} is also the name in row {first_rows[name]}", row, "scenario")
    if not named.any():
        findings.add("fatal", "there is no scenario under the header")
    refuse_fatal(findings.problems)
    return table[named].reset_index(drop=True)
