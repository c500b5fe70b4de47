import json

import pytest

import coco_fast as cf
from tests.book.doubts.spoilt import BOND, DAYS, example, frozen, spoil
from tests.cli.program import QUICK, run


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    folder = tmp_path_factory.mktemp("frozen")
    cf.write_book(spoil(example(), "prices", frozen, DAYS[40], DAYS[-1], isin=BOND), folder)
    return folder


def test_the_summary_leads_with_the_doubts_and_strict_ignores_them(book, tmp_path):
    result = run("revalue", book, "--out", tmp_path, "--strict", *QUICK)
    _, doubts, *_ = result.output.split("\n\n")
    assert result.exit_code == 0 and doubts.startswith("1 row of 1 bond is doubtful")
    totals = cf.read_results(tmp_path).totals
    assert "has not moved since 2015-02-27 (prices.csv, row " in doubts
    assert f"{totals['market_value_doubtful'].max():,.0f} of " in doubts
    assert json.loads((tmp_path / "run.json").read_text())["counts"]["doubtful"] == 1


def test_fail_on_from_a_flag_a_settings_file_and_a_repeat(book, tmp_path):
    out, settings = tmp_path / "out", tmp_path / "night.toml"
    settings.write_text('fail-on = "doubtful"\nquiet = true\n')
    assert run("revalue", book, "--out", out, "--config", settings, "--date", "2015-02-27", *QUICK).exit_code == 0
    result = run("revalue", book, "--out", out, "--config", settings, *QUICK)
    assert result.exit_code == 1 and "is doubtful" in result.output
    assert run("repeat", out, "--out", tmp_path / "again").exit_code == 1
    assert run("repeat", out, "--out", tmp_path / "again", "--fail-on", "nothing").exit_code == 0
    assert run("backtest", book, "--out", tmp_path / "past", "--fail-on", "doubtful", *QUICK).exit_code == 1
    assert run("revalue", book, "--out", out, "--fail-on", "doubts", *QUICK).exit_code == 2


def test_check_and_screen_name_the_doubt(book):
    result = run("check", book, "--strict")
    [line] = [line for line in result.output.splitlines() if line.startswith("doubt: ")]
    assert result.exit_code == 0 and "on 2015-03-26 has not moved" in line and "more like it" in line
    [line] = [line for line in run("screen", book).output.splitlines() if line.startswith("Doubtful: ")]
    assert BOND in line and "has not moved" in line
