import copy
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import coco_fast as cf
from bench import doubts as bench
from coco_fast.book.tables import OBSERVED
from tests.book.doubts.spoilt import BANK, BOND, DAYS, example, frozen, rebuilt, spoil, times
from tests.book.small_book import read

DAY, LAST = DAYS[40], DAYS[-1]


def found(book):
    return [(doubt.table, pd.Timestamp(doubt.date), doubt.kind) for doubt in book.doubts.rows]


def test_the_example_has_none():
    assert not example().doubts.rows and example().doubts.to_frame().empty


@pytest.mark.parametrize(
    ("table", "change", "labels", "kind"),
    [
        ("prices", 14.355, {"isin": BOND}, "unit"),
        ("prices", 49.355, {"isin": BOND}, "jump"),
        ("prices", 194.355, {"isin": BOND}, "jump"),
        ("prices", times(0.1), {"isin": BOND}, "unit"),
        ("prices", times(1.05), {"isin": BOND}, "jump"),
        ("shares", times(10), {"issuer": BANK}, "jump"),
        ("shares", times(0.5), {"issuer": BANK}, "jump"),
        ("curves", times(100), {"currency": "USD", "tenor": "5Y"}, "unit"),
        ("curves", times(0.01), {"currency": "USD", "tenor": "5Y"}, "out_of_line"),
        ("curves", 14.26, {"currency": "EUR", "tenor": "30Y"}, "out_of_line"),
        ("cds", times(1e-4), {"tenor": "5Y"}, "unit"),
        ("cds", times(10), {"tenor": "5Y"}, "out_of_line"),
        ("fx", 1.0, {"pair": "GBPUSD"}, "jump"),
        ("fx", np.reciprocal, {"pair": "GBPUSD"}, "unit"),
    ],
)
def test_a_slip_on_one_day_is_doubted_and_nothing_else(table, change, labels, kind):
    assert found(spoil(example(), table, change, DAY, **labels)) == [(table, DAY, kind)]


@pytest.mark.parametrize(
    ("table", "factor"), [("prices", 0.01), ("prices", 10), ("shares", 100), ("curves", 0.01), ("cds", 0.01)]
)
def test_series_that_all_slip_together_do_not_vouch_for_each_other(table, factor):
    book = spoil(example(), table, times(factor), DAY)
    np.testing.assert_array_equal(book.doubts.mask(book, table), getattr(book, table)["date"] == DAY)


@pytest.mark.parametrize("start", [DAYS[0], DAY])
def test_yields_in_the_price_column_are_never_believed(start):
    book = spoil(example(), "prices", lambda prices: 670 / prices, start, LAST, isin=BOND)
    spoilt = (book.prices["isin"] == BOND) & (book.prices["date"] >= start)
    np.testing.assert_array_equal(book.doubts.mask(book, "prices"), spoilt)
    assert "may be a yield" in book.doubts.rows[-1].reason


def test_a_tenor_in_basis_points_on_every_day():
    book = spoil(example(), "curves", times(100), currency="EUR", tenor="5Y")
    assert [doubt.key for doubt in book.doubts.rows] == [("EUR", "", "5Y")] * 60


@pytest.mark.parametrize(
    ("table", "labels", "days"),
    [
        ("prices", {"isin": BOND}, 4),
        ("shares", {"issuer": BANK}, 4),
        ("fx", {"pair": "EURUSD"}, 5),
        ("cds", {"tenor": "5Y"}, 12),
        ("curves", {"currency": "USD", "tenor": "5Y"}, 20),
    ],
)
def test_a_frozen_series_is_doubted_until_it_moves(table, labels, days):
    book = spoil(example(), table, frozen, DAYS[20], DAYS[45], **labels)
    dates = {date for name, date, kind in found(book) if (name, kind) == (table, "frozen")}
    assert set(DAYS[21 + days : 46]) <= dates <= set(DAYS[21:46]) and len(dates) == len(book.doubts)
    assert f"has not moved since {DAYS[20]:%F}" in book.doubts.rows[0].reason


def test_a_whole_curve_freezes_sooner_than_a_tenor_but_a_flat_one_is_an_assumption():
    book = spoil(example(), "curves", lambda rates: np.resize(rates[:6], len(rates)), DAYS[50], LAST, currency="USD")
    assert {date for _, date, _ in found(book)} == set(DAYS[55:])
    assert not spoil(example(), "curves", 3.0).doubts.rows


def test_a_move_is_followed_once_two_later_prices_confirm_it_but_a_stuck_price_confirms_nothing():
    moved = spoil(example(), "prices", times(0.8), DAY, LAST, isin=BOND)
    assert found(moved) == [("prices", date, "jump") for date in DAYS[40:42]]
    assert len(spoil(example(), "prices", 75.0, DAY, LAST, isin=BOND).doubts) == 20


@pytest.mark.parametrize(
    ("table", "factor", "labels"), [("prices", 0.85, {"isin": "SYN000000003"}), ("shares", 0.78, {}), ("cds", 2.4, {})]
)
def test_one_witness_is_enough_if_it_moved_the_same_way(table, factor, labels):
    def fall_is_doubted(witness_factor):
        book = spoil(example(), "prices", times(0.92), DAY, isin=BOND)
        book = spoil(book, table, times(witness_factor), DAY, **labels)
        return any(doubt.key == (BOND,) for doubt in book.doubts.rows)

    assert not fall_is_doubted(factor) and fall_is_doubted(1 / factor)


def test_a_split_is_remembered_unless_an_action_explains_it():
    book = spoil(example(), "shares", times(0.5), DAY, LAST, issuer=BANK)
    assert found(book) == [("shares", date, "jump") for date in DAYS[40:42]]
    [split] = book.doubts.splits
    assert (split.issuer, split.jumped, split.known) == (BANK, DAY, DAYS[42]) and "shares, row 41" in split.note

    listed = rebuilt(book, actions=pd.DataFrame({"date": [DAY], "issuer": BANK, "factor": 0.5}))
    assert not listed.doubts.rows and not listed.doubts.splits and not listed.problems
    assert not rebuilt(book, actions=pd.DataFrame({"date": [DAY], "issuer": BANK, "factor": 1})).doubts.splits


def test_a_date_in_the_future_is_a_doubt_and_a_warning():
    shares = example().shares.copy()
    shares.loc[59, "date"] = pd.Timestamp("2151-03-26")
    book = rebuilt(example(), shares=shares)
    assert found(book) == [("shares", pd.Timestamp("2151-03-26"), "future")]
    assert [str(problem) for problem in book.problems] == ["shares, row 60, column date: 2151-03-26 is in the future"]


def test_a_doubt_names_the_file_and_its_row_and_stays_with_any_part_of_the_book(tmp_path):
    cf.write_book(spoil(example(), "prices", 49.355, DAY, isin=BOND), tmp_path)
    header, *lines = (tmp_path / "prices.csv").read_text().splitlines()
    lines.reverse()
    (tmp_path / "prices.csv").write_text("\n".join([header, *lines]) + "\n")
    [row] = [number for number, line in enumerate(lines, 2) if "49.355" in line]
    book = read(tmp_path)
    for part in (book, book.select(BOND).until(DAY), pickle.loads(pickle.dumps(book.until(DAY).select(BOND)))):
        [(position, note)] = part.doubts.notes(part, "prices").items()
        assert part.prices["price"][position] == 49.355 and note.endswith(f"(prices.csv, row {row})")
    assert not book.until(DAYS[39]).doubts.rows and not book.select("SYN000000002").doubts.rows


def test_a_part_of_a_book_keeps_the_word_of_witnesses_that_it_lacks():
    part = spoil(example(), "prices", times(0.9), DAY).select(BOND)
    assert not part.doubts.rows and rebuilt(part).doubts.rows


def test_a_table_that_is_edited_or_replaced_is_examined_again():
    book = rebuilt(example())
    assert book.doubts is book.doubts and not book.doubts.rows
    other = copy.copy(book)
    other.shares = book.shares.assign(dividend_yield_pct=400.0)
    assert len(other.doubts) == 120 and not book.doubts.rows
    book.prices.loc[20, "price"] = 40.0
    assert len(book.doubts) == 1


@settings(max_examples=15)
@given(
    st.lists(
        st.tuples(
            st.sampled_from(["prices", "shares", "curves", "fx", "cds"]),
            st.floats(0, 0.99),
            st.integers(1, 30),
            st.sampled_from([0, 0.01, 0.1, 0.5, 0.93, 1.06, 2, 100]),
        ),
        min_size=2,
        max_size=8,
    ),
    st.sampled_from(list(DAYS[10:])),
)
def test_cutting_off_the_future_changes_no_doubt(slips, last):
    whole, past = copy.copy(example()), copy.copy(example())
    whole.origins = {}
    for table, place, length, factor in slips:
        frame = getattr(whole, table).copy()
        column = {"curves": "rate_pct", "fx": "rate", "cds": "spread_bp"}.get(table, "price")
        rows = frame.index[int(place * len(frame)) :][:length]
        frame.loc[rows, column] = frame.loc[rows, column] * factor if factor else frame.loc[rows[0], column]
        setattr(whole, table, frame)
    for table in OBSERVED:
        frame = getattr(whole, table)
        setattr(past, table, frame[frame["date"] <= last])

    def verdicts(doubts):
        return [(doubt.key, doubt.date, doubt.replaced, doubt.reason) for doubt in doubts.rows]

    assert verdicts(past.doubts) == verdicts(whole.until(last).doubts)
    assert [split[:4] for split in past.doubts.splits] == [split[:4] for split in whole.until(last).doubts.splits]


def test_real_crashes_pass_and_seeded_slips_do_not(shared_data, bank_book):
    asx = cf.read_book(shared_data / "asx-book")
    assert not asx.doubts.rows and not cf.read_book(shared_data / "swiss-book").doubts.rows
    # Its GBPUSD really does stand still for weeks at a time.
    assert {(doubt.key, doubt.kind) for doubt in bank_book.doubts.rows} == {(("GBPUSD",), "frozen")}
    slips = pd.concat([bench.seeded(asx, slip, rounds=3, seed=5) for slip in bench.SLIPS.values()])
    assert len(slips) > 500 and slips["doubted"].mean() >= 0.95
