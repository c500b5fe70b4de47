import pandas as pd

import coco_fast as cf
from tests.cli.program import run

SCENARIOS = """scenario,issuer,currency,share_pct,fx_pct,from_date,to_date
Run,,,-10,,,
Run,{issuer},,-40,,,
Run,,USD,,-5,,
Replay,,,,,{first:%d %b %Y},{last:%d %b %Y}
"""


def test_a_night_in_a_base_currency_from_a_settings_file_repeats_and_reports(tmp_path):
    book = cf.example_book(bonds=6, issuers=3, days=30)
    cf.write_book(book, tmp_path / "book")
    dates = book.shares["date"].drop_duplicates().sort_values().tolist()
    scenarios = SCENARIOS.format(issuer=book.bonds["issuer"][0], first=dates[0], last=dates[-2])
    (tmp_path / "scenarios.csv").write_text(scenarios)
    settings = 'book = "book"\nout = "out"\nprevious = "out"\nmodel = "credit"\nbase-currency = "EUR"\n'
    (tmp_path / "night.toml").write_text(settings)
    night = ("revalue", "--config", tmp_path / "night.toml")
    assert run(*night, "--date", f"{dates[-2]:%Y-%m-%d}").exit_code == 0
    result = run(*night, "--scenarios", tmp_path / "scenarios.csv")
    tonight = cf.read_results(tmp_path / "out")
    assert f"P&L {tonight.base_change_totals['pnl'][0]:+,.0f}" in result.output
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "All, in EUR" in page and "could not be made" not in page

    assert run("repeat", tmp_path / "out", "--out", tmp_path / "again").exit_code == 0
    again = cf.read_results(tmp_path / "again")
    for name in ("base_totals", "scenarios", "base_scenario_totals", "changes", "base_change_totals"):
        pd.testing.assert_frame_equal(again.tables[name], tonight.tables[name])


def test_a_position_without_an_exchange_rate_fails_a_strict_run(small_book, tmp_path):
    night = ("revalue", small_book, "--out", tmp_path / "out", "--model", "credit", "--strict")
    assert run(*night).exit_code == 0
    result = run(*night, "--base-currency", "JPY")
    assert result.exit_code == 1 and "the value in JPY leaves out the positions in" in result.output
