"""The in-memory book: bond terms and the market data that values them."""

import copy
import hashlib
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from coco_fast._arguments import DateLike, day
from coco_fast._display import summary_html, table_html
from coco_fast.book.cells.column import tidy, without_unused
from coco_fast.book.cells.labels import Spellings
from coco_fast.book.cleaning import Cleaned, Sheet, clean
from coco_fast.book.doubts.record import Doubts, KeptDoubts, Origin
from coco_fast.book.gaps import look_for_gaps
from coco_fast.book.links import look_for_broken_links
from coco_fast.book.plausibility import look_for_slips
from coco_fast.book.problems import SEVERITIES, Findings, Problem, refuse_fatal, summary
from coco_fast.book.reading import Reading
from coco_fast.book.tables import TABLES, Column, Table
from coco_fast.errors import InputError, warn

if TYPE_CHECKING:
    from coco_fast.contracts.terms import Bond


class Book:
    """Bond terms and market data as clean tables. `read_book` makes one from a folder of files.

    Parameters
    ----------
    bonds, shares, curves, prices, fx, cet1, cds, call_schedule, actions
        DataFrames with a book's columns, as text or typed, in any row order. They are not changed.
        Only ``bonds`` and ``curves`` are required.
    dates, decimal, duplicates, timezone
        What to do where a table is ambiguous; see `read_book`.

    Attributes
    ----------
    bonds, shares, curves, prices, fx, cet1, cds, call_schedule, actions : DataFrame
        Every column is present, NaN or NaT where blank. Dates are ``datetime64[s]``, and numbers are floats in the
        unit that the column's name gives. Rows are sorted by series, date and tenor, and keys are unique.
        In the market tables, text columns are categorical, with exactly the categories in use, in sort order.
        ``bonds`` has one more column, ``problem``: why that bond cannot be valued, or an empty string.
    problems : tuple of Problem
        Rows left out, bonds that cannot be read, and values that look wrong.
    sources : dict
        The SHA-256 of each file that was read, by name.
    reading : dict
        The reading options that were given, as `read_book` takes them.
    doubts
        The rows that may be wrong, and why. ``book.doubts.to_frame()`` lists them.

    Raises
    ------
    InputError
        If a required column is missing or a table is ambiguous. A bad row is only recorded, with a `DataWarning`.
    """

    bonds: pd.DataFrame
    shares: pd.DataFrame
    curves: pd.DataFrame
    prices: pd.DataFrame
    fx: pd.DataFrame
    cet1: pd.DataFrame
    cds: pd.DataFrame
    call_schedule: pd.DataFrame
    actions: pd.DataFrame
    problems: tuple[Problem, ...]
    sources: dict[str, str]
    reading: dict[str, str]
    origins: dict[str, Origin]
    _kept_doubts: KeptDoubts | None = None

    def __init__(
        self,
        bonds: pd.DataFrame,
        shares: pd.DataFrame | None = None,
        curves: pd.DataFrame | None = None,
        prices: pd.DataFrame | None = None,
        fx: pd.DataFrame | None = None,
        cet1: pd.DataFrame | None = None,
        cds: pd.DataFrame | None = None,
        *,
        call_schedule: pd.DataFrame | None = None,
        actions: pd.DataFrame | None = None,
        dates: str | None = None,
        decimal: str | None = None,
        duplicates: str | None = None,
        timezone: str | None = None,
    ) -> None:
        if curves is None:
            raise InputError("a book needs curves: give Book(bonds=..., curves=...)")
        frames = dict(zip(TABLES, (bonds, shares, curves, prices, fx, cet1, cds, call_schedule, actions), strict=True))

        def sheet_of(table: Table, _: Findings) -> Sheet | None:
            frame = frames[table.name]
            return None if frame is None and not table.required else Sheet.of_frame(frame, table.name)

        reading = Reading(dates=dates, decimal=decimal, duplicates=duplicates, timezone=timezone)
        vars(self).update(vars(assemble(clean_tables(sheet_of, reading), reading, {})))
        announce(self.problems)

    def __repr__(self) -> str:
        sizes = [f"{name}={len(getattr(self, name)):,}" for name in TABLES if len(getattr(self, name))]
        return f"<Book {' '.join(sizes) or 'of nothing'}{'; ' * bool(self.problems)}{summary(self.problems)}>"

    def _repr_html_(self) -> str:
        title = f"Book with {summary(self.problems)}, listed in book.problems" if self.problems else "Book"
        tables = {name: getattr(self, name) for name in TABLES if len(getattr(self, name))}
        filled = [column.name for column in TABLES["bonds"].columns if not is_unused(self.bonds[column.name], column)]
        return summary_html(title, tables) + table_html("bonds", self.bonds[filled])

    @property
    def doubts(self) -> Doubts:
        """The rows that may be wrong. They are found when first asked for, and kept."""
        kept = self._kept_doubts
        if kept is None or not kept.hold_for(self):
            # Imported here so that reading a book does not load the compiler.
            from coco_fast.book.doubts.finding import find_doubts

            kept = self._kept_doubts = KeptDoubts.of(self, find_doubts(self))
        return kept.doubts

    def _with_doubts(self, doubts: Doubts) -> "Book":
        """A part of a book keeps the doubts found on the whole, which it may no longer have the evidence for."""
        self.origins = {}
        self._kept_doubts = KeptDoubts.of(self, doubts)
        return self

    def bond(self, isin: str) -> "Bond":
        """One bond's term sheet, with its rows of ``call_schedule``.

        Parameters
        ----------
        isin
            In any letter case.

        Returns
        -------
        Bond
            As the yield functions take it. If the terms cannot be used, an `InputError` says why.
        """
        from coco_fast.book.bonds import listings_of

        rows = self.bonds[self.bonds["isin"].str.casefold() == tidy(isin).casefold()]
        if rows.empty:
            raise InputError(f"the book has no bond {isin}")
        listing = listings_of(rows, _having(self.call_schedule, "isin", set(rows["isin"])))[0]
        if listing.bond is None:
            raise InputError(f"{listing.label}: {listing.problem}")
        return listing.bond

    def digest(self) -> str:
        """A SHA-256 of the clean content, the same whatever the files' format, spelling and row order."""
        digest = hashlib.sha256()
        for name, table in TABLES.items():
            added = {column.name: column for column in table.columns if column.added}
            for column, cells in getattr(self, name).items():
                if column in added and is_unused(cells, added[column]):
                    continue
                digest.update(f"\n{name}.{column} {len(cells)}\n".encode())
                if column == "problem":  # its text names a file and a row
                    digest.update((cells != "").to_numpy().tobytes())
                elif cells.dtype.kind in "Mb":
                    digest.update(cells.to_numpy().astype("<i8").data)
                elif cells.dtype.kind == "f":  # one NaN and one zero
                    digest.update(np.where(cells.isna(), np.nan, cells + 0.0).astype("<f8", copy=False).data)
                else:
                    codes, labels = pd.factorize(cells)
                    digest.update(ascii(labels.tolist()).encode())
                    digest.update(codes.astype("<i4").data)
        return digest.hexdigest()

    def until(self, date: DateLike) -> "Book":
        """The same bonds, with no market data dated later than ``date``.

        Parameters
        ----------
        date
            The last date to keep.

        Returns
        -------
        Book
            A new book; this one is unchanged.
        """
        last, book = day("date", date), copy.copy(self)
        for name in TABLES:
            frame = getattr(self, name)
            if "date" in frame:
                setattr(book, name, _subset(frame, frame["date"].to_numpy() <= last))
        return book._with_doubts(self.doubts.until(last))

    def select(self, isins: str | Iterable[str]) -> "Book":
        """These bonds, with only the market data that they need.

        Parameters
        ----------
        isins
            One ISIN or several, in any letter case.

        Returns
        -------
        Book
            A new book; this one is unchanged.
        """
        if not isinstance(isins, Iterable):
            raise InputError(f"isins must be an ISIN or a list of them, not {isins!r:.60}")
        known = {isin.casefold(): isin for isin in self.bonds["isin"].tolist()}
        wanted = [tidy(isin) for isin in ([isins] if isinstance(isins, str) else isins)]
        if unknown := [isin for isin in wanted if isin.casefold() not in known]:
            raise InputError(f"the book has no bond {', '.join(unknown[:5])}")
        book = copy.copy(self)
        book.bonds = _having(self.bonds, "isin", {known[isin.casefold()] for isin in wanted})
        chosen = set(book.bonds["isin"].tolist())
        book.prices = _having(self.prices, "isin", chosen)
        book.call_schedule = _having(self.call_schedule, "isin", chosen)
        issuers = set(book.bonds["issuer"].tolist())
        book.shares, book.cet1, book.cds, book.actions = (
            _having(part, "issuer", issuers) for part in (self.shares, self.cet1, self.cds, self.actions)
        )
        currencies = {
            str(code).upper() for part in (book.bonds, book.shares, book.cds) for code in part["currency"].unique()
        }
        book.curves = _having(self.curves, "currency", currencies)
        # One side of a pair is enough, since a rate may be crossed through a third currency.
        pairs = {pair for pair in self.fx["pair"].cat.categories if {pair[:3], pair[3:]} & currencies}
        book.fx = _having(self.fx, "pair", pairs if len(currencies) > 1 else set())
        return book._with_doubts(self.doubts.about(book))


def is_unused(cells: pd.Series, column: Column) -> bool:
    """Whether every cell of a clean column is blank."""
    if column.kind == "flag":
        return not cells.any()
    if isinstance(cells.dtype, pd.CategoricalDtype):
        return not len(cells.dtype.categories)
    return bool((cells == "").all() if column.is_text else cells.isna().all())


def clean_tables(sheet_of: Callable[[Table, Findings], Sheet | None], reading: Reading) -> dict[str, Cleaned]:
    """Clean and check every table, one at a time so that only one is held as raw cells."""
    spellings: Spellings = {}
    tables = {}
    for name, table in TABLES.items():
        findings = Findings(name)
        tables[name] = clean(sheet_of(table, findings), table, reading.for_table(name), findings, spellings)
    if spoiled := tables["call_schedule"].spoiled:
        bonds = tables["bonds"].frame
        bonds["problem"] = bonds["problem"].where(bonds["problem"] != "", bonds["isin"].map(spoiled).fillna(""))
    look_for_slips(tables)
    if not any(problem.severity == "fatal" for table in tables.values() for problem in table.findings.problems):
        look_for_gaps(tables)
        look_for_broken_links(tables)
    return tables


def assemble(tables: dict[str, Cleaned], reading: Reading, sources: dict[str, str]) -> Book:
    """The book of these tables, even if one has a fatal problem."""
    book = object.__new__(Book)
    problems: list[Problem] = []
    for name, table in tables.items():
        setattr(book, name, table.frame)
        problems += sorted(table.findings.problems, key=lambda problem: problem.row or 0)
    book.problems = tuple(sorted(problems, key=lambda problem: SEVERITIES.index(problem.severity)))
    book.sources, book.reading = sources, reading.given()
    book.origins = {
        name: Origin(table.findings.file, table.rows, table.findings.doubted) for name, table in tables.items()
    }
    return book


def announce(problems: tuple[Problem, ...]) -> None:
    """Raise for fatal problems, and give one warning for all the others that matter."""
    refuse_fatal(problems)
    if serious := [problem for problem in problems if problem.severity != "note"]:
        message = f"the book has {summary(serious)}, listed in book.problems. The first: {serious[0]}"
        warn(message)


def _having(frame: pd.DataFrame, column: str, labels: set[str]) -> pd.DataFrame:
    cells = frame[column].array
    if isinstance(cells, pd.Categorical):
        return _subset(frame, np.array([label in labels for label in cells.categories.tolist()], bool)[cells.codes])
    return _subset(frame, cells.isin(list(labels)))


def _subset(frame: pd.DataFrame, marks: np.ndarray) -> pd.DataFrame:
    if marks.all():
        return frame.copy(deep=False)
    positions = np.flatnonzero(marks)
    columns = {name: cells.array.take(positions) for name, cells in frame.items()}
    return pd.DataFrame(
        {
            name: without_unused(cells) if isinstance(cells, pd.Categorical) else cells
            for name, cells in columns.items()
        },
        copy=False,
    )
