"""Whatever a file holds, reading it gives a table or an InputError, in bounded memory."""

import contextlib
import csv
import gzip
import io
import tracemalloc

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from coco_fast.book.cells.dates import is_date, read_dates
from coco_fast.book.cells.labels import read_labels
from coco_fast.book.cells.numbers import read_numbers
from coco_fast.book.cleaning import clean
from coco_fast.book.problems import Findings, refuse_fatal
from coco_fast.book.reading import Reading
from coco_fast.book.tables import TABLES
from coco_fast.errors import InputError
from coco_fast.files.exports import vocabulary
from coco_fast.files.exports.reader import cleaned_export, read_export
from coco_fast.files.exports.request import Request
from coco_fast.files.packing import Packing
from coco_fast.files.sheets import read_source
from tests.book.small_book import HSBC, TEXTS
from tests.files.sheet_writers import WRITERS, unzipped, zipped

PRICES = TEXTS["prices"].encode()
ROWS = list(csv.reader(io.StringIO(TEXTS["prices"])))
FILES = {
    "csv": PRICES,
    "utf-16": TEXTS["prices"].encode("utf-16"),
    "parquet": pd.DataFrame(ROWS[1:], columns=ROWS[0]).to_parquet(),
    **{kind: Packing(kind, "x").pack(PRICES) for kind in ("gzip", "bzip2", "xz", "zstd", "zip")},
    **{suffix: write({"prices": ROWS}) for suffix, write in WRITERS.items()},
}
PIECES = (
    *("date", "Date", "isin", "price", "Close", "Ticker", "tenor", "years:", "5Y", "SR_1Y6M", "0.5", "10", HSBC),
    *("2020-03-13", "01/02/20", "13 Mar", " 22:00", "Z", "+99:99", "1691618400", "43903.9", "1e999", "1,234", "²", "٣"),
    *("#N/A", "#REF!", "Total", "%", "bp", "-", ".", "(", ")", "'", '"', "=", " ", "\0", "é", "\ufeff", "9" * 30),
)
CELLS = st.lists(st.sampled_from(PIECES) | st.characters(codec="utf-8"), max_size=3).map("".join)
EDITS = st.lists(st.tuples(st.floats(0, 1), st.integers(0, 4), st.binary(max_size=4)), min_size=1, max_size=3)
COLUMNS = list({column.kind: column for table in TABLES.values() for column in table.columns}.values())


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("any") / "prices.csv"


def table_in(path, content):
    path.write_bytes(content)
    findings, table = Findings("prices"), TABLES["prices"]
    source = read_source(path, table, Reading(), findings)
    frame = clean(source and source.sheet, table, Reading(), findings, {}).frame
    refuse_fatal(findings.problems)
    return frame


def check(path, content):
    with contextlib.suppress(InputError):
        frame = table_in(path, content)
        assert (frame["price"] > 0).all() and frame["date"].notna().all()


def edited(content, edits):
    for place, length, new in edits:
        at = int(place * len(content))
        content = content[:at] + new + content[at + length :]
    return content


@given(st.lists(CELLS, min_size=1, max_size=4))
def test_any_cell_is_a_value_a_blank_or_has_a_cause(texts):
    cells = pd.Series(texts)
    for column in COLUMNS:
        if column.kind in ("date", "number"):
            parsed = (read_dates if column.kind == "date" else read_numbers)(cells, column)
            parsed.settle(parsed.verdict())
        else:
            parsed = read_labels(cells, column, {})
        is_missing = pd.isna(parsed.per_row(parsed.values))
        assert sorted([*parsed.unreadable(), *parsed.blank()]) == is_missing.nonzero()[0].tolist()
    assert not any(is_date(text) and vocabulary.exact_tenor(text) for text in texts)


@given(st.binary(max_size=60), st.sampled_from([b"", PRICES[:16], b"PK\3\4", b"PAR1\x15", b"\xd0\xcf\x11\xe0"]))
def test_any_bytes(path, content, start):
    check(path, start + content)
    check(path, gzip.compress(start + content))


@given(st.sampled_from(list(FILES)), EDITS)
def test_any_damage(path, kind, edits):
    check(path, edited(FILES[kind], edits))


@given(st.sampled_from(["xlsx", "ods", "xlsb"]), st.integers(0, 20), EDITS)
def test_any_damage_inside_a_workbook(path, kind, index, edits):
    parts = unzipped(FILES[kind])
    names = [name for name in parts if "docProps" not in name and "theme" not in name]
    name = names[index % len(names)]
    check(path, zipped(parts | {name: edited(parts[name], edits)}))


@given(
    st.lists(st.lists(st.sampled_from(PIECES[:19]) | CELLS, min_size=1, max_size=4), min_size=1, max_size=5),
    st.sampled_from([("prices", {}), ("prices", {"isin": HSBC}), ("curves", {"currency": "EUR", "quote": "zero"})]),
    st.sampled_from(["", "2020-03-13,1,2,3\n"]),
)
def test_any_export(path, rows, asked, last_row):
    path.write_text("".join(",".join(cells) + "\n" for cells in rows) + last_row, encoding="utf-8")
    request = Request(TABLES[asked[0]], asked[1])
    old = clean(None, request.table, Reading(), Findings(""), {}).frame
    with contextlib.suppress(InputError):
        source, findings = read_export(path, request, Reading(), None)
        new, _ = cleaned_export(source, request, Reading(), findings, {}, old)
        assert new.frame[list(request.table.key)].notna().all(axis=None)


@pytest.mark.parametrize(
    "content",
    [
        b"date,isin,price" + b"," * 10_000 + b"\n" + b"x\n" * 100_000,
        b"," * 100_000,
        gzip.compress(PRICES + b"\n" * 15_000_000, 1),
        gzip.compress(PRICES + b"x\n" * 7_000_000, 1),
        PRICES + b"2020-03-16,X," + b"1 " * 50_000 + b"x\n",
        PRICES + b"2020-03-16" + b" ," * 50_000 + b"x\n",
    ],
    ids=["wide header", "only commas", "empty lines", "short lines", "long cell", "long row"],
)
def test_a_small_file_cannot_ask_for_much_memory(path, content):
    tracemalloc.start()
    try:
        check(path, content)
        assert tracemalloc.get_traced_memory()[1] < 100e6
    finally:
        tracemalloc.stop()
