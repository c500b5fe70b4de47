"""A chunk: some bonds of a job, valued together and turned into rows of its tables."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa

from coco_fast._arrays import Ints
from coco_fast.book.history import Market
from coco_fast.engine.log import RowLog, Status, after_doubts
from coco_fast.engine.protocol import Pricer
from coco_fast.engine.settings import Settings
from coco_fast.engine.tables import TEXT, Columns, Output, Part, frame_by_bond
from coco_fast.engine.valuation import FAULTS, Valuation, Wanted, value_bonds

ROWS_PER_CHUNK = 12_000
LEAST_BONDS, MOST_BONDS = 8, 256
_CHUNKS_TO_RESUME = 16

Tables = dict[str, pd.DataFrame]


def divide(bonds: Sequence[Wanted]) -> list[Sequence[Wanted]]:
    """The bonds of each chunk, whatever the threads. There is always one chunk, so that tables have columns."""
    rows = sum(len(dates) for _, dates in bonds)
    size = min(ROWS_PER_CHUNK * len(bonds) // max(rows, 1), MOST_BONDS)
    if rows > len(bonds):
        # A job of several days keeps its finished chunks, which helps only if there are several.
        size = min(size, math.ceil(len(bonds) / _CHUNKS_TO_RESUME))
    size = max(size, LEAST_BONDS)
    return [bonds[start : start + size] for start in range(0, max(len(bonds), 1), size)]


@dataclass(frozen=True, eq=False)
class Chunk:
    """Some bonds and all that valuing them takes. Its tables do not depend on where it runs."""

    market: Market
    bonds: Sequence[Wanted]
    pricers: dict[str, Pricer]
    settings: Settings
    outputs: Sequence[Output]
    derive: Callable[[pd.DataFrame], Tables] | None


def _confined_parts(output: Output, valuation: Valuation, whole: Valuation, rows: Ints) -> Iterator[Part]:
    """The output's parts for these rows of the whole. A bond that causes a fault gets those of one without a price."""
    try:
        parts = list(output.parts(valuation))
    except FAULTS as error:
        first, last = valuation.wanted[[0, -1]]
        if first != last:
            earlier = valuation.wanted <= (first + last) // 2
            for half in (earlier, ~earlier):
                yield from _confined_parts(output, valuation.part(half), whole, rows[half])
            return
        reason = f"{' and '.join(output.schemas)} failed on this bond ({type(error).__name__}: {error})"
        whole.log.note(whole.wanted == first, reason)
        log = RowLog(len(valuation))
        log.fail(True, Status.NO_SOLUTION, reason)
        parts = list(output.parts(replace(valuation, log=log, columns={}, priced=None)))
    if valuation is not whole:
        whole.log.adopt_doubts(valuation.log, rows)
    for part in parts:
        yield replace(part, rows=rows[part.rows])


def _with_quality(part: Part, log: RowLog) -> Columns:
    """The part's columns, with the doubts of the valuation's rows and then any in a log under ``doubts``."""
    own = log.take(part.rows)
    if "doubts" in part.columns:
        own.adopt_doubts(part.columns["doubts"], np.arange(len(own)))
    columns = {**part.columns, "quality": own.quality_column()}
    if own.doubtful.any():
        notes = columns.get("notes", "")
        notes = pa.repeat(pa.scalar(notes, TEXT), len(own)) if isinstance(notes, str) else pa.array(notes, TEXT)
        columns["notes"] = after_doubts(own.doubts(), notes)
    return columns


def run_chunk(chunk: Chunk) -> Tables:
    schemas = {name: layout for output in chunk.outputs for name, layout in output.schemas.items()}
    isins = pa.array([listing.isin for listing, _ in chunk.bonds], TEXT)
    parts: dict[str, list[Columns]] = {name: [] for name in schemas}
    for valuation in value_bonds(chunk.market, chunk.bonds, chunk.pricers, chunk.settings):
        # The first output has the notes, so it is made last: it then tells of a fault in any other.
        rows = np.arange(len(valuation))
        made = [part for output in chunk.outputs[::-1] for part in _confined_parts(output, valuation, valuation, rows)]
        # Any output may raise a doubt, so they are written only now.
        for part in made:
            wanted = valuation.wanted[part.rows]
            keys = {"wanted": wanted, "date": valuation.dates[part.rows], "isin": isins.take(wanted)}
            columns = _with_quality(part, valuation.log) if "quality" in schemas[part.table].names else part.columns
            parts[part.table].append({**keys, "model": valuation.model, "setup": chunk.settings.setup, **columns})
    tables = {name: frame_by_bond(layout, parts[name]) for name, layout in schemas.items()}
    return tables | chunk.derive(tables["valuations"]) if chunk.derive else tables
