"""Dividing a job into chunks of bonds, and running them on threads or on any executor."""

from collections.abc import Callable, Generator, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from coco_fast._arrays import Dates
from coco_fast._threads import map_in_order, map_on
from coco_fast.book.bonds import Listing, bonds_of
from coco_fast.book.book import Book
from coco_fast.book.history import Market
from coco_fast.contracts.dates import as_dates
from coco_fast.engine.log import RowLog, Status
from coco_fast.engine.protocol import Pricer
from coco_fast.engine.settings import Settings
from coco_fast.engine.valuation import FAULTS, Valuation, make_pricers, value_bond
from coco_fast.errors import InputError
from coco_fast.measures.metrics import measures
from coco_fast.measures.tables import Columns, Output, to_frame

BONDS_PER_CHUNK = 8
_CHUNKS_IN_FLIGHT = 64

Tables = dict[str, pd.DataFrame]
Progress = Callable[[int, int], None]
"""Called with the number of chunks done and their total."""


@dataclass(frozen=True, eq=False)
class Chunk:
    """A few bonds and all that valuing them takes. Its tables do not depend on where it runs."""

    market: Market
    bonds: Sequence[tuple[Listing, Dates]]
    pricers: dict[str, Pricer]
    settings: Settings
    outputs: Sequence[Output]
    derive: Callable[[pd.DataFrame], Tables] | None


def _rows(output: Output, valuation: Valuation) -> Mapping[str, Columns]:
    """The output's rows; after a fault, those that it gives for a bond without a price."""
    try:
        return output.rows(valuation)
    except FAULTS as error:
        reason = f"{' and '.join(output.schemas)} failed on this bond ({type(error).__name__}: {error})"
        valuation.log.note(True, reason)
        log = RowLog(len(valuation.dates))
        log.fail(True, Status.NO_SOLUTION, reason)
        return output.rows(replace(valuation, log=log, columns={}, priced=None))


def run_chunk(chunk: Chunk) -> Tables:
    schemas = {name: layout for output in chunk.outputs for name, layout in output.schemas.items()}
    parts: dict[str, list[Columns]] = {name: [] for name in schemas}
    for listing, dates in chunk.bonds:
        for valuation in value_bond(chunk.market, listing, dates, chunk.pricers, chunk.settings):
            keys = {"isin": listing.isin, "model": valuation.model, "setup": chunk.settings.setup}
            # The first output has the notes, so it is made last: it then tells of a fault in any other.
            for output in reversed(chunk.outputs):
                for name, columns in _rows(output, valuation).items():
                    parts[name].append(keys | dict(columns))
    tables = {name: to_frame(layout, parts[name]) for name, layout in schemas.items()}
    return tables | chunk.derive(tables["valuations"]) if chunk.derive else tables


@dataclass(frozen=True, eq=False)
class Job:
    """A backtest or a revaluation, ready to run.

    Attributes
    ----------
    dates_of
        The dates on which a bond would be valued, were it live.
    outputs
        The tables that each chunk makes.
    summarise
        From those tables, whole but without ``valuations``, to the tables that concern the whole book.
    derive
        From a chunk's valuations, under all models, to sums that only ``summarise`` sees. It must pickle.
    """

    name: str
    book: Book
    settings: Settings
    dates_of: Callable[[Market, Listing], Dates]
    outputs: Sequence[Output]
    summarise: Callable[[Tables], Tables] = field(default=lambda tables: {})
    derive: Callable[[pd.DataFrame], Tables] | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.book, Book):
            raise InputError(f"book must be a Book, from read_book or from DataFrames, not {type(self.book).__name__}")

    def _market_of(self, book: Book) -> Market:
        return Market(book, self.settings.max_age, self.settings.cet1_max_age)

    @cached_property
    def market(self) -> Market:
        return self._market_of(self.book)

    @cached_property
    def pricers(self) -> dict[str, Pricer]:
        return make_pricers(self.market, self.settings)

    @cached_property
    def groups(self) -> list[list[tuple[Listing, Dates]]]:
        """The live bonds with their dates, a list a chunk. There is always one chunk, so that tables have columns."""
        live = []
        for listing in bonds_of(self.book):
            dates = as_dates(self.dates_of(self.market, listing))
            dates = dates[slice(*np.searchsorted(dates, [listing.first_day, listing.end_day]))]
            if len(dates):
                live.append((listing, dates))
        return [live[start : start + BONDS_PER_CHUNK] for start in range(0, max(len(live), 1), BONDS_PER_CHUNK)]

    def run_chunks(
        self, indices: Sequence[int], executor: Executor | None = None, threads: int | None = None
    ) -> Generator[Tables]:
        """The tables of these chunks, in order."""

        def chunk(index: int) -> Chunk:
            bonds, market = self.groups[index], self.market
            if executor is not None:
                market = self._market_of(self.book.select([listing.isin for listing, _ in bonds]))
            return Chunk(market, bonds, self.pricers, self.settings, self.outputs, self.derive)

        if executor is None:
            return map_in_order(run_chunk, map(chunk, indices), threads)
        return map_on(executor, run_chunk, map(chunk, indices), _CHUNKS_IN_FLIGHT)

    def finish(self, chunks: Sequence[Tables]) -> Tables:
        """Join the chunks' tables, and add those for the whole book."""
        tables = {name: pd.concat([chunk[name] for chunk in chunks], ignore_index=True) for name in chunks[0]}
        tables["metrics"] = measures(tables.pop("tallies"), by=["model", "setup"])
        summary = self.summarise({name: table for name, table in tables.items() if name != "valuations"})
        kept = {"metrics", *(name for output in self.outputs for name in output.schemas)}
        return {name: table for name, table in tables.items() if name in kept} | summary

    def run(
        self, executor: Executor | None = None, threads: int | None = None, progress: Progress | None = None
    ) -> Tables:
        chunks = []
        for tables in self.run_chunks(range(len(self.groups)), executor, threads):
            chunks.append(tables)
            if progress:
                progress(len(chunks), len(self.groups))
        return self.finish(chunks)
