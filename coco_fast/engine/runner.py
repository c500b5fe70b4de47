"""Dividing a job into chunks of bonds, and running them on threads or on any executor."""

from collections.abc import Callable, Generator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from coco_fast._arrays import Dates
from coco_fast._remote import with_same_code
from coco_fast._text import with_typed_text
from coco_fast._threads import map_in_order, map_on, with_threads
from coco_fast.book.bonds import Listing
from coco_fast.book.book import Book
from coco_fast.book.history import Market
from coco_fast.engine.chunks import Chunk, divide, run_chunk
from coco_fast.engine.chunks import Tables as Tables
from coco_fast.engine.protocol import Pricer
from coco_fast.engine.settings import Settings
from coco_fast.engine.tables import Output
from coco_fast.engine.valuation import Wanted, make_pricers
from coco_fast.errors import InputError

_CHUNKS_IN_FLIGHT = 64

Progress = Callable[[int, int], None]
"""Called with the number of chunks done and their total."""


def checked_book(book: Book) -> Book:
    if not isinstance(book, Book):
        raise InputError(f"book must be a Book, from read_book or from DataFrames, not {type(book).__name__}")
    return book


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
    summarise: Callable[[Tables], Tables]
    derive: Callable[[pd.DataFrame], Tables] | None = None

    def __post_init__(self) -> None:
        checked_book(self.book)
        known = {isin.casefold() for isin in self.book.bonds["isin"].tolist()}
        if unknown := [isin for isin in self.settings.hide_prices if isin.casefold() not in known]:
            raise InputError(f"hide_prices: the book has no bond {', '.join(unknown[:5])}")

    def _market_of(self, book: Book) -> Market:
        return Market(book, self.settings.max_age, self.settings.cet1_max_age)

    @cached_property
    def market(self) -> Market:
        return self._market_of(self.book)

    @cached_property
    def pricers(self) -> dict[str, Pricer]:
        return make_pricers(self.market, self.settings)

    @cached_property
    def groups(self) -> list[Sequence[Wanted]]:
        """The live bonds with their dates, a list for each chunk."""
        live = []
        for listing in self.market.listings:
            dates = self.dates_of(self.market, listing)
            dates = dates[dates.searchsorted(listing.first_day) : dates.searchsorted(listing.end_day)]
            if len(dates):
                live.append(Wanted(listing, dates))
        return divide(live)

    def _chunk(self, index: int, *, to_send: bool) -> Chunk:
        """A chunk that goes to another process takes only its own part of the book and of the pricers."""
        bonds, market, pricers = self.groups[index], self.market, self.pricers
        if to_send:
            isins = [listing.isin for listing, _ in bonds]
            market = self._market_of(self.book.select(isins))
            pricers = {name: pricer.for_bonds(isins) for name, pricer in pricers.items()}
        return Chunk(market, bonds, pricers, self.settings, self.outputs, self.derive)

    def run_chunks(
        self, indices: Sequence[int], executor: Executor | None = None, threads: int | None = None
    ) -> Generator[Tables]:
        """The tables of these chunks, in order."""
        with_threads(threads, lambda: self.pricers)
        chunks = (self._chunk(index, to_send=executor is not None) for index in indices)
        if executor is not None:
            yield from map_on(with_same_code(executor), run_chunk, chunks, _CHUNKS_IN_FLIGHT)
        elif len(indices) == 1:
            # A lone chunk leaves the threads to its kernels.
            yield with_threads(threads, lambda: run_chunk(next(chunks)))
        else:
            yield from map_in_order(run_chunk, chunks, threads)

    def finish(self, chunks: Sequence[Tables]) -> Tables:
        """Join the chunks' tables, and add those for the whole book."""
        tables = dict(chunks[0])
        if len(chunks) > 1:
            tables = {name: pd.concat([chunk[name] for chunk in chunks], ignore_index=True) for name in tables}
        summary = self.summarise({name: table for name, table in tables.items() if name != "valuations"})
        kept = {name for output in self.outputs for name in output.schemas} - {"tallies"}
        finished = {name: table for name, table in tables.items() if name in kept} | summary
        return {name: with_typed_text(table) for name, table in finished.items()}

    def run(
        self, executor: Executor | None = None, threads: int | None = None, progress: Progress | None = None
    ) -> Tables:
        chunks = []
        for tables in self.run_chunks(range(len(self.groups)), executor, threads):
            chunks.append(tables)
            if progress:
                progress(len(chunks), len(self.groups))
        return self.finish(chunks)
