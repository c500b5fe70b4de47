"""The report: one HTML file that works offline."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from coco_fast.jobs.results import Results
from coco_fast.market.book import Book


class Report:
    """Gathers a job's valuations chunk by chunk, keeping only what the page shows."""

    def __init__(self, job: str, settings: Mapping[str, Any], book: Book) -> None:
        self._job, self._settings, self._book = job, settings, book
        self._rows = 0

    def add(self, valuations: pd.DataFrame) -> None:
        """Take in every date and model of some bonds."""
        self._rows += len(valuations)

    def render(self, tables: Mapping[str, pd.DataFrame]) -> str:
        """The page, given the job's other tables."""
        metrics = tables["metrics"].to_html(index=False)
        return f"<!doctype html><meta charset=utf-8><p>{self._rows:,} rows</p>{metrics}"


def report_html(results: Results, book: Book) -> str:
    """The report on a backtest or a revaluation of this book, as the text of one HTML file."""
    report = Report(results.job, results.settings, book)
    report.add(results.valuations)
    return report.render(results.tables)
