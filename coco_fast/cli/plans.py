"""From a command's options to its job."""

from pathlib import Path
from typing import Any

import pandas as pd

from coco_fast.cli.journal import Journal
from coco_fast.errors import InputError
from coco_fast.files.results import MANIFEST, read_results, sha256
from coco_fast.files.scenarios import read_scenarios
from coco_fast.jobs.backtest import backtest_job
from coco_fast.jobs.revalue import revalue_job
from coco_fast.jobs.runner import Job
from coco_fast.jobs.settings import Settings
from coco_fast.market.book import Book

Planned = tuple[Job, dict[str, Any]]
"""The job, and what besides the book and the settings ``run.json`` needs in order to repeat it."""


def plan_backtest(book: Book, settings: Settings, options: dict[str, Any], journal: Journal) -> Planned:
    return backtest_job(book, settings), {}


def plan_revalue(book: Book, settings: Settings, options: dict[str, Any], journal: Journal) -> Planned:
    inputs: dict[str, Any] = {}
    scenarios, previous, earlier = options.get("scenarios"), None, options.get("previous")
    if scenarios is not None:
        from_file = isinstance(scenarios, Path)
        scenarios = read_scenarios(scenarios, options.get("encoding")) if from_file else pd.DataFrame(scenarios)
        inputs["scenarios"] = scenarios.to_dict("records")
    if earlier:
        try:
            previous = read_results(earlier)
            inputs["previous"] = {"path": str(earlier.resolve()), MANIFEST: sha256(earlier / MANIFEST)}
        except InputError as error:
            # A folder that feeds itself is empty on the first night, and would never recover from an edited table.
            if earlier.resolve() != options["out"].resolve():
                raise
            journal.warning(f"no changes are explained, for want of an earlier run: {error}")
    return revalue_job(book, settings, scenarios=scenarios, previous=previous), inputs


PLANS = {"backtest": plan_backtest, "revalue": plan_revalue}
