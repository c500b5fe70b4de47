"""The columns and tables that describe real term sheets."""

import copy
import re
import warnings
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

import coco_fast as cf
from coco_fast.book.bonds import bonds_of
from coco_fast.book.history import Market
from coco_fast.book.tables import TABLES

ROOT = Path(__file__).parent.parent.parent
STORED = ROOT / "tests" / "stored" / "terms-1" / "book"


@pytest.fixture(scope="module")
def stored():
    return cf.read_book(STORED)


def changed(book, **tables):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cf.DataWarning)
        return cf.Book(**{name: getattr(book, name) for name in TABLES} | tables)


def test_the_stored_book_has_every_column_and_loses_none(stored, tmp_path):
    assert not stored.problems
    cf.write_book(stored, tmp_path)
    assert cf.read_book(tmp_path).digest() == changed(stored).digest() == stored.digest()
    for name, table in TABLES.items():
        for column in (column.name for column in table.columns if column.added):
            assert column in (tmp_path / f"{name}.csv").read_text().splitlines()[0].split(",")
            if not table[column].required:
                without = copy.copy(stored)
                setattr(without, name, getattr(stored, name).drop(columns=column))
                assert without.digest() != stored.digest()


def test_the_stored_book_is_valued(stored):
    rows = cf.revalue(stored, models=["credit"]).valuations
    assert rows["status"].tolist() == ["ok"] * 3
    assert rows["clean_price"].to_numpy() == approx([99.5, 102, 97], abs=1e-3)


def test_terms_reach_the_bond_under_their_own_names(stored):
    bond = stored.bond("steps")
    assert (bond.name, bond.call_window, bond.end_of_month, bond.calendar) == ("Beta steps", "none", False, "TARGET+UK")
    assert bond.call_schedule == (cf.Call("2026-06-30", "2027-06-29", 102), cf.Call("2027-06-30"))
    assert stored.bond("WINDOW").name == "Alpha 9.625 PERP-29"
    with pytest.raises(cf.InputError, match="no bond"):
        stored.bond("other")


def test_select_and_until(stored):
    assert [len(stored.select(isin).call_schedule) for isin in ("STEPS", "WINDOW")] == [2, 0]
    assert [len(stored.select(isin).actions) for isin in ("STEPS", "WINDOW")] == [0, 1]
    earlier = stored.until("2025-03-03")
    assert earlier.actions.empty and len(earlier.call_schedule) == 2


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ({"from_date": ["2026-06-30", "soon"]}, "call_schedule, row 2, column from_date"),
        ({"from_date": ["2026-06-30", None]}, "column from_date: the cell is blank"),
        ({"price": ["par", None]}, "row 1, column price"),
        ({"to_date": ["2028-01-01", None]}, "two rows for 2027-06-30"),
    ],
)
def test_a_bad_call_fails_its_bond_alone_even_once_written(stored, tmp_path, cells, message):
    book = changed(stored, call_schedule=stored.call_schedule.assign(**cells))
    cf.write_book(book, tmp_path)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cf.DataWarning)
        for each in (book, cf.read_book(tmp_path)):
            problems = {listing.isin: listing.problem for listing in bonds_of(each) if listing.problem}
            assert list(problems) == ["STEPS"] and message in problems["STEPS"]


def test_a_contradiction_names_the_books_column(stored):
    book = changed(stored, bonds=stored.bonds.assign(reset_spread_bp=[None, 400, 500]))
    assert [listing.problem[:25] for listing in bonds_of(book)] == ["reset_spread_bp is needed", "", ""]


@pytest.mark.parametrize(
    ("table", "cells", "message"),
    [
        ("cds", {"currency": "CHF"}, "the CDS quotes in CHF cannot be used"),
        ("cds", {"recovery_pct": 100}, "100 is not below 100; the row is left out"),
        ("prices", {"price_basis": "net"}, "is not clean or dirty; the row is left out"),
        ("actions", {"factor": 2}, "0.5 for a two-for-one split"),
        ("actions", {"issuer": "Alhpa"}, "no bond has the issuer Alhpa"),
        ("call_schedule", {"isin": "STEP"}, "no bond has the isin STEP"),
    ],
)
def test_what_cannot_be_used_is_told(stored, table, cells, message):
    book = changed(stored, **{table: getattr(stored, table).assign(**cells)})
    assert any(message in problem.message and problem.severity != "note" for problem in book.problems)


def test_a_blank_seniority_is_senior(stored):
    twice = pd.concat([stored.cds[:1].assign(seniority=None), stored.cds[:1].assign(seniority="senior", spread_bp=99)])
    with pytest.raises(cf.InputError, match="remove one"):
        changed(stored, cds=twice)


@pytest.mark.parametrize(("name", "is_found"), [("Swap", True), ("other", False)])
def test_among_named_curves_the_discount_curve_must_say_so(stored, name, is_found):
    curves = stored.curves.assign(curve=stored.curves["curve"].astype(object).fillna(name))
    book = changed(stored, curves=curves)
    dates = stored.curves["date"].to_numpy().astype("datetime64[D]")[:1]
    assert (Market(book).curves("USD", dates)[0].zero_rate(1)[0] == approx(0.04)) == is_found
    assert any("USD has several named curves" in problem.message for problem in book.problems) != is_found


def test_the_manuals_term_sheets(stored):
    section = (ROOT / "docs" / "book.md").read_text("utf-8").split("## Three term sheets")[1].split("\n## ")[0]
    rows = re.findall(r"^\| `(\w+)` \|(.*)\|$", section, re.MULTILINE)
    book = changed(stored, bonds=pd.DataFrame({name: cells.split("|") for name, cells in rows}))
    assert not any(listing.problem for listing in bonds_of(book))
    found = cf.yield_from_clean_price(book.bond("WINDOW"), date="2030-01-14", clean_price=100)
    assert str(found.workout_date) == "2030-02-13"
    assert cf.accrued_interest(book.bond("NOTE"), date="2020-01-08", current_coupon=0.04) == approx(-4 * 5 / 365)
