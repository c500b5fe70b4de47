"""The jobs on the example book: in memory, and as commands from files to files."""

import shutil
import tempfile
from pathlib import Path

from typer.testing import CliRunner

import coco_fast as cf
from coco_fast.cli.app import app

from .measured import _Measured, _OnTheExample, example


class Backtest(_OnTheExample):
    params = ([17, 171], ["credit", "equity", "extension", "spread", "evaluated"])
    param_names = ("bonds", "model")

    def run(self, bonds, model):
        cf.backtest(self.book, models=[model], threads=1)


class Revalue(_OnTheExample):
    params = ([17, 171], ["credit", "equity", "extension", "at1", "spread", "evaluated"])
    param_names = ("bonds", "model")

    def run(self, bonds, model):
        cf.revalue(self.book, models=[model], threads=1)


class ValueAtRisk(_Measured):
    params = ([17, 171], [1, 20])
    param_names = ("bonds", "dates")

    def prepare(self, bonds, dates):
        self.book = example(bonds)
        self.start = self.book.prices["date"].drop_duplicates().nlargest(dates).min()

    def run(self, bonds, dates):
        cf.value_at_risk(self.book, start=self.start, base_currency="EUR", threads=1)


class Strategy(_OnTheExample):
    params = ([17, 171], ["equal", "challenge"])
    param_names = ("bonds", "rule")

    def run(self, bonds, rule):
        cf.backtest_strategy(self.book, rule=rule, base_currency="EUR", threads=1)


class Commands(_Measured):
    params = ([17, 171], ["backtest", "revalue", "curves"])
    param_names = ("bonds", "command")

    def prepare(self, bonds, command):
        self.folder = Path(tempfile.mkdtemp())
        cf.write_book(example(bonds), self.folder / "book")

    def teardown(self, *parameters):
        shutil.rmtree(self.folder)

    def run(self, bonds, command):
        result = CliRunner().invoke(
            app, [command, str(self.folder / "book"), "--out", str(self.folder / "out"), "--threads", "1"]
        )
        assert result.exit_code == 0, result.output
