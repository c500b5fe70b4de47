"""Files that are cut short, or that change while they are read."""

from pathlib import Path

import pytest

from coco_fast.errors import DataWarning, InputError
from coco_fast.files import steady
from coco_fast.files.importing import import_file
from coco_fast.files.scenarios import read_scenarios
from tests.book.small_book import HSBC, TEXTS, read, write

FX = (
    "date,pair,rate\n2020-03-02,GBPUSD,1.45872\n2020-03-03,GBPUSD,1.4601\n2020-03-04,GBPUSD,1.46122\n2020-03-13,GBPUSD,"
)


@pytest.fixture(autouse=True)
def _no_waiting(monkeypatch):
    monkeypatch.setattr(steady.time, "sleep", lambda _: None)


def cuts(problems):
    return [(problem.file, problem.row, problem.column) for problem in problems if "cut short" in problem.message]


@pytest.mark.parametrize("rate", ["", "1", "1.", "1.4", "1.465", "1.4651", '"1.465'])
def test_a_cut_rate_is_named(tmp_path, rate):
    assert cuts(read(write(tmp_path, fx=FX + rate)).problems) == [("fx.csv", 5, "rate")]


@pytest.mark.parametrize(
    ("table", "text", "place"),
    [
        ("bonds", TEXTS["bonds"].replace(",2000\n", ",9000"), (3, "notional")),
        ("bonds", TEXTS["bonds"].replace("-04-07,,2000\n", "-04-0"), (3, "maturity_date")),
        ("cet1", "issuer,cet1_pct,date\nHSBC,14,2020-01-13\nHSBC,15,2020-02-1", (3, "date")),
        ("cet1", "date,cet1_pct,issuer\n2020-01-13,14,HSBC\n2020-02-13,15,HS", (3, "issuer")),
        ("prices", f"date,isin,price,desk\n2020-03-02,{HSBC},105,a\n2020-03-03,{HSBC},104", (3, "price")),
    ],
)
def test_any_kind_of_last_cell(tmp_path, table, text, place):
    assert cuts(read(write(tmp_path, **{table: text})).problems) == [(f"{table}.csv", *place)]


def test_a_whole_file_needs_no_final_line_break(tmp_path):
    texts = {name: TEXTS[name].rstrip() for name in ("shares", "curves", "cet1", "cds")}
    assert read(write(tmp_path, fx=FX + "1.46516", **texts)).problems == ()


def test_the_doubt_reaches_the_clean_row(tmp_path):
    found = read(write(tmp_path, fx=FX + "1.4"))
    assert found.doubts.mask(found, "fx").tolist() == [False, False, False, True]


def test_an_import_does_not_hide_a_cut(tmp_path):
    folder, export = write(tmp_path / "book", fx=FX + "1.46516\n"), tmp_path / "new.csv"
    export.write_text("Date,Close\n2020-03-16,1.46601\n2020-03-17,1.")
    done = import_file(export, folder, table="fx", pair="GBPUSD")
    assert done.added == 1 and cuts(done.problems) == [("new.csv", 3, "")]
    export.write_text("Date,Close\n2020-03-16,1.46601\n2020-03-17,1.4")
    assert cuts(import_file(export, folder, table="fx", pair="GBPUSD").problems) == [("new.csv", 3, "Close")]
    with pytest.raises(InputError, match=r"fx.csv, row 5.*cut short.*Nothing was imported"):
        import_file(export, write(folder, fx=FX + "1."), table="fx", pair="GBPUSD")


def test_cut_scenarios(tmp_path):
    (tmp_path / "shocks.csv").write_text("scenario,share_pct\nfall,-20\ncrash,-5")
    with pytest.warns(DataWarning, match="row 3, column share_pct: the file may be cut short"):
        read_scenarios(tmp_path / "shocks.csv")


def after_reading(monkeypatch, name, action):
    def read_bytes(path, read_bytes=Path.read_bytes):
        data = read_bytes(path)
        if path.name == name:
            action()
        return data

    monkeypatch.setattr(Path, "read_bytes", read_bytes)


@pytest.mark.parametrize("moment", ["prices.csv", "cds.csv"])
def test_a_book_that_changes_is_read_again(tmp_path, monkeypatch, moment):
    newer = [TEXTS["prices"].replace("94.5", "93.25")]
    after_reading(monkeypatch, moment, lambda: newer and (tmp_path / "prices.csv").write_text(newer.pop()))
    found = read(write(tmp_path))
    assert found.prices["price"][1] == 93.25 and found.problems == ()


def test_a_writer_in_mid_line_is_waited_for(tmp_path, monkeypatch):
    rest = [FX + "1.46516\n"]
    monkeypatch.setattr(steady.time, "sleep", lambda _: rest and (tmp_path / "fx.csv").write_text(rest.pop()))
    assert read(write(tmp_path, fx=FX + "1.")).fx["rate"][3] == 1.46516


def test_a_file_that_never_rests_draws_a_warning(tmp_path, monkeypatch):
    path = write(tmp_path) / "prices.csv"
    after_reading(monkeypatch, "prices.csv", lambda: path.write_text(path.read_text() + "\n"))
    assert [str(problem) for problem in read(tmp_path).problems] == [f"prices.csv: {steady.KEPT_CHANGING}"]
    with pytest.raises(InputError, match="changed each time"):
        import_file(path, tmp_path / "other", table="prices")
