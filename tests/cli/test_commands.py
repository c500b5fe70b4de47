import json
import re
import subprocess
import sys

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import coco_fast as cf
from coco_fast.cli.app import COMMANDS
from tests.cli.program import run, visible
from tests.jobs import books


@pytest.fixture
def book(tmp_path):
    frames = books.tables()
    cf.write_book(books.book(frames, curves=frames["curves"].drop(range(60, 80))), tmp_path / "book")
    return tmp_path / "book"


@pytest.mark.parametrize("format", ["csv", "parquet"])
@pytest.mark.parametrize("job", ["backtest", "revalue"])
def test_the_files_hold_exactly_what_python_returns(book, tmp_path, job, format):
    assert run(job, book, "--out", tmp_path / "out", "--format", format).exit_code == 0
    stored, direct = cf.read_results(tmp_path / "out"), getattr(cf, job)(cf.read_book(book))
    assert (stored.job, stored.settings, list(stored.tables)) == (job, direct.settings, list(direct.tables))
    for name, table in direct.tables.items():
        assert_frame_equal(stored.tables[name], table, check_exact=True)


def test_failed_rows_are_counted_by_reason(book, tmp_path):
    result = run("backtest", book, "--out", tmp_path / "out", "--from", "2020-03-10", "--to", "2020-06-01")
    assert result.exit_code == 0
    assert re.search(r"stale_data: 45\n +45  the last EUR curve is from 2020-03-24", result.stdout)
    assert "\x1b" not in result.output
    manifest = json.loads((tmp_path / "out" / "run.json").read_text())
    assert manifest["counts"]["by_status"] == {"ok": 135, "stale_data": 45}
    assert manifest["inputs"]["book"]["files"] == cf.read_book(book).sources


@pytest.mark.parametrize(
    ("arguments", "code"),
    [(["backtest", "--strict"], 1), (["backtest", "--to", "2001-01-01"], 1), (["revalue", "--date", "2024-01-02"], 1),
     (["revalue", "--strict"], 0), (["backtest", "--lag", "0"], 2), (["revalue", "--date", "03/02/2020"], 2),
     (["backtest", "--model", "black"], 2), (["backtest", "--format", "xls"], 2), (["backtest", "--threads", "0"], 2),
     (["revalue", "--previous", "nowhere"], 2), (["revalue", "--scenarios", "nowhere.csv"], 2),
     (["backtest", "--config", "nowhere.toml"], 2)],
)  # fmt: skip
def test_exit_codes(book, tmp_path, arguments, code):
    result = run(*arguments, book, "--out", tmp_path / "out")
    assert result.exit_code == code
    assert (tmp_path / "out").exists() == (code != 2)
    assert result.stderr.startswith("error: ") == (code == 2)


def test_settings_from_toml_and_a_log_for_cron(book, tmp_path):
    settings = (
        'book = "book"\nout = "out"\nmodels = ["credit"]\nlag = 5\nmax-age = 40\nfrom = 2020-04-01\nlog = "run.log"'
    )
    (tmp_path / "night.toml").write_text(settings)
    result = run("backtest", "--config", tmp_path / "night.toml", "--lag", 3, "--quiet")
    assert (result.exit_code, result.output) == (0, "")
    expected = {"models": ["credit"], "lag": 3, "max_age": 40, "start": "2020-04-01"}
    assert expected.items() <= cf.read_results(tmp_path / "out").settings.items()
    lines = (tmp_path / "run.log").read_text().splitlines()
    assert all(re.match(r"\d{4}-\d\d-\d\dT\S+ [A-Z]+ ", line) for line in lines)
    assert lines[-1].endswith("exit 0")


@pytest.mark.parametrize(
    ("text", "message"), [("lagg = 1", "did you mean lag"), ("lag = ", "TOML"), ("out = 3", "out cannot")]
)
def test_a_bad_settings_file(book, tmp_path, text, message):
    (tmp_path / "bad.toml").write_text(text)
    result = run("backtest", book, "--out", tmp_path / "out", "--config", tmp_path / "bad.toml")
    assert (result.exit_code, message in result.stderr) == (2, True)


def test_one_folder_serves_night_after_night(book, tmp_path):
    for date in ("2020-06-01", "2020-06-02", "2020-06-02"):
        assert (
            run("revalue", book, "--date", date, "--out", tmp_path / "out", "--previous", tmp_path / "out").exit_code
            == 0
        )
    assert cf.read_results(tmp_path / "out").changes["previous_date"].tolist() == [pd.Timestamp("2020-06-01")] * 3
    assert run("repeat", tmp_path / "out", "--out", tmp_path / "again").exit_code == 0
    assert visible(tmp_path / "again") == visible(tmp_path / "out")


@pytest.mark.parametrize("name", ["=1+1", "+1", "-1", "@SUM(A1)", "'quoted"])
def test_text_stays_text_in_a_spreadsheet(tmp_path, name):
    cf.write_book(books.book(books.tables(isin=name)), tmp_path / "book")
    run("revalue", tmp_path / "book", "--out", tmp_path / "out")
    assert set(pd.read_csv(tmp_path / "out" / "valuations.csv")["isin"].str.lower()) == {f"'{name}".lower()}
    assert {isin.lower() for isin in cf.read_results(tmp_path / "out").valuations["isin"]} == {name.lower()}


def test_example_is_labelled_and_never_replaces_a_real_book(book, tmp_path):
    small = ("--bonds", 3, "--days", 40)
    for _ in range(2):
        assert "synthetic" in run("example", tmp_path / "example", *small).stdout
    assert len(cf.read_book(tmp_path / "example").bonds) == 3
    assert run("example", book, *small).exit_code == 2


def test_help_and_import_load_nothing_heavy():
    script = f"""
import sys, coco_fast
from typer.testing import CliRunner
from coco_fast.cli.app import app
for command in [[], *([name] for name in {list(COMMANDS)})]:
    assert CliRunner().invoke(app, [*command, "--help"]).exit_code == 0
assert coco_fast.__version__ in CliRunner().invoke(app, ["--version"]).stdout
print(sorted({{"numba", "pandas", "matplotlib", "scipy"}} & set(sys.modules)))
"""
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout == "[]\n"


def test_scenarios_come_from_a_spreadsheets_file_and_are_kept_in_run_json(book, tmp_path):
    (tmp_path / "shocks.csv").write_text("Scenario;Share (%);Rates bp\ncrash;-30,5;-50\n", encoding="utf-16")
    assert run("revalue", book, "--out", tmp_path / "out", "--scenarios", tmp_path / "shocks.csv").exit_code == 0
    (tmp_path / "shocks.csv").unlink()
    assert run("repeat", tmp_path / "out", "--out", tmp_path / "again").exit_code == 0
    scenarios = cf.read_results(tmp_path / "again").scenarios
    assert set(scenarios["share_pct"]) == {-30.5}
    assert_frame_equal(scenarios, cf.read_results(tmp_path / "out").scenarios, check_exact=True)


def test_a_mistyped_date_does_not_block_later_nights(book, tmp_path):
    folders = ("--out", tmp_path / "out", "--previous", tmp_path / "out")
    codes = [
        run("revalue", book, "--date", date, *folders).exit_code for date in ("2020-06-01", "2030-06-02", "2020-06-02")
    ]
    assert codes == [0, 1, 0]
    assert set(cf.read_results(tmp_path / "out").changes["status"]) == {"ok"}


def test_price_refuses_a_percentage():
    result = run(
        "price",
        "--spot",
        80,
        "--trigger-price",
        40,
        "--rate",
        0.01,
        "--volatility",
        0.3,
        "--maturity",
        5,
        "--coupon",
        7,
    )
    assert (result.exit_code, "--coupon is a decimal" in result.stderr) == (2, True)


def test_a_guessed_code_page_of_the_scenarios_is_announced(book, tmp_path):
    (tmp_path / "shocks.csv").write_text("scenario,share_pct\nОбвал,-30\n", encoding="cp1251")
    result = run("revalue", book, "--out", tmp_path / "out", "--scenarios", tmp_path / "shocks.csv")
    assert (result.exit_code, "--encoding" in result.stderr) == (0, True)
