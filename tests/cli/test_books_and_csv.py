"""The commands on a book that is one workbook, and the CSV that they write."""

import codecs
import csv
import io

import coco_fast as cf
from tests.book.small_book import TEXTS, write
from tests.cli.program import QUICK, run, visible
from tests.files.sheet_writers import xlsx


def test_a_run_on_a_workbook_can_be_repeated(tmp_path):
    texts = TEXTS | {"prices": TEXTS["prices"].replace("2020-03-13", "2020-03-12T23:00:00Z")}
    sheets = {name: list(csv.reader(io.StringIO(text))) for name, text in texts.items()}
    (book := tmp_path / "fund.xlsx").write_bytes(xlsx(sheets))
    out, again = tmp_path / "out", tmp_path / "again"
    assert "--timezone" in run("revalue", book, "--out", out, *QUICK).stderr
    assert run("revalue", book, "--out", out, "--timezone", "Europe/Paris", "--excel", *QUICK).exit_code == 0
    assert (out / "valuations.csv").read_bytes().startswith(codecs.BOM_UTF8)
    assert cf.read_results(out).valuations["market_price"].max() in (94.5, 97.25)
    assert run("repeat", out, "--out", again).exit_code == 0 and visible(again) == visible(out)
    book.write_bytes(xlsx(sheets | {"notes": [["changed"]]}))
    assert "differs in fund.xlsx" in run("repeat", out, "--out", again).stderr


def test_curves_keeps_an_issuer_as_text(tmp_path):
    folder = write(tmp_path / "book", **{name: text.replace("HSBC", "=1+1") for name, text in TEXTS.items()})
    run("curves", folder, "--out", tmp_path, "--excel")
    written = (tmp_path / "survival.csv").read_bytes()
    assert written.startswith(codecs.BOM_UTF8) and b'"\'=1+1"' in written and b'"=1+1' not in written
