"""From a command's options to its job."""

from pathlib import Path
from typing import Any

import pandas as pd

from coco_fast.book.book import Book
from coco_fast.cli.journal import Journal
from coco_fast.engine.results import Results
from coco_fast.engine.runner import Job
from coco_fast.engine.settings import Settings
from coco_fast.errors import InputError
from coco_fast.files.results import read_results
from coco_fast.files.scenarios import read_scenarios
from coco_fast.jobs.backtest import backtest_job
from coco_fast.jobs.revalue import revalue_job, valuation_date
from coco_fast.measures.changes import earlier_run

Planned = tuple[Job, dict[str, Any]]
"""The job, and what besides the book and the settings ``run.json`` needs in order to repeat it."""


def plan_backtest(book: Book, settings: Settings, options: dict[str, Any], journal: Journal) -> Planned:
    return backtest_job(book, settings), {}


def _previous(book: Book, settings: Settings, options: dict[str, Any], journal: Journal) -> Results | None:
    source = options.get("previous")
    if not isinstance(source, Path):
        return source
    if source.resolve() != options["out"].resolve():
        return read_results(source)
    try:
        last = read_results(source)
    except InputError as error:
        # A folder that feeds itself is empty on the first night, and would never recover from an edited table.
        journal.warning(f"no changes are explained, for want of an earlier run: {error}")
        return None
    # Running a night again must not replace its profit and loss by the change since the first attempt, and a run
    # with a mistyped date must not stop the nights before that date.
    date = str(valuation_date(book, settings))
    if last.job == "revalue" and last.settings["end"] < date:
        return last
    before = earlier_run(last)
    if before is not None and before.settings["end"] < date:
        return before
    journal.warning(f"no changes are explained, because {source} holds no revaluation from before {date}")
    return None


def plan_revalue(book: Book, settings: Settings, options: dict[str, Any], journal: Journal) -> Planned:
    inputs: dict[str, Any] = {}
    scenarios, previous = options.get("scenarios"), _previous(book, settings, options, journal)
    if scenarios is not None:
        from_file = isinstance(scenarios, Path)
        scenarios = read_scenarios(scenarios, options.get("encoding")) if from_file else pd.DataFrame(scenarios)
        inputs["scenarios"] = scenarios.astype(object).where(scenarios.notna(), None).to_dict("records")
    if previous is not None:
        inputs["previous_date"] = previous.settings.get("end")
    return revalue_job(book, settings, scenarios=scenarios, previous=previous), inputs


PLANS = {"backtest": plan_backtest, "revalue": plan_revalue}
