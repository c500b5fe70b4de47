"""The report: one HTML file that works offline."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import pandas as pd

from coco_fast.book.book import Book
from coco_fast.book.problems import summary
from coco_fast.engine.results import Results
from coco_fast.errors import InputError
from coco_fast.measures.counts import counted
from coco_fast.report.bonds import bonds_section, points_a_line
from coco_fast.report.changes import moves_section
from coco_fast.report.digest import Digest
from coco_fast.report.doubts import doubts_section
from coco_fast.report.faults import book_problems, failures_section, inputs_section
from coco_fast.report.marks import marks_section, monitor_section, spreads_section
from coco_fast.report.markup import Writer, template
from coco_fast.report.page import Section, Text, date_text
from coco_fast.report.positions import totals_section
from coco_fast.report.relative_value import relative_value_section
from coco_fast.report.run import Run, is_synthetic
from coco_fast.report.scenarios import scenarios_section
from coco_fast.report.strategy import strategy_sections
from coco_fast.report.tracking import tracking_section
from coco_fast.report.value_at_risk import value_at_risk_sections

_CLOSING = (bonds_section, relative_value_section, inputs_section)
_SECTIONS: dict[str, tuple[Callable[[Run], Section | None], ...]] = {
    "backtest": (tracking_section, marks_section, doubts_section, failures_section, spreads_section, *_CLOSING),
    "revalue": (
        *(marks_section, doubts_section, moves_section, failures_section),
        *(totals_section, scenarios_section, monitor_section, spreads_section, *_CLOSING),
    ),
}
_OTHER_PAGES = {"strategy": ("Strategy", strategy_sections), "value_at_risk": ("Value at risk", value_at_risk_sections)}


def _made(make: Callable[[Run], Section | None], run: Run) -> Section | None:
    """Results are written all or nothing, so a chart that cannot be drawn must not cost the night's tables."""
    try:
        return make(run)
    except (ArithmeticError, ValueError, LookupError) as error:
        title = make.__name__.removesuffix("_section").replace("_", " ").capitalize()
        text = f"This section could not be made ({type(error).__name__}: {error}). The tables are not affected."
        warnings.warn(f"report, {title}: {text}", RuntimeWarning, stacklevel=2)
        return Section(title, [Text(text, "plain")])


def _heading(run: Run) -> tuple[str, str]:
    digest, settings = run.digest, run.settings
    if not run.is_backtest:
        title = f"Revaluation on {settings['end']}"
    else:
        title = f"Backtest, {date_text(digest.first)} to {date_text(digest.last)}" if digest.rows else "Backtest"
    facts = [counted(len(digest.histories), "bond"), ", ".join(run.models), f"setup {settings['setup']}"]
    if settings["setup"] == "marked" and settings["lag"]:
        facts.append(f"lag {settings['lag']}")
    return title, " · ".join(facts)


class Report:
    """Gathers a job's valuations chunk by chunk, keeping only what the page shows."""

    def __init__(self, job: str, settings: Mapping[str, Any], book: Book) -> None:
        if job not in _SECTIONS:
            raise InputError(f"a report needs the results of backtest or revalue, not of {job}")
        if not isinstance(book, Book):
            raise InputError(f"book must be the Book that was valued, not {type(book).__name__}")
        self._job, self._settings, self._book = job, settings, book
        self._digest = Digest(points_a_line(len(book.bonds), len(settings["models"])))

    def add(self, valuations: pd.DataFrame) -> None:
        """Take in every date and model of some bonds."""
        self._digest.add(valuations)

    def render(self, tables: Mapping[str, pd.DataFrame]) -> str:
        """The page, given the job's other tables."""
        run = Run(self._job, self._settings, self._book, self._digest, tables)
        sections = [section for make in _SECTIONS[self._job] if (section := _made(make, run))]
        title, facts = _heading(run)
        models = run.models if not run.is_backtest and len(run.models) > 1 else ()
        writer = Writer(run.names, [panel.isin for section in sections for panel in section.panels], run.models)
        return _page(title, facts, run.book, sections, writer, models)


def _page(
    title: str,
    facts: str,
    book: Book,
    sections: Sequence[Section],
    writer: Writer,
    models: Sequence[str] = (),
    caveat: str = "",
) -> str:
    return template("report.html").render(
        title=title,
        facts=facts,
        synthetic=is_synthetic(book),
        problems=summary(problem for problem in book.problems if problem.severity != "note"),
        caveat=caveat,
        models=models,
        sections=sections,
        writer=writer,
    )


def report_html(results: Results, book: Book) -> str:
    """The report on a job, as the text of one HTML file that needs no network.

    Parameters
    ----------
    results
        Of `backtest`, `revalue`, `backtest_strategy` or `explain_value_at_risk`.
    book
        The book that the job was given.

    Returns
    -------
    str

    Examples
    --------
    >>> import coco_fast as cf
    >>> book = cf.example_book(bonds=4, issuers=2, days=60)
    >>> page = cf.report.report_html(cf.revalue(book, models=["credit"]), book)
    >>> "</html>" in page
    True
    """
    if not isinstance(results, Results):
        raise InputError(f"results must be those of backtest or revalue, not {type(results).__name__}")
    if results.job in _OTHER_PAGES and isinstance(book, Book):
        name, make = _OTHER_PAGES[results.job]
        dates = dict.fromkeys((results.settings["start"], results.settings["end"]))
        facts = f"{results.settings['rule']} rule" if results.settings.get("rule") else ""
        notional = results.settings.get("notional")
        caveat = "" if notional is None else f"These figures are for a notional of {notional:,.0f} in every bond"
        if caveat and book.bonds["notional"].isna().all():
            caveat += ", since the book has no notionals"
        sections = [*make(results), Section("Inputs", book_problems(book))]
        return _page(f"{name}, {' to '.join(dates)}", facts, book, sections, Writer({}, (), ()), caveat=caveat)
    report = Report(results.job, results.settings, book)
    report.add(results.valuations)
    return report.render(results.tables)
