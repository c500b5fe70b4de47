"""Valuing the book under a table of instant shocks."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from coco_fast._arrays import Floats, Ints
from coco_fast.book.cleaning import Sheet
from coco_fast.book.problems import Findings
from coco_fast.engine.log import RowLog, Status
from coco_fast.engine.protocol import Pricer
from coco_fast.engine.tables import NUMBER, TEXT, Columns, Output, Part, schema, texts
from coco_fast.engine.valuation import Priced, Valuation
from coco_fast.errors import DataWarning
from coco_fast.measures.repricing import CDS, CET1, POSITION, not_valued, reprice, shocked
from coco_fast.measures.scenario_table import HEADERS as HEADERS
from coco_fast.measures.scenario_table import SCENARIOS as SCENARIOS
from coco_fast.measures.scenario_table import SHOCKS, checked_scenarios

LEAST_VOLATILITY = 0.01

_PER_DECIMAL = np.array([1e4 if name.endswith("bp") else 100 for name in SHOCKS])
_LIKELY_DECIMALS = {"share_pct": 1, "volatility_pct": 0.5, "rates_bp": 0.5, "spread_bp": 0.5, "cds_bp": 0.5}
_LAYOUT = schema(scenario=TEXT, **POSITION, clean_price=NUMBER, change_pts=NUMBER, quality=TEXT)
_ROWS_AT_ONCE = 16_384


def _under_shocks(priced: Priced, pricer: Pricer, rows: Ints, shocks: Floats) -> Columns:
    """These priced rows, each under its row of shocks."""
    days, calibration = shocked(priced, rows, shocks)
    log = RowLog(len(days))
    # The ratio triggers the bond by its terms, whether or not the model follows it.
    levels = days.term("cet1_trigger")
    falls_through = (days.cet1 <= levels) & (priced.days.cet1[rows] > levels)
    log.fail(falls_through, Status.TRIGGERED, "CET1 falls to the trigger of {level:g}% or below", level=100 * levels)
    log.note(np.isnan(days.cet1) & (shocks[:, CET1] != 0), "no CET1 ratio to shock")
    log.note(~days.survival.available & (shocks[:, CDS] != 0), "no CDS curve to shock")
    floors = np.minimum(LEAST_VOLATILITY, priced.days.volatility[rows])
    log.note(days.volatility < floors, "volatility stops at {floor:.3g}%", floor=100 * floors)
    repriced = reprice(pricer, replace(days, volatility=np.maximum(days.volatility, floors)), calibration, log)

    notes = log.notes()
    recovered = np.isfinite(repriced.dirty_price)
    notes[repriced.triggered & recovered] += "; the price is the recovery"
    notes[repriced.triggered & ~recovered] += "; the recovery needs a share and conversion price"
    return {
        "status": log.status_column(),
        "notes": notes,
        "clean_price": repriced.clean_price(days),
        "change_pts": repriced.dirty_price - priced.values.dirty_price[rows],
    }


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
        return Output({"scenarios": _LAYOUT}, self._parts)

    def completed(self, rows: pd.DataFrame) -> pd.DataFrame:
        """With each row's shocks, so that the results say what was asked."""
        return rows.join(pd.DataFrame(self.sizes, index=self.names, columns=list(SHOCKS)), on="scenario")

    def _parts(self, valuation: Valuation) -> Iterator[Part]:
        count = len(self.names)
        rows = valuation.unpriced.repeat(count)
        names = texts(self.names, np.arange(len(rows)) % count)
        yield Part("scenarios", rows, {"scenario": names, **not_valued(valuation, rows)})
        priced = valuation.priced
        if priced is None:
            return
        cases = np.arange(len(priced.rows) * count)
        block = count * max(_ROWS_AT_ONCE // count, 1)
        for start in range(0, len(cases), block):
            rows, scenarios = np.divmod(cases[start : start + block], count)
            columns = _under_shocks(priced, valuation.pricer, rows, self.sizes[scenarios] / _PER_DECIMAL)
            yield Part("scenarios", priced.rows[rows], {"scenario": texts(self.names, scenarios), **columns})
