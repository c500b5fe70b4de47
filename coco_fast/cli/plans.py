"""From a command's options to its job."""

from pathlib import Path
from typing import Any

import pandas as pd

from coco_fast.cli.journal import Journal
from coco_fast.files.results import MANIFEST, read_results, sha256
from coco_fast.jobs.backtest import backtest_job
from coco_fast.jobs.runner import Job
from coco_fast.jobs.settings import Settings
from coco_fast.market.book import Book


def plan_backtest(
    book: Book, settings: Settings, options: dict[str, Any], journal: Journal
) -> tuple[Job, dict[str, Any]]:
    return backtest_job(book, settings), {}


def plan_revalue(
    book: Book, settings: Settings, options: dict[str, Any], journal: Journal
) -> tuple[Job, dict[str, Any]]:
    from coco_fast.jobs.revalue import revalue_job

    inputs: dict[str, Any] = {}
    scenarios, previous, earlier = options.get("scenarios"), None, options.get("previous")
    if scenarios is not None:
        scenarios = pd.read_csv(scenarios) if isinstance(scenarios, Path) else pd.DataFrame(scenarios)
        inputs["scenarios"] = scenarios.astype(object).where(scenarios.notna(), None).to_dict("records")
    if earlier and earlier.resolve() == options["out"].resolve() and not (earlier / MANIFEST).exists():
        journal.info(f"{earlier} holds no earlier run yet, so there are no changes to explain.")
    elif earlier:
        previous = read_results(earlier)
        inputs["previous"] = {"path": str(earlier.resolve()), MANIFEST: sha256(earlier / MANIFEST)}
    return revalue_job(book, settings, scenarios=scenarios, previous=previous), inputs


PLANS = {"backtest": plan_backtest, "revalue": plan_revalue}
