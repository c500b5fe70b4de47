"""The sections on what went wrong or was assumed: failed rows, the book's problems, and the settings."""

from collections.abc import Iterable
from dataclasses import replace

from coco_fast._version import __version__
from coco_fast.book.book import Book
from coco_fast.book.problems import summary
from coco_fast.measures.counts import counted
from coco_fast.report.digest import Failure
from coco_fast.report.page import Block, Column, Group, Links, Record, Section, Table, Text
from coco_fast.report.run import Run

_OPEN_REASONS, _MOST_REASONS, _MOST_PROBLEMS = 6, 200, 300
_STATUS, _REASON = Column("status", "Status"), Column("reason", "Reason", "text")
_PERIOD = (Column("rows", "Rows", ",d"), Column("first", "From", "date"), Column("last", "To", "date"))


def _record(failure: Failure, run: Run) -> Record:
    reason = failure.reason + " (and others like it)" * failure.varies
    models = "all" if len(failure.models) == len(run.models) > 1 else ", ".join(failure.models)
    return vars(failure) | {"status": failure.status.replace("_", " "), "reason": reason, "models": models}


def _columns(run: Run) -> list[Column]:
    return [_STATUS, _REASON, Column("models", "Models"), *_PERIOD[: 3 if run.is_backtest else 0]]


def bond_failures(failures: Iterable[Failure], run: Run) -> Table:
    rows = [_record(failure, run) for failure in sorted(failures, key=lambda failure: -failure.rows)]
    return Table.of(rows, _columns(run), _OPEN_REASONS, "the valuations table")


def failures_section(run: Run) -> Section:
    """Reasons that differ only in a date or in the issuer's name share a row."""
    digest, alike = run.digest, dict[tuple[str, str], tuple[Failure, dict[str, None]]]()
    for isin, history in digest.histories.items():
        for (status, pattern), failure in history.failures.items():
            empty = replace(failure, rows=0, models={})
            pooled, isins = alike.setdefault((status, pattern.replace(run.issuer(isin), "")), (empty, {}))
            pooled.include(failure)
            isins[isin] = None
    if not alike:
        text = f"No row failed: all {digest.rows:,} were valued." if digest.rows else "No bond was live."
        return Section("Failed rows", [Text(text, "plain")])
    rows = [
        {**_record(failure, run), "bonds": Links(list(isins), 300 if place < _OPEN_REASONS else 10)}
        for place, (failure, isins) in enumerate(sorted(alike.values(), key=lambda pair: -pair[0].rows))
    ]
    failed, bonds = digest.rows - digest.valued, sum(bool(h.failures) for h in digest.histories.values())
    unvalued = sum(not history.latest for history in digest.histories.values())
    share = f"{failed / digest.rows:.1%}" if failed >= 0.001 * digest.rows else "under 0.1%"
    text = f"{failed:,} of {counted(digest.rows, 'row')} failed ({share}), in {counted(bonds, 'bond')}."
    text += f" {counted(unvalued, 'bond')} got no price at all." if unvalued else ""
    text += " A row is one bond under one model" + " on one day" * run.is_backtest + "."
    columns = [*_columns(run), Column("bonds", "Bonds", "bonds")]
    blocks: list[Block] = [Text(text, "plain"), Table.of(rows[:_OPEN_REASONS], columns)]
    if rest := rows[_OPEN_REASONS:]:
        table = Table.of(rest, columns, _MOST_REASONS, "the valuations table")
        blocks.append(Group("fold", [table], counted(len(rest), "more reason")))
    return Section("Failed rows", blocks)


def book_problems(book: Book) -> list[Block]:
    if not book.problems:
        return [Text("The book was read without a problem.", "plain")]
    rows = [vars(problem) | {"file": problem.file or problem.table} for problem in book.problems]
    columns = [Column("severity", "Severity"), Column("file", "File"), Column("row", "Row", "d")]
    columns += [Column("column", "Column"), Column("message", "Problem", "text")]
    table = Table.of(rows, columns, _MOST_PROBLEMS, "the list that coco-fast check prints")
    return [Text(f"The book has {summary(book.problems)}.", "plain"), table]


def inputs_section(run: Run) -> Section:
    blocks = book_problems(run.book)
    if remarks := [{"note": note, "rows": rows} for note, rows in run.digest.remarks.most_common()]:
        columns = [Column("note", "Assumed or noted in valued rows", "text"), Column("rows", "Rows", ",d")]
        blocks.append(Table.of(remarks, columns, _MOST_REASONS, "the valuations table"))
    given = {**run.settings, "models": ", ".join(run.models), "coco-fast version": __version__}
    # Sorted, because settings that were read back from a file must give the same page.
    settings = [
        {"name": name, "value": str(x)} for name, x in sorted(given.items()) if x is not None and x not in ({}, [])
    ]
    table = Table.of(settings, [Column("name", "Setting"), Column("value", "Value", "text")])
    return Section("Inputs", [*blocks, Group("fold", [table], "Settings")])
