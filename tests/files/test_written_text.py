"""No CSV that is written holds a formula, and each reads back the same."""

import codecs
import csv
import io

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from coco_fast.files.book import write_book
from coco_fast.files.importing import import_file
from coco_fast.files.tables_out import column_kinds, read_table, write_table
from tests.book.small_book import HSBC, TEXTS, book, read, write
from tests.files.sheet_writers import ods

NAMES = ["=1+1", "+SUM(A1)", "-2+3", "@cmd", "'=1+1", "'t Hooft", "Türkiye İş Bankası"]


def formulas(path):
    cells = [cell for row in csv.reader(io.StringIO(path.read_text("utf-8-sig"), newline="")) for cell in row]
    return [cell for cell in cells if cell.startswith(tuple("=+-@\t\r")) and pd.isna(pd.to_numeric(cell, "coerce"))]


@pytest.mark.parametrize("name", NAMES)
def test_a_book(tmp_path, name):
    awkward = book(**{table: text.replace("HSBC", name).replace(HSBC, name) for table, text in TEXTS.items()})
    write_book(awkward, tmp_path, excel=name.startswith("T"))
    assert not any(map(formulas, tmp_path.iterdir())) and read(tmp_path).digest() == awkward.digest()
    assert (tmp_path / "bonds.csv").read_bytes().startswith(codecs.BOM_UTF8) == name.startswith("T")


def test_an_import(tmp_path):
    folder, export = write(tmp_path / "book", cds=None), tmp_path / "export.csv"
    rows = [TEXTS["cds"].split()[0].split(","), ["2020-03-13", "=2+2", "EUR", "5Y", 90]]
    (folder / "cds.ods").write_bytes(ods({"cds": rows}))
    export.write_text("date,value\n2020-03-16,12\n")
    for table, labels in (("cet1", {}), ("cds", {"currency": "EUR", "tenor": "5Y"})):
        done = import_file(export, folder, table=table, issuer="=1+1", **labels)
        assert not formulas(done.path) and import_file(export, folder, table=table, issuer="=1+1", **labels).unchanged
    assert read(folder).cds["issuer"].tolist() == ["=1+1", "=2+2"]


@settings(max_examples=25)
@given(st.lists(st.text("=+-@'\t\r\n\",; a1é", max_size=4), min_size=1, max_size=5), st.booleans(), st.booleans())
def test_a_result_table(tmp_path_factory, texts, excel, is_categorical):
    path = tmp_path_factory.getbasetemp() / "result.csv"
    frame = pd.DataFrame({"issuer": pd.Categorical(texts) if is_categorical else texts, "change": -1.5})
    write_table(frame, path, excel=excel)
    content = path.read_bytes()
    assert not formulas(path) and content.startswith(codecs.BOM_UTF8) == excel
    assert read_table(content, "csv", column_kinds(frame))["issuer"].tolist() == texts
