"""Valuing the book under a table of instant shocks."""

import difflib
import warnings
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from coco_fast._arrays import Floats
from coco_fast._limits import within_limit
from coco_fast.book.cells.column import quoted, tidy
from coco_fast.book.cells.numbers import read_numbers
from coco_fast.book.cleaning import Sheet
from coco_fast.book.problems import Findings, refuse_fatal
from coco_fast.book.tables import Column, Table, header_key
from coco_fast.engine.log import RowLog, Status
from coco_fast.engine.valuation import Valuation
from coco_fast.errors import DataWarning
from coco_fast.measures.repricing import CDS, CET1, POSITION, not_valued, reprice, shocked
from coco_fast.measures.tables import NUMBER, TEXT, Columns, Output, schema

MAX_SCENARIOS = 1_000
LEAST_VOLATILITY = 0.01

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
_PER_DECIMAL = np.array([1e4 if name.endswith("bp") else 100 for name in SHOCKS])
_LIKELY_DECIMALS = {"share_pct": 1, "volatility_pct": 0.5, "rates_bp": 0.5, "spread_bp": 0.5, "cds_bp": 0.5}
_LAYOUT = schema(scenario=TEXT, **POSITION, clean_price=NUMBER, change_pts=NUMBER)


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


def checked_scenarios(sheet: Sheet, findings: Findings) -> pd.DataFrame:
    """The table with every column and 0 for a blank, or an `InputError` that names row and column."""
    within_limit("the number of scenarios", len(sheet.rows), MAX_SCENARIOS)
    columns = _columns(sheet, findings)
    refuse_fatal(findings.problems)
    for position, cause in sheet.broken.items():
        findings.add("fatal", cause, sheet.rows[position])
    names = _texts(columns["scenario"])
    shocks = {name: _shocks(columns[name], name, sheet, findings) if name in columns else 0.0 for name in _RANGES}
    table = pd.DataFrame({"scenario": pd.Series(names, dtype="str"), **shocks})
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


@dataclass(frozen=True, eq=False)
class Scenarios:
    """Named shocks, in the units of the table's columns."""

    names: list[str]
    sizes: Floats

    @classmethod
    def from_table(cls, scenarios: pd.DataFrame) -> Self:
        table = checked_scenarios(Sheet.of_frame(scenarios, "scenarios"), Findings("scenarios"))
        for name, small in _LIKELY_DECIMALS.items():
            if 0 < table[name].abs().max() < small:
                example = "100 is one percentage point" if name.endswith("bp") else "30 is 30%"
                message = f"scenarios, column {name}: every shock is below {small:g}, as if a decimal; {example}"
                warnings.warn(message, DataWarning, stacklevel=4)
        return cls(table["scenario"].tolist(), table[list(SHOCKS)].to_numpy())

    @property
    def output(self) -> Output:
        return Output({"scenarios": _LAYOUT}, self._rows)

    def completed(self, rows: pd.DataFrame) -> pd.DataFrame:
        """With each row's shocks, so that the results say what was asked."""
        return rows.join(pd.DataFrame(self.sizes, index=self.names, columns=list(SHOCKS)), on="scenario")

    def _rows(self, valuation: Valuation) -> dict[str, Columns]:
        priced, pricer = valuation.priced, valuation.pricer
        if priced is None:
            return {"scenarios": {"scenario": self.names, **not_valued(valuation)}}
        shocks = self.sizes / _PER_DECIMAL
        days, calibration = shocked(priced, shocks, pricer.settings.cds_recovery)
        log, level = RowLog(len(days)), days.bond.cet1_trigger
        # The ratio triggers the bond by its terms, whether or not the model follows it.
        falls_through = (days.cet1 <= level) & (priced.days.cet1 > level)
        log.fail(falls_through, Status.TRIGGERED, f"CET1 falls to the trigger of {100 * level:g}% or below")
        log.note(np.isnan(days.cet1) & (shocks[:, CET1] != 0), "no CET1 ratio to shock")
        has_cds = days.survival is not None and days.survival.available[0]
        log.note((shocks[:, CDS] != 0) & (not has_cds), "no CDS curve to shock")
        floor = np.minimum(LEAST_VOLATILITY, priced.days.volatility)
        log.note(days.volatility < floor, f"volatility stops at {100 * floor[0]:.3g}%")
        repriced = reprice(pricer, replace(days, volatility=np.maximum(days.volatility, floor)), calibration, log)

        notes = log.notes_column().to_pylist()
        for row in np.flatnonzero(repriced.triggered):
            known = np.isfinite(repriced.dirty_price[row])
            notes[row] += (
                "; the price is the recovery" if known else "; the recovery needs a share and conversion price"
            )
        rows = {
            "date": days.dates[0],
            "scenario": self.names,
            "status": log.status_column(),
            "notes": notes,
            "clean_price": repriced.dirty_price - np.where(repriced.triggered, 0.0, days.accrued),
            "change_pts": repriced.dirty_price - priced.values.dirty_price[0],
        }
        return {"scenarios": rows}
