import json
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from coco_fast.book.book import Book
from coco_fast.book.tables import TABLES
from coco_fast.errors import DataWarning, InputError
from tests.book.small_book import HSBC, SOCGEN, TEXTS, book, frames, places, quietly


def assert_same(one, other):
    for name in TABLES:
        pd.testing.assert_frame_equal(getattr(one, name), getattr(other, name))
    assert one.digest() == other.digest()


def test_tables_are_typed_complete_and_sorted():
    clean = book()
    assert clean.problems == () and clean.sources == {} and clean.reading == {}
    assert list(clean.bonds) == [*TABLES["bonds"].names, "problem"]
    assert clean.bonds["coupon_pct"].tolist() == [6.375, 6.75]
    assert clean.bonds["maturity_date"].tolist() == [pd.NaT, pd.Timestamp("2061-04-07")]
    assert clean.bonds["floating"].tolist() == [False, False]
    assert clean.curves["tenor"].tolist() == ["3M", "2Y", "10Y", "5Y"]
    assert clean.shares.dtypes.astype(str).tolist()[:4] == ["datetime64[s]", "category", "float64", "category"]
    assert clean.shares["implied_vol_pct"].isna().all()


def test_an_absent_table_is_empty_with_the_same_types():
    given = frames()
    bare = quietly(Book, given["bonds"], given["shares"], given["curves"])
    assert bare.cds.empty and bare.cds.dtypes.astype(str).equals(book().cds.dtypes.astype(str))


@settings(max_examples=8)
@given(st.integers(0, 1000))
def test_order_and_repeats_do_not_matter(seed):
    shuffled = {
        name: pd.concat([frame, frame[:1]]).sample(frac=1, random_state=seed).iloc[:, ::-1]
        for name, frame in frames().items()
    }
    assert_same(Book(**shuffled), book())


def test_typed_cells_and_an_index_give_the_same_book():
    clean = book()
    typed = {name: getattr(clean, name) for name in TABLES}
    typed["prices"] = clean.prices.set_index(["date", "isin"])
    typed["fx"] = clean.fx.astype({"rate": "float32", "pair": object})
    typed["shares"] = clean.shares.convert_dtypes(dtype_backend="pyarrow")
    typed["bonds"] = clean.bonds.convert_dtypes()
    assert_same(Book(**typed), clean)


def test_the_callers_frames_are_neither_changed_nor_shared():
    given = frames() | {"fx": book().fx.copy()}
    before = {name: frame.copy() for name, frame in given.items()}
    clean = Book(**given)
    assert all(given[name].equals(before[name]) for name in given)
    assert not np.shares_memory(clean.fx["rate"].to_numpy(), given["fx"]["rate"].to_numpy())


def test_a_book_survives_pickling():
    spoilt = book(prices=TEXTS["prices"].replace("94.5", "x"))
    copy = pickle.loads(pickle.dumps(spoilt))
    assert_same(copy, spoilt)
    assert copy.problems == spoilt.problems


def test_an_issuer_has_the_spelling_of_the_bonds_table():
    assert_same(book(shares=TEXTS["shares"].replace("Société Générale", " SOCIE\u0301TÉ  GÉNÉRALE")), book())


@pytest.mark.parametrize(
    ("good", "bad", "column"),
    [("6.75", "six", "coupon_pct"), ("ACT/ACT", "", "day_count"), ("2061-04-07", "2061-04-31", "maturity_date")],
)
def test_a_bad_bond_stays_with_its_cause(good, bad, column):
    spoilt = book(bonds=TEXTS["bonds"].replace(good, bad))
    assert spoilt.bonds["problem"][0] == "" and spoilt.bonds["problem"][1].startswith(f"bonds, row 2, column {column}:")
    rebuilt = quietly(Book, spoilt.bonds, spoilt.shares, spoilt.curves)
    assert f"column {column}" in rebuilt.bonds["problem"][1]


def test_bonds_without_an_isin_are_named_after_their_rows():
    spoilt = book(bonds=TEXTS["bonds"].replace(HSBC, "").replace(SOCGEN, ""))
    assert (
        spoilt.bonds["isin"].tolist() == ["(row 1)", "(row 2)"] and spoilt.bonds["problem"].str.contains("isin").all()
    )


@pytest.mark.parametrize("never", ["Perpetual", "9999-12-31", "#N/A Field Not Applicable"])
def test_spellings_of_a_perpetual(never):
    bonds = book(bonds=TEXTS["bonds"].replace("2061-04-07", never)).bonds
    assert bonds["maturity_date"].isna().all() and not any(bonds["problem"])


def test_bad_market_rows_are_left_out_and_recorded():
    bad = f"2020-03-16,{HSBC},0\n2020-13-17,{HSBC},90\n2020-03-18,{HSBC},n.q.\n2020-03-19,,90\n2020-03-20,{HSBC},#N/A\n"
    with pytest.warns(DataWarning, match="4 errors, 1 warning"):
        spoilt = Book(**frames(prices=TEXTS["prices"] + bad))
    assert_same(spoilt, book())
    assert [place[1:] for place in places(spoilt.problems, "error")] == [
        (4, "price"),
        (5, "date"),
        (6, "price"),
        (7, "isin"),
    ]
    assert str(spoilt.problems[0]) == "prices, row 4, column price: 0 is not above 0; the row is left out"


def test_a_bad_optional_cell_costs_only_itself():
    spoilt = book(shares=TEXTS["shares"].replace("998.25,GBp,6", "998.25,GBp,?"))
    assert spoilt.shares["price"][1] == 998.25 and np.isnan(spoilt.shares["dividend_yield_pct"][1])
    assert places(spoilt.problems, "error") == [("shares", 2, "dividend_yield_pct")]


def test_very_many_problems_are_counted():
    spoilt = book(fx=TEXTS["fx"] + "2020-03-16,GBPUSD,x\n" * 5000)
    assert len(spoilt.problems) == 1001 and "3,994 more" in spoilt.problems[-1].message


def test_different_rows_for_one_key_need_the_flag():
    given = frames(curves=TEXTS["curves"] + "2020-03-02,EUR,24M,-0.4,zero\n")
    with pytest.raises(InputError, match=r"row 5, column rate_pct: EUR 2020-03-02 2Y .* in row 2.*--duplicates last"):
        Book(**given)
    for which, rate in (("first", -0.5), ("curves=last", -0.4)):
        chosen = quietly(Book, **given, duplicates=which)
        assert chosen.curves["rate_pct"].tolist() == [-0.625, rate, 0.02, 0.75]
        assert json.loads(json.dumps(chosen.reading)) == {"duplicates": which}


def test_what_cannot_be_a_book_is_refused():
    with pytest.raises(InputError, match=r"curves, column rate_pct: .*'rate_pc'"):
        book(curves=TEXTS["curves"].replace("rate_pct", "rate_pc"))
    with pytest.raises(InputError, match="shares must be a DataFrame, not str"):
        Book(**frames() | {"shares": "shares.csv"})
    with pytest.raises(InputError, match="dates must be one of"):
        Book(**frames(), dates="british")


def test_a_misnamed_optional_column_draws_a_warning():
    assert places(book(bonds=TEXTS["bonds"].replace("maturity_date", "Maturity")).problems, "warning") == [
        ("bonds", None, "Maturity")
    ]


def test_the_digest_sees_every_column():
    clean = book()
    digests = {clean.digest()}
    changes = [
        ("bonds", "ACT/ACT", "ACT/360"),
        ("shares", "EUR", "CHF"),
        ("fx", "03-13", "03-12"),
        ("cet1", ".7", ".8"),
    ]
    digests |= {book(**{name: TEXTS[name].replace(old, new)}).digest() for name, old, new in changes}
    assert len(digests) == 1 + len(changes)


def test_until_is_the_book_that_one_had_then():
    earlier = {
        name: frame[frame["date"] <= "2020-03-02"] if "date" in frame else frame for name, frame in frames().items()
    }
    clean = book()
    assert_same(clean.until("2020-03-02"), quietly(Book, **earlier))
    assert len(clean.prices) == 3


def test_select_keeps_only_what_the_bonds_need():
    clean = book()
    euro, dollar = clean.select(SOCGEN.lower()), clean.select([HSBC])
    assert [len(getattr(euro, name)) for name in TABLES] == [1, 2, 3, 1, 0, 0, 0, 0, 0]
    assert [len(getattr(dollar, name)) for name in TABLES] == [1, 2, 4, 2, 2, 1, 1, 0, 0]
    assert euro.prices.index.tolist() == [0] and euro.prices["isin"].cat.categories.tolist() == [SOCGEN]
    with pytest.raises(InputError, match="no bond XS1"):
        clean.select(["XS1"])
