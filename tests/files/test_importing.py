import os
import shutil
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pyarrow.parquet
import pytest

from coco_fast.book.tables import TABLES
from coco_fast.errors import InputError
from coco_fast.files.importing import import_file
from tests.book.small_book import HSBC, TEXTS, book, read, write


@pytest.fixture
def folder(tmp_path):
    return write(tmp_path / "book")


@pytest.fixture
def add(folder):
    def run(text, table="prices", **options):
        export = folder.parent / "export.csv"
        export.write_text(text, encoding="utf-8")
        return import_file(export, folder, table=table, **({"isin": HSBC} if table == "prices" else {}) | options)

    return run


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_rows_are_appended_once(folder, add):
    export = "Date,Open,Close,Adj Close\n03/17/2020,1,91.5,2\n03/13/2020,1,94.5,2\n03/16/2020,1,92.125,2\n"
    done = add(export)
    assert (done.added, done.unchanged, done.columns["price"]) == (2, 1, "Close")
    after = contents(folder)
    assert after["prices.csv"].decode() == TEXTS["prices"] + f"2020-03-16,{HSBC},92.1250\n2020-03-17,{HSBC},91.5\n"
    assert add(export).unchanged == 3 and contents(folder) == after


def test_a_conflict_is_refused_until_told_who_wins(folder, add):
    export, before = "date,price\n2020-03-13,95\n2020-03-16,92\n", contents(folder)
    with pytest.raises(InputError, match=r"--on-conflict(?s:.*)row 2: .* price 95, but 94.5 in prices.csv, row 3"):
        add(export)
    assert add(export, on_conflict="replace", dry_run=True).replaced == 1 and contents(folder) == before
    assert add(export, on_conflict="keep").kept == 1
    assert read(folder).prices["price"].tolist() == [105.125, 94.5, 92, 97.25]
    add(export, on_conflict="replace")
    assert read(folder).prices["price"].tolist() == [105.125, 95, 92, 97.25]


def test_rounding_is_no_conflict_but_a_tick_is(add):
    assert add("date,price\n2020-03-02,105.12503\n").unchanged == 1
    with pytest.raises(InputError, match="conflict"):
        add("date,price\n2020-03-02,105.126\n")


def test_the_file_keeps_its_manner_and_all_that_it_held(folder, add):
    rows = ["Kurse März", "", "Date;ISIN;Price;Quelle", "13.03.2020;{0};94,5;Händler", "kaputt;{0};?;x"]
    rows += ["02.03.2020;{0};105,125;a", "02.03.2020;{0};105,125;b"]
    write(folder, prices="\r\n".join(rows).format(HSBC).encode("utf-16"))
    (folder / "prices.csv").chmod(0o640)
    add(
        "date,price,spread_to_call_bp\n2020-03-02,105,\n2020-03-13,94.5,712.5\n2020-03-16,92.25,\n",
        on_conflict="replace",
    )
    assert (folder / "prices.csv").read_bytes().decode("utf-16").replace(HSBC, "#").split("\r\n") == [
        *("Kurse März", "", "Date;ISIN;Price;Quelle;spread_to_call_bp", "13.03.2020;#;94,5;Händler;712,5"),
        *("kaputt;#;?;x;", "02.03.2020;#;105;a;", "02.03.2020;#;105;b;", "2020-03-16;#;92,25;;", ""),
    ]
    assert (folder / "prices.csv").stat().st_mode & 0o777 == 0o640


def test_the_exports_flags_do_not_reinterpret_the_book(folder, add):
    write(folder, fx="date,pair,rate\n2020-03-02,GBPUSD,1.278\n")
    add("Datum;Kurs\n2020-03-03;1,281\n", "fx", pair="gbp/usd", decimal="comma")
    assert read(folder).fx["rate"].tolist() == [1.278, 1.281]


@pytest.mark.parametrize("zone", [None, "Asia/Tokyo"])
def test_a_parquet_table_stays_parquet(folder, add, zone):
    (folder / "prices.csv").unlink()
    days = pd.to_datetime(["2020-03-02", "2020-03-13"]).tz_localize(zone)
    old = pd.DataFrame({"Date": days, "isin": pd.Categorical([HSBC] * 2), "price": [105, 94], "desk": [7, 8]})
    old.to_parquet(folder / "prices.parquet")
    add("date,price,spread_to_call_bp\n2020-03-13,94.5,700\n2020-03-16,92.25,\n", on_conflict="replace")
    table = pyarrow.parquet.read_table(folder / "prices.parquet")
    assert table["desk"].to_pylist() == [7, 8, None] and table["spread_to_call_bp"].to_pylist() == [None, 700, None]
    assert read(folder).prices["price"].tolist() == [105, 94.5, 92.25]
    assert read(folder).prices["date"][2] == pd.Timestamp("2020-03-16")


def test_an_excel_table_becomes_csv_and_is_kept(folder, add):
    (folder / "prices.csv").unlink()
    book().prices.assign(desk="credit").to_excel(folder / "prices.xlsx", index=False)
    before = contents(folder)
    assert add("date,price\n2020-03-13,94.5\n").backup is None and contents(folder) == before
    done = add("date,price\n2020-03-16,92\n")
    assert done.backup.read_bytes() == before["prices.xlsx"] and done.path.read_text().count("credit") == 3
    after = read(folder)
    assert after.prices["price"].tolist() == [105.125, 94.5, 92, 97.25]
    assert [problem.message for problem in after.problems] == ["ignored columns: desk"]


def test_a_failed_write_leaves_the_book_as_it_was(folder, add, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    before = contents(folder)
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="No space left"):
        add("date,price\n2020-03-16,92\n")
    assert contents(folder) == before


def test_imports_at_one_time_lose_no_rows(folder):
    def run(day):
        (export := folder.parent / f"{day}.csv").write_text(f"date,price\n2020-03-{day},92\n")
        import_file(export, folder, table="prices", isin=HSBC)

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(run, range(16, 20)))
    assert len(read(folder).prices) == 7


def test_labels_come_from_the_book(folder, add):
    done = add("date;shareprice\n2020-03-16;9.5\n", "shares", issuer="hsbc")
    assert contents(folder)["shares.csv"].endswith(b"2020-03-16,HSBC,9.5,GBp,\n")
    assert any("pounds and pence" in problem.message for problem in done.problems)
    assert "no bond in the book" in add("date,price\n2020-03-16,92\n", isin="XS1").problems[0].message


def test_a_column_for_each_tenor(folder, add):
    export = "Date,1 Mo,5 Yr\n3/13/20,,0.75\n3/16/20,0.25,0.49\n"
    assert add(export, "curves", currency="usd", tenor="1M", dry_run=True).added == 1
    assert add(export, "curves", currency="usd").added == 2
    dollars = read(folder).curves[3:]
    assert dollars["tenor"].tolist() == ["5Y", "1M", "5Y"] and dollars["rate_pct"].tolist() == [0.75, 0.25, 0.49]


def test_a_book_can_be_built_from_nothing(tmp_path, folder):
    for path in sorted(folder.iterdir()):
        import_file(path, tmp_path / "new", table=path.stem)
    assert read(tmp_path / "new").digest() == book().digest()


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("date,price\n2020-03-16,92\n", {"isin": None}, "give --isin"),
        ("date,price\n2020-03-16,92\n", {"tenor": "5Y"}, "--tenor does not apply"),
        ("date,price\n2020-03-16,92\n", {"table": "cds", "issuer": "HSBC", "tenor": "five"}, "--tenor must be"),
        ("date,bid,ask\n2020-03-16,92,93\n", {}, "--column .*'bid', 'ask'"),
        ("date,bid,ask\n2020-03-16,92,93\n", {"column": "mid"}, "--column is 'mid'"),
        ("when,price\n2020-03-16,92\n", {}, "--date-column"),
        ("date,isin,price\n2020-03-16,XS1,92\n", {}, "has rows for XS1"),
        ("Date,Last\n01/04/2020,92\n", {}, "export.csv, row 2, column Date.*--dates"),
        ("date,price\n2020-03-16,x\n", {}, "no usable row"),
        ("", {}, "no rows"),
    ],
)
def test_what_is_unclear_is_refused(folder, add, text, options, words):
    before = contents(folder)
    with pytest.raises(InputError, match=words):
        add(text, **options)
    assert contents(folder) == before


EXPORTS = {
    "bond-prices-title-rows.xlsx": ("prices", {"isin": "XS0595225318"}, 1430, 953),
    "bond-trades-summary-row.xlsx": ("prices", {"isin": "US404280AT69"}, 327, 327),
    "shares-semicolons.csv": ("shares", {"issuer": "HSBC", "currency": "GBp"}, 1157, 406),
    "shares-day-first.csv": ("shares", {"issuer": "Deutsche Bank", "currency": "EUR"}, 1267, 1267),
    "fx-decimal-commas.csv": ("fx", {"pair": "GBPUSD"}, 588, 588),
    "cds-month-first.csv": ("cds", {"issuer": "Credit Suisse", "currency": "EUR", "tenor": "5Y"}, 2744, 2744),
    "treasury-wide.csv": ("curves", {"currency": "USD", "quote": "par_semiannual"}, 93583, 26460),
}


@pytest.mark.parametrize("name", EXPORTS)
def test_real_exports_give_the_real_books_values(tmp_path, folder, shared_data, bank_book, name):
    table, labels, rows, shared = EXPORTS[name]
    export, key, value = shared_data / "as-exported" / name, list(TABLES[table].key), TABLES[table].value.name
    (folder / f"{table}.csv").unlink()
    done = import_file(export, folder, table=table, **labels)
    assert done.added == rows and all(problem.severity != "error" for problem in done.problems)
    both = getattr(read(folder), table).merge(getattr(bank_book, table), on=key)
    assert len(both) == shared
    np.testing.assert_allclose(both[f"{value}_x"], both[f"{value}_y"], rtol=1.1e-5)  # the book's are rounded

    shutil.copyfile(shared_data / "bank-book" / f"{table}.csv", folder / f"{table}.csv")
    done = import_file(export, folder, table=table, dry_run=True, **labels)
    assert (done.added, done.unchanged) == (rows - shared, shared)


def test_a_sheet_named_for_a_csv_file_draws_a_warning(tmp_path):
    (tmp_path / "closes.csv").write_text("date,Close\n2020-03-02,99.5\n")
    done = import_file(tmp_path / "closes.csv", tmp_path / "book", table="prices", isin="XS0000000017", sheet="Prices")
    assert done.added == 1
    assert [problem.message for problem in done.problems] == [
        "--sheet Prices is not used, as this file is not a workbook"
    ]
