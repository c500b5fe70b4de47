"""The table of scenarios: its columns, and the checks on it."""

import difflib
import re

import numpy as np
import pandas as pd

from coco_fast._arrays import Floats
from coco_fast._limits import within_limit
from coco_fast._text import TEXT
from coco_fast.book.cells.column import quoted, tidy
from coco_fast.book.cells.dates import read_dates
from coco_fast.book.cells.numbers import read_numbers
from coco_fast.book.problems import Findings, refuse_fatal
from coco_fast.book.sheet import Sheet, is_total
from coco_fast.book.tables import Column, Table, header_key
from coco_fast.errors import warn
from coco_fast.measures.durations import KEY_TENORS

MAX_SCENARIOS = 1_000
_MAX_ROWS = 100_000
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
TENOR_SHOCKS = tuple(f"rates_{years}y_bp" for years in KEY_TENORS)
_RANGES |= dict.fromkeys(TENOR_SHOCKS, _RANGES["rates_bp"]) | {"fx_pct": (-99, 1_000)}
ALL_SHOCKS = tuple(_RANGES)
TARGETS = ("issuer", "currency")
_DATES = ("from_date", "to_date")
SCENARIOS = Table(
    "scenarios",
    ("scenario",),
    (
        Column("scenario", "name"),
        *(Column(name, "number", required=False, unit="bp" if name.endswith("bp") else "percent") for name in _RANGES),
        *(Column(name, "name", required=False) for name in TARGETS),
        *(Column(name, "date", required=False) for name in _DATES),
    ),
    required=False,
)
_SYNONYMS = {"name": "scenario", "volpct": "volatility_pct", "ratebp": "rates_bp", "bank": "issuer", "ccy": "currency"}
_SYNONYMS |= {"from": "from_date", "to": "to_date", "replayfrom": "from_date", "replayto": "to_date"}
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
    if not columns.keys() & {*_RANGES, *_DATES}:
        cause = f"the header has none of the shocks {', '.join(_RANGES)}, nor {' and '.join(_DATES)}"
        findings.add("fatal", cause, sheet.header_row)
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
    values = parsed.per_row(parsed.values)
    for position in np.flatnonzero((values < least) | (values > greatest)):
        cause = f"{values[position]:g} is not between {least:,} and {greatest:,}"
        findings.add("fatal", cause, sheet.rows[position], name)
    return values


def _dates(cells: pd.Series, name: str, sheet: Sheet, findings: Findings) -> np.ndarray:
    """As ISO text, or empty."""
    parsed = read_dates(cells, SCENARIOS[name])
    order = parsed.verdict()
    if order is None and parsed.doubtful.any():
        first = parsed.where(parsed.doubtful)[0]
        cause = f"{quoted(cells.iloc[first])} has two readings; write it as 2020-03-02"
        findings.add("fatal", cause, sheet.rows[first], name)
    parsed.settle(order)
    for position in parsed.unreadable():
        findings.add("fatal", parsed.cause(position), sheet.rows[position], name)
    dates = parsed.per_row(parsed.values).astype("datetime64[D]")
    return np.where(np.isnat(dates), "", dates.astype(str)).astype(object)


def _remarks(sheet: Sheet, columns: dict[str, pd.Series], findings: Findings) -> np.ndarray:
    """Mark and warn of the rows that are no scenarios: totals, footnotes and repeats of the header."""
    names = _texts(columns["scenario"])
    shocks = [_texts(cells) for name, cells in columns.items() if name in (*_RANGES, *_DATES)]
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
        warn(f"{place}: {quoted(name)} is taken for {what}, and is not run")
    return marks


def _check_rows(table: pd.DataFrame, rows: np.ndarray, findings: Findings) -> None:
    """What no single cell shows."""
    labels = table.reindex(columns=["scenario", *TARGETS, *_DATES], fill_value="")
    has_shock = table.reindex(columns=list(ALL_SHOCKS)).fillna(0).any(axis=1).to_numpy()
    has_fx = table["fx_pct"].notna().to_numpy() & (table["fx_pct"] != 0).to_numpy() if "fx_pct" in table else None
    first_rows = dict[tuple[str, str, str], int]()
    for place, (name, issuer, currency, start, end) in enumerate(labels.to_numpy(object).tolist()):
        row = rows[place]
        if not name and (has_shock[place] or start or end):
            findings.add("fatal", "the cell is blank", row, "scenario")
        if name and (first := first_rows.setdefault((name, issuer.casefold(), currency.casefold()), row)) != row:
            also = ", for the same issuer and currency" if table.columns.isin(TARGETS).any() else ""
            findings.add("fatal", f"{quoted(name)} is also the name in row {first}{also}", row, "scenario")
        if bool(start) != bool(end):
            findings.add("fatal", "a replay needs both from_date and to_date", row, _DATES[bool(start)])
        if issuer and has_fx is not None and has_fx[place]:
            findings.add("fatal", "a currency moves for all issuers; give this shock a row of its own", row, "fx_pct")


def checked_scenarios(sheet: Sheet, findings: Findings) -> pd.DataFrame:
    """The table with each of `SHOCKS` and its own other columns, or an `InputError` that names row and column.

    A blank shock is 0, but stays blank in a row for one issuer or currency, where it leaves a wider row's in force.
    """
    if not any(HEADERS.get(header_key(header)) in TARGETS for header in sheet.headers):
        within_limit("the number of scenarios", len(sheet.rows), MAX_SCENARIOS)
    within_limit("the number of rows of scenarios", len(sheet.rows), _MAX_ROWS)
    columns = _columns(sheet, findings)
    refuse_fatal(findings.problems)
    if (remarks := _remarks(sheet, columns, findings)).any():
        sheet = sheet.take(np.flatnonzero(~remarks))
        columns = _columns(sheet, findings)
    for position, cause in sheet.broken.items():
        findings.add("fatal", cause, sheet.rows[position])
    names = _texts(columns["scenario"])
    within_limit("the number of scenarios", len(set(names) - {""}), MAX_SCENARIOS)
    labels = {name: _texts(columns[name]) for name in TARGETS if name in columns}
    is_narrow = np.any([np.zeros(len(names), dtype=bool), *(column != "" for column in labels.values())], axis=0)
    labels |= {name: _dates(columns[name], name, sheet, findings) for name in _DATES if name in columns}
    shocks = dict.fromkeys(SHOCKS, np.full(len(names), np.nan))
    shocks |= {name: _shocks(columns[name], name, sheet, findings) for name in _RANGES if name in columns}
    table = pd.DataFrame(
        {
            "scenario": pd.Series(names, dtype=TEXT),
            **{name: np.where(is_narrow, sizes, np.nan_to_num(sizes)) for name, sizes in shocks.items()},
            **{name: pd.Series(column, dtype=TEXT) for name, column in labels.items()},
        }
    )
    _check_rows(table, sheet.rows, findings)
    if (names == "").all():
        findings.add("fatal", "there is no scenario under the header")
    refuse_fatal(findings.problems)
    return table[names != ""].reset_index(drop=True)
