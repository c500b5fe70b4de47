import csv
import io

import pytest

from coco_fast.errors import InputError
from coco_fast.files.book import write_book
from coco_fast.files.importing import import_file
from coco_fast.files.locating import source_hashes
from tests.book.small_book import HSBC, TEXTS, book, places, read, write
from tests.files.sheet_writers import ERROR, FORMULA, WRITERS, Percent, ods, unzipped, xlsx, zipped


def grid(table):
    return list(csv.reader(io.StringIO(TEXTS[table])))


def with_bonds(folder, suffix, content):
    (write(folder, bonds=None) / f"bonds.{suffix}").write_bytes(content)
    return read(folder)


@pytest.mark.parametrize("suffix", WRITERS)
@pytest.mark.parametrize(("cell", "words"), [(ERROR, "#DIV/0!"), (FORMULA, "NO STORED VALUE")])
def test_an_error_or_an_uncalculated_formula_is_no_blank(tmp_path, suffix, cell, words):
    if (suffix, cell) == ("xlsb", FORMULA):
        return pytest.skip("a formula in this format cannot lack its value")
    rows = grid("bonds")
    rows[2][-1] = cell
    bonds = with_bonds(tmp_path, suffix, WRITERS[suffix]({"Sheet1": rows})).bonds
    assert (
        bonds["problem"][0] == "" and "row 3, column notional" in bonds["problem"][1] and words in bonds["problem"][1]
    )
    return None


@pytest.mark.parametrize(
    ("stored", "notional"),
    [(b"><f>1/4</f><v>0</v>", None), (b"><f>1/4</f><v>7</v>", 7), (b' t="str"><f>""</f><v></v>', 0)],
)
def test_a_formula_counts_by_its_stored_value(tmp_path, stored, notional):
    rows = grid("bonds")
    rows[2][-1] = FORMULA
    parts = unzipped(xlsx({"Sheet1": rows}))
    before, _, after = parts["xl/worksheets/sheet1.xml"].partition(b"><f>1/4</f>")
    parts["xl/worksheets/sheet1.xml"] = before + stored + after[after.index(b"</c>") :]
    bond = with_bonds(tmp_path, "xlsx", zipped(parts)).bonds.fillna({"notional": 0}).iloc[1]
    assert (
        "NO STORED VALUE" in bond["problem"]
        if notional is None
        else (bond["problem"], bond["notional"]) == ("", notional)
    )


@pytest.mark.parametrize("suffix", ["xlsx", "xls", "ods"])
def test_a_percent_format_is_read_as_shown(tmp_path, suffix):
    rows = grid("bonds")
    rows[1][5] = Percent(0.06375)
    assert with_bonds(tmp_path, suffix, WRITERS[suffix]({"Sheet1": rows})).digest() == book().digest()


@pytest.mark.parametrize("suffix", WRITERS)
def test_a_visible_sheet_goes_before_a_hidden_one(tmp_path, suffix):
    sheets = {"Today": grid("bonds"), "bonds": grid("bonds")[:2]}
    assert len(with_bonds(tmp_path, suffix, WRITERS[suffix](sheets, hidden=["bonds"])).bonds) == 2
    sheets["Today"] = [["A note"]]
    only_hidden = with_bonds(tmp_path, suffix, WRITERS[suffix](sheets, hidden=["bonds"]))
    assert len(only_hidden.bonds) == 1 and "hidden sheet" in only_hidden.problems[0].message


def test_a_sheet_that_would_fill_the_memory_is_refused(tmp_path):
    parts = unzipped(ods({"Sheet1": grid("bonds")}))
    repeated = b'<table:table-row table:number-rows-repeated="999999999">'
    parts["content.xml"] = parts["content.xml"].replace(b"<table:table-row>", repeated)
    with pytest.raises(InputError, match=r"number of cells .* above the limit"):
        with_bonds(tmp_path, "ods", zipped(parts))


@pytest.fixture
def sheets():
    return {"Read me": [["Our book"]]} | {name.title(): grid(name) for name in TEXTS}


@pytest.mark.parametrize("suffix", ["xlsx", "ods"])
def test_a_whole_book_in_one_workbook(tmp_path, sheets, suffix):
    (path := tmp_path / f"fund.{suffix}").write_bytes(WRITERS[suffix](sheets))
    for place in (path, tmp_path):
        found = read(place)
        assert found.digest() == book().digest() and found.problems == ()
        assert found.sources == source_hashes(place) and list(found.sources) == [path.name]
    (tmp_path / "new.csv").write_text("date,price\n2020-03-16,92\n")
    for place in (path, tmp_path):
        with pytest.raises(InputError, match="holds the whole book"):
            import_file(tmp_path / "new.csv", place, table="prices", isin=HSBC)


def test_problems_in_a_workbook_name_their_sheet(tmp_path, sheets):
    sheets["Bonds"][1][-1] = "lots"
    sheets["Old FX"] = sheets.pop("Fx")
    sheets["Marks"], sheets["Prices"] = sheets["Prices"], sheets["Prices"][:2]
    (path := tmp_path / "fund.xlsx").write_bytes(xlsx(sheets, hidden=["Prices"]))
    found = read(path)
    assert str(found.problems[0]).startswith("fund.xlsx, sheet Bonds, row 2, column notional")
    assert len(found.prices) == 3 and {("prices", None, ""), ("fx", None, "")} <= set(places(found.problems, "warning"))
    write_book(found, tmp_path / "copy")
    assert read(tmp_path / "copy").bonds["problem"][0] != ""
    del sheets["Curves"]
    path.write_bytes(xlsx(sheets))
    with pytest.raises(InputError, match="has no sheet curves; its sheets are 'Read me'"):
        read(path)
