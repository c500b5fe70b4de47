import codecs
import csv
import hashlib
import io
import re
import subprocess
import sys

import openpyxl
import pandas as pd
import pytest

from coco_fast._limits import MAX_FILE_BYTES
from coco_fast.book.book import Book
from coco_fast.book.tables import TABLES
from coco_fast.errors import InputError
from coco_fast.files.book import write_book
from tests.book.small_book import HSBC, TEXTS, book, places, read, write


@pytest.fixture(scope="module")
def clean():
    return book()


def german(text):
    text = re.sub(r"(\d)\.(\d)", r"\1,\2", text.replace(",", ";"))
    return re.sub(r"\b(\d{4})-(\d\d)-(\d\d)", r"\3.\2.\1", re.sub(r";(\d)(\d{3})(?=[,\n])", r";\1.\2", text))


def quote_all(text):
    output = io.StringIO()
    csv.writer(output, quoting=csv.QUOTE_ALL).writerows(csv.reader(io.StringIO(text)))
    return output.getvalue()


def with_header(change):
    return lambda text: change(text.partition("\n")[0]) + "\n" + text.partition("\n")[2]


FORMS = {
    "plain": lambda text: text,
    "utf-8 mark": lambda text: text.encode("utf-8-sig"),
    "unicode text": lambda text: text.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "windows": lambda text: text.replace("\n", "\r\n").encode("cp1252") + b"\x1a",
    "stray byte": lambda text: text.encode().replace("é".encode(), b"\xe9", 1),
    "old mac": lambda text: text.replace("\n", "\r"),
    "german": lambda text: "sep=;\n" + german(text),
    "quoted": quote_all,
    "spaced": lambda text: text.replace(",", " , "),
    "titles": lambda text: f'Export; "daily", all\n\ndate,2020-03-16\n{text}\n,,\nSource: a vendor',
    "words": with_header(
        lambda header: header.replace("_pct", " (%)").replace("_bp", " [bps]").replace("_", " ").title()
    ),
    "empty columns": with_header(lambda header: header + ",,"),
    "empty rows": lambda text: text.replace("\n", "\n\n"),
    "joined files": lambda text: text + text,
    "#N/A": lambda text: text.replace(",\n", ",#N/A\n").replace(",,", ",#N/A,"),
    "note with line break": lambda text: text.replace("\n", ',"a,\nb"\n'),
}


@pytest.mark.parametrize("form", FORMS)
def test_text_as_people_save_it(tmp_path, clean, form):
    saved = read(write(tmp_path, **{name: FORMS[form](text) for name, text in TEXTS.items()}))
    assert saved.digest() == clean.digest() and not places(saved.problems, "error")


@pytest.mark.parametrize("suffix", ["xlsx", "parquet"])
@pytest.mark.parametrize("typed", [True, False])
def test_excel_and_parquet(tmp_path, clean, suffix, typed):
    for name, text in TEXTS.items():
        frame = getattr(clean, name) if typed else pd.read_csv(io.StringIO(text), dtype=str)
        if suffix == "xlsx":
            frame.to_excel(tmp_path / f"{name.title()}.xlsx", index=False, startrow=2, startcol=1)
        else:
            frame.to_parquet(tmp_path / f"{name}.parquet")
    (tmp_path / "~$Bonds.xlsx").touch()
    saved = read(tmp_path)
    assert saved.digest() == clean.digest() and saved.problems == ()


def test_excel_percent_formats_and_errors(tmp_path, clean):
    path = write(tmp_path, bonds=None) / "bonds.xlsx"
    clean.bonds.to_excel(path, index=False)
    workbook = openpyxl.load_workbook(path)
    sheet = workbook.active
    sheet["F2"], sheet["F2"].number_format = 0.06375, "0.000%"
    sheet["I2"], sheet["I2"].number_format = 0.04368, "0.00%"
    sheet["F3"].number_format = '0.00"%"'
    workbook.create_sheet("Notes", 0)["A1"] = "isin"
    workbook.save(path)
    assert read(tmp_path).digest() == clean.digest()
    sheet["M3"] = "#REF!"
    workbook.save(path)
    assert "bonds.xlsx, row 3, column maturity_date: '#REF!'" in read(tmp_path).bonds["problem"][1]
    workbook.copy_worksheet(sheet)
    workbook.save(path)
    with pytest.raises(InputError, match="all look like the table"):
        read(tmp_path)


def test_a_code_page_is_never_guessed_silently(tmp_path):
    write(
        tmp_path, **{name: text.replace("Société Générale", "Česká").encode("cp1250") for name, text in TEXTS.items()}
    )
    assert "'Èeská'; --encoding" in read(tmp_path).problems[0].message
    told = read(tmp_path, encoding="cp1250")
    assert told.bonds["issuer"][1] == "Česká" and told.problems == ()


def test_ambiguous_files_name_their_place_and_flag(tmp_path):
    write(tmp_path, fx="Rates\n\ndate;pair;rate\n2020-03-02;GBPUSD;1,278\n", cet1="date,issuer,cet1_pct\n1/2/20,HSBC,9")
    with pytest.raises(
        InputError, match=r"fx.csv, row 4, column rate.*--decimal.*\ncet1.csv, row 2, column date.*--dates"
    ):
        read(tmp_path)
    told = read(tmp_path, decimal="comma", dates="day-first,cet1=month-first")
    assert told.fx["rate"][0] == 1.278 and told.cet1["date"][0] == pd.Timestamp("2020-01-02")
    assert told.shares["price"].tolist() == [1040.5, 998.25, 25.125, 17.5]
    assert read(tmp_path, **told.reading).digest() == told.digest()


@pytest.mark.parametrize(
    ("header", "line"),
    [
        ("date,isin,price", f"2020-03-03,{HSBC},101,25"),
        ("date,isin,price,", f"2020-03-03,{HSBC},101,25"),
        ("date,isin,price", f'2020-03-03,"{HSBC},x'),
        ("date,isin,price", "2020-03-0"),
    ],
)
def test_a_broken_line_costs_only_itself(tmp_path, clean, header, line):
    saved = read(write(tmp_path, prices=TEXTS["prices"].replace("date,isin,price", f"{header}\n{line}")))
    assert saved.digest() == clean.digest()
    assert [place[:2] for place in places(saved.problems, "error")] == [("prices", 2)]


def test_stray_quotes_swallow_no_rows(tmp_path):
    lines = [f"2020-03-{day:02},{HSBC},100" for day in range(1, 8)]
    lines[1], lines[4] = lines[1].replace(",100", ',"100'), lines[4] + '"'
    saved = read(write(tmp_path, prices="\n".join(["date,isin,price", *lines])))
    assert saved.prices["date"].dt.day.tolist() == [1, 2, 3, 4, 6, 7]
    assert places(saved.problems, "error") == [("prices", 6, "price")]


def test_sources_are_the_hashes_of_the_files(tmp_path):
    assert read(write(tmp_path)).sources == {
        f"{name}.csv": hashlib.sha256(text.encode()).hexdigest() for name, text in TEXTS.items()
    }


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (None, "has no curves.csv"),
        (b"", "the file is empty"),
        (b"PK\x03\x04cut short", "damaged"),
        (b"PAR1\x15cut short", "damaged"),
        (b"\x89PNG\r\n" + bytes(500), "empty|not a CSV|header"),
        (b"\x89PNG\r\n\0\0\0\rIHDR\0\0\1" * 9, "not a CSV"),
        (codecs.BOM_UTF16_LE + b"d\0a", "not valid utf-16"),
        (b"<html>Please sign in</html>", "header lacks"),
    ],
)
def test_an_unusable_file_is_named(tmp_path, content, words):
    with pytest.raises(InputError, match=f"curves.*({words})"):
        read(write(tmp_path, curves=content))


def test_a_missing_folder_and_rival_files(tmp_path):
    with pytest.raises(InputError, match="does not exist"):
        read(tmp_path / "nowhere")
    (write(tmp_path) / "fx.xlsx").touch()
    with pytest.raises(InputError, match=r"fx\.csv and fx\.xlsx both"):
        read(tmp_path)


def test_limits_are_met_before_reading(tmp_path):
    with (write(tmp_path) / "prices.csv").open("wb") as sparse:
        sparse.truncate(MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match=r"prices\.csv: the file's size .* above the limit"):
        read(tmp_path)
    (tmp_path / "prices.csv").unlink()
    workbook = openpyxl.Workbook()
    workbook.active["A1"] = workbook.active["XFD100000"] = "x"
    workbook.save(tmp_path / "prices.xlsx")
    with pytest.raises(InputError, match=r"number of cells .* above the limit"):
        read(tmp_path)


def test_a_written_book_reads_back(tmp_path):
    texts = {name: text.replace("HSBC", '"HSBC, ""plc"""') for name, text in TEXTS.items()}
    awkward = book(**texts | {"bonds": texts["bonds"].replace("2061-04-07", "soon")})
    write_book(awkward, tmp_path / "new")
    assert read(tmp_path / "new").digest() == awkward.digest()
    write_book(awkward.select([]), tmp_path / "new")
    assert all(getattr(read(tmp_path / "new"), name).empty for name in TABLES)
    assert sorted(path.stem for path in (tmp_path / "new").iterdir()) == sorted(TEXTS)


def test_the_real_book_is_what_pandas_reads(shared_data, bank_book):
    for name in TEXTS:
        table = TABLES[name]
        plain = pd.read_csv(shared_data / "bank-book" / f"{name}.csv", engine="pyarrow").astype(
            dict.fromkeys(table.key, str)
        )
        ours = getattr(bank_book, name)[list(plain)].astype(dict.fromkeys(table.key, str))
        numbers = [column for column in plain if table[column].kind == "number"]
        expected, actual = (frame.set_index(list(table.key))[numbers].sort_index() for frame in (plain, ours))
        pd.testing.assert_frame_equal(actual, expected.astype(float), check_exact=True)


def test_reading_imports_no_numba(tmp_path):
    code = "import sys; from coco_fast.files.book import *; read_book(sys.argv[1]); sys.exit('numba' in sys.modules)"
    subprocess.run([sys.executable, "-c", code, write(tmp_path)], check=True)


def test_a_book_needs_no_shares(tmp_path):
    unlisted = read(write(tmp_path / "given", shares=None))
    assert unlisted.shares.empty and len(unlisted.bonds) == 2
    assert [(problem.table, problem.severity) for problem in unlisted.problems] == [("shares", "note")]
    write_book(unlisted, tmp_path / "written")
    assert not (tmp_path / "written" / "shares.csv").exists()
    assert read(tmp_path / "written").digest() == unlisted.digest()
    rebuilt = Book(bonds=unlisted.bonds, curves=unlisted.curves, prices=unlisted.prices)
    assert rebuilt.select(rebuilt.bonds["isin"][0]).until("2020-03-05").shares.empty
    with pytest.raises(InputError, match="a book needs curves"):
        Book(unlisted.bonds)
