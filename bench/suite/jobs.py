"""The jobs on the example book: in memory, and as commands from files to files."""

import shutil
import tempfile
from pathlib import Path

from typer.testing import CliRunner

import coco_fast as cf
from coco_fast.cli.app import app

from .measured import _Measured


class Backtest(_Measured):
    params = ([17, 171], ["credit", "equity", "extension", "spread", "evaluated"])
    param_names = ("bonds", "model")

    def prepare(self, bonds, model):
        self.book = cf.example_book(bonds=bonds, issuers=bonds // 4)

    def run(self, bonds, model):
        cf.backtest(self.book, models=[model], threads=1)


class Revalue(_Measured):
    params = ([17, 171], ["credit", "equity", "extension", "at1", "spread", "evaluated"])
    param_names = ("bonds", "model")

    def prepare(self, bonds, model):
        self.book = cf.example_book(bonds=bonds, issuers=bonds // 4)

    def run(self, bonds, model):
        cf.revalue(self.book, models=[model], threads=1)


class ValueAtRisk(_Measured):
    params = ([17, 171], [1, 20])
    param_names = ("bonds", "dates")

    def prepare(self, bonds, dates):
        self.book = cf.example_book(bonds=bonds, issuers=bonds // 4)
        self.start = self.book.prices["date"].drop_duplicates().nlargest(dates).min()

    def run(self, bonds, dates):
        cf.value_at_risk(self.book, start=self.start, base_currency="EUR", threads=1)


class Strategy(_Measured):
    params = ([17, 171], ["equal", "challenge"])
    param_names = ("bonds", "rule")

    def prepare(self, bonds, rule):
        self.book = cf.example_book(bonds=bonds, issuers=bonds // 4)

    def run(self, bonds, rule):
        cf.backtest_strategy(self.book, rule=rule, base_currency="EUR", threads=1)


class Commands(_Measured):
    params = ([17, 171], ["backtest", "revalue", "curves"])
    param_names = ("bonds", "command")

    def prepare(self, bonds, command):
        self.folder = Path(tempfile.mkdtemp())
        cf.write_book(cf.example_book(bonds=bonds, issuers=bonds // 4), self.folder / "book")

    def teardown(self, *parameters):
        shutil.rmtree(self.folder)

    def run(self, bonds, command):
        result = CliRunner().invoke(app, [command, str(self.folder / "book"), "--out", str(self.folder / "out")])
        assert result.exit_code == 0, result.output
