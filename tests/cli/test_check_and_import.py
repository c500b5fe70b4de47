import pytest
import typer
from typer.testing import CliRunner

from coco_fast.cli.check import check
from coco_fast.cli.import_ import import_
from coco_fast.cli.reading import load_book
from tests.book.small_book import HSBC, TEXTS, read, write


def run(command, *arguments):
    app = typer.Typer()
    app.command()(command)
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def test_check_passes_a_clean_book(tmp_path):
    result = run(check, write(tmp_path))
    assert result.exit_code == 0 and result.stdout.endswith("Found no problems.\n")
    assert "4 rows, 2 series, 2020-03-02 to 2020-03-13" in result.stdout


def test_check_lists_every_kind_of_problem_at_once(tmp_path):
    write(
        tmp_path,
        bonds=TEXTS["bonds"].replace("2021-04-07", "2011-04-07").replace("6.375", "0.06375"),
        curves=None,
        prices=TEXTS["prices"] + f"2020-03-13,{HSBC},95\n2020-03-16,{HSBC},x\n",
        cet1="date,issuer,cet1_pct\n01/02/2020,HSBC,14\n",
    )
    result = run(check, tmp_path)
    assert result.exit_code == 2
    for words in (
        *("fatal: curves", "fatal: prices.csv, row 5, column price", "fatal: cet1.csv, row 2, column date"),
        *("error: prices.csv, row 6", "error: bonds.csv, row 3: XS0867620725: ", "warning: bonds.csv, row 2"),
        "Found 3 fatal problems, 2 errors, 1 warning.",
    ):
        assert words in result.stdout


@pytest.mark.parametrize(("cell", "flags", "code"), [("x", [], 1), ("", [], 0), ("", ["--strict"], 1)])
def test_exit_codes_of_check(tmp_path, cell, flags, code):
    assert run(check, write(tmp_path, prices=TEXTS["prices"].replace("94.5", cell)), *flags).exit_code == code


def test_long_lists_are_cut_unless_all_are_wanted(tmp_path, capsys):
    write(tmp_path, fx=TEXTS["fx"] + "2020-03-16,GBPUSD,x\n" * 30)
    assert "10 more; --all" in run(check, tmp_path).stdout
    assert run(check, tmp_path, "--all").stdout.count("is not a number") == 30
    load_book(tmp_path)
    assert capsys.readouterr().err.splitlines()[5:] == ["The book has 30 errors; coco-fast check lists them all."]


def test_import_reports_what_it_did(tmp_path):
    folder, export = write(tmp_path / "book"), tmp_path / "export.csv"
    export.write_text("Day,Bid,Ask\n01/04/2020,91,92\n02/04/2020,?,92\n")
    flags = ["--table", "prices", "--isin", HSBC, "--column", "bid", "--date-column", "day", "--dates", "day-first"]
    result = run(import_, export, folder, *flags)
    assert result.exit_code == 0 and "prices.csv: 1 row added" in result.stdout
    assert "export.csv, row 3, column Bid" in result.stderr and read(folder).prices["price"][2] == 91
    assert "0 rows added, 1 already there" in run(import_, export, folder, *flags).stdout


def test_import_takes_maps_values_and_a_zone(tmp_path):
    folder, export = write(tmp_path / "book"), tmp_path / "export.csv"
    export.write_text("Ticker,HSBA.L,GLE.PA\nDate,,\n2020-03-15 23:00:00+00:00,990.5,17.25\n")
    flags = ["--table", "shares", "--map", "HSBC=HSBA.L", "--map", "Société Générale=GLE.PA"]
    result = run(import_, export, folder, *flags, "--set", "dividend_yield_pct=5", "--timezone", "Europe/Paris")
    assert "2 rows added" in result.stdout
    assert (folder / "shares.csv").read_text("utf-8").splitlines()[-2:] == [
        "2020-03-16,HSBC,990.5,GBp,5",
        "2020-03-16,Société Générale,17.25,EUR,5",
    ]
