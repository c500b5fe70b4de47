"""The doubts of a book, kept by series and date so that they hold for any part of it."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from coco_fast._arguments import choice
from coco_fast._arrays import Bools
from coco_fast._display import table_html
from coco_fast._text import TEXT
from coco_fast.book.tables import OBSERVED, TABLES

if TYPE_CHECKING:
    from coco_fast.book.book import Book

FOR_EVER = np.datetime64("9999-12-31", "D")


@dataclass(frozen=True)
class Origin:
    """Where a clean table came from: its file, if any, each row's number there, and rows doubted on reading."""

    file: str
    rows: NDArray[np.int32]
    doubted: dict[int, str] = field(default_factory=dict)


class Doubt(NamedTuple):
    """A row of a book that may be wrong."""

    table: str
    key: tuple[str, ...]
    """The labels of its series: an ISIN, an issuer or a pair, or such as a currency, a curve's name and a tenor."""
    date: np.datetime64
    """NaT for a bond's terms."""
    replaced: np.datetime64
    """The date of the series' next row."""
    kind: str
    file: str
    row: int
    reason: str

    @property
    def note(self) -> str:
        return f"{self.reason} ({self.file or self.table}, row {self.row})"


class Split(NamedTuple):
    """A lasting jump in a share's price that looks like a change of its unit, and that no action explains."""

    issuer: str
    jumped: np.datetime64
    known: np.datetime64
    """The day on which the new level was confirmed. Until then the prices themselves are in doubt."""
    log_factor: float
    note: str


@dataclass(frozen=True)
class Doubts:
    """The rows of a book that may be wrong. ``book.doubts`` gives them, and `to_frame` lists them."""

    rows: tuple[Doubt, ...] = ()
    splits: tuple[Split, ...] = ()
    places_of_bonds: dict[str, str] = field(default_factory=dict)
    """The file and row of each ISIN's terms, for doubts that only a valuation can raise."""

    def __len__(self) -> int:
        return len(self.rows)

    def __repr__(self) -> str:
        return f"<Doubts about {len(self):,} row{'' if len(self) == 1 else 's'}>"

    def _repr_html_(self) -> str:
        return table_html("Doubts", self.to_frame())

    def to_frame(self) -> pd.DataFrame:
        """The doubts as a table.

        Returns
        -------
        DataFrame
            A row a doubt: ``table``, ``series``, ``date``, ``kind``, ``file``, ``row`` and ``reason``.
        """
        frame = pd.DataFrame(self.rows, columns=Doubt._fields)
        frame["series"] = [" ".join(filter(None, doubt.key)) for doubt in self.rows]
        texts = dict.fromkeys(("table", "series", "kind", "file", "reason"), TEXT)
        frame = frame.astype(texts | {"date": "datetime64[s]", "row": "int64"})
        return frame[["table", "series", "date", "kind", "file", "row", "reason"]]

    def notes(self, book: "Book", table: str) -> dict[int, str]:
        """What is wrong with each doubted row of a table.

        Parameters
        ----------
        book
            The book that has these doubts.
        table
            The name of one of its tables of market data.

        Returns
        -------
        dict
            By the row's position in the table, a text that names the input, the cause, the file and the row.
        """
        frame = getattr(book, choice("table", table, OBSERVED))
        wanted = {(doubt.key, doubt.date): doubt for doubt in self.rows if doubt.table == table}
        if not wanted:
            return {}
        dates = frame["date"].to_numpy().astype("datetime64[D]")
        positions = np.flatnonzero(np.isin(dates, [date for _, date in wanted]))
        keys = zip(series_keys(frame, series_columns(table), positions), dates[positions], strict=True)
        return {place: wanted[key].note for place, key in zip(positions.tolist(), keys, strict=True) if key in wanted}

    def mask(self, book: "Book", table: str) -> Bools:
        """Which rows of a table are in doubt.

        Parameters
        ----------
        book, table
            As for `notes`.

        Returns
        -------
        array of bool
            One for each row of the table.
        """
        positions = list(self.notes(book, table))
        marks = np.zeros(len(getattr(book, table)), dtype=bool)
        marks[positions] = True
        return marks

    def until(self, last: np.datetime64) -> "Doubts":
        """Those known by the end of a day."""
        rows = tuple(
            doubt._replace(replaced=FOR_EVER) if doubt.replaced > last else doubt
            for doubt in self.rows
            if not doubt.date > last
        )
        return Doubts(rows, tuple(split for split in self.splits if split.known <= last), self.places_of_bonds)

    def about(self, book: "Book") -> "Doubts":
        """Those that concern the series which a part of the book still has."""
        tables = {doubt.table for doubt in self.rows} | ({"shares"} if self.splits else set())
        kept = {name: set(getattr(book, name)[TABLES[name].series[0]].unique()) for name in tables}
        rows = tuple(doubt for doubt in self.rows if doubt.key[0] in kept[doubt.table])
        splits = tuple(split for split in self.splits if split.issuer in kept["shares"])
        return Doubts(rows, splits, {isin: self.places_of_bonds[isin] for isin in book.bonds["isin"].tolist()})


@dataclass(frozen=True, eq=False)
class KeptDoubts:
    """A book's doubts, with enough of its tables to see whether one has since been replaced or a value edited."""

    doubts: Doubts
    frames: list[pd.DataFrame]
    checksums: list[int]

    @classmethod
    def of(cls, book: "Book", doubts: Doubts) -> "KeptDoubts":
        return cls(doubts, [getattr(book, name) for name in TABLES], _checksums(book))

    def hold_for(self, book: "Book") -> bool:
        is_same = all(getattr(book, name) is frame for name, frame in zip(TABLES, self.frames, strict=True))
        return is_same and self.checksums == _checksums(book)


def _checksums(book: "Book") -> list[int]:
    columns = (getattr(book, name)[TABLES[name].value.name] for name in OBSERVED)
    return [int(cells.to_numpy(np.float64).view(np.uint64).sum()) for cells in columns]


def series_columns(table: str) -> tuple[str, ...]:
    return tuple(name for name in TABLES[table].full_key if name != TABLES[table].dated_by)


def series_keys(frame: pd.DataFrame, columns: Iterable[str], positions: NDArray[np.intp]) -> list[tuple[str, ...]]:
    """The labels of the series to which these rows belong; a blank one is empty."""
    labels = [frame[name].array.take(positions).tolist() for name in columns]
    return [tuple(label if isinstance(label, str) else "" for label in row) for row in zip(*labels, strict=True)]
