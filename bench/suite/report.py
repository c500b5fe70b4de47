"""The HTML report, and the risk that a revaluation adds to its prices."""

import pandas as pd

import coco_fast as cf
from coco_fast.report import report_html

from .measured import example

SCENARIOS = pd.DataFrame({"scenario": [f"Shares down {n}%" for n in range(5, 55, 5)], "share_pct": range(-5, -55, -5)})


def _week_before(book):
    return cf.revalue(book, date=book.shares["date"].max() - pd.Timedelta(days=7))


class Report:
    params = (["backtest", "revalue"], [17, 171])
    param_names = ("job", "bonds")

    def setup(self, job, bonds):
        self.book = example(bonds)
        if job == "backtest":
            self.results = cf.backtest(self.book)
        else:
            self.results = cf.revalue(self.book, scenarios=SCENARIOS, previous=_week_before(self.book))

    def time_report(self, job, bonds):
        report_html(self.results, self.book)

    def peakmem_report(self, job, bonds):
        report_html(self.results, self.book)

    def track_bytes(self, job, bonds):
        return len(report_html(self.results, self.book).encode())

    track_bytes.unit = "bytes"


class Risk:
    params = (17, 171)
    param_names = ("bonds",)

    def setup(self, bonds):
        self.book = example(bonds)
        self.previous = _week_before(self.book)

    def time_with_scenarios_and_changes(self, bonds):
        cf.revalue(self.book, scenarios=SCENARIOS, previous=self.previous, threads=1)

    def peakmem_with_scenarios_and_changes(self, bonds):
        cf.revalue(self.book, scenarios=SCENARIOS, previous=self.previous, threads=1)
