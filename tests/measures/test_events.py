"""Bonds that end or trigger between two runs. The coupon is 6% once a year, on 2 March, and the notional 2,000,000."""

import numpy as np
import pytest

import coco_fast as cf
from coco_fast.measures.attribution import PARTS
from tests.measures.risk_books import book_of

WRITE_DOWN = {"loss_absorption": "full_write_down", "conversion_price": None}


def nights(days, terms, later_terms=None):
    """Each day's results, explained from the day before. A second bond keeps the book from being empty."""
    runs = [None]
    for place, date in enumerate(days):
        own = terms | (later_terms or {}) if place else terms
        book = book_of(days, [own, {"isin": "B", "trigger_price": 0.1, "notional": None}])
        runs.append(cf.revalue(book, date=date, models=["credit"], previous=runs[-1]))
    return runs[1:]


def row_of(table):
    return table[table["isin"] == "A"].iloc[0]


def paid_for(run):
    row = row_of(run.valuations)
    return row["clean_price"] + row["accrued"]


@pytest.mark.parametrize(
    ("days", "end", "event", "cash", "quality"),
    [
        (["2023-02-27", "2023-03-03"], {"end_date": "2023-03-02", "end_price": 100}, "called", 106, "good"),
        (["2023-02-27", "2023-03-02"], {"end_date": "2023-03-02"}, "called", 106, "doubtful"),
        (["2023-02-27", "2023-03-06"], {"maturity_date": "2023-03-02"}, "matured", 106, "good"),
        # A tender 73 days after a coupon that also falls between the runs.
        (["2022-02-28", "2022-05-16"], {"end_date": "2022-05-14", "end_price": 101}, "called", 6 + 101 + 1.2, "good"),
        (["2022-02-28", "2022-05-16"], {"end_date": "2022-05-14", "end_price": 5}, "written_off", 6 + 5, "good"),
        (["2022-02-28", "2022-03-02"], {"end_date": "2022-03-02", "end_price": 0}, "written_off", 0, "good"),
    ],
)
def test_an_ended_bond_counts_at_the_cash_that_its_holder_got(days, end, event, cash, quality):
    before, after = nights({date: {} for date in days}, end)
    row, total = row_of(after.changes), after.change_totals.iloc[0]
    assert (row["status"], row["event"], row["quality"]) == ("gone", event, quality)
    assert row["pnl"] == pytest.approx((cash - paid_for(before)) * 20_000)
    assert row["change_pts"] == pytest.approx(row["event_pts"] + row[list(PARTS)].sum())
    assert total["pnl"] == pytest.approx(row["pnl"]) and total["positions_missing"] == 0
    assert total["pnl"] == pytest.approx(total["event"] + total["income"])


def test_a_position_struck_out_with_its_write_off_still_loses_what_was_held():
    end = {"end_date": "2021-06-02", "end_price": 0, "notional": 0}
    before, after = nights({"2021-06-01": {}, "2021-06-02": {}}, {}, end)
    assert after.change_totals["pnl"].iloc[0] == pytest.approx(-paid_for(before) * 20_000)


def test_an_unknown_end_is_missing_from_the_total_and_says_why():
    _, after = nights({"2021-06-01": {}, "2021-06-02": {}}, {"end_date": "2021-06-02"})
    row, total = row_of(after.changes), after.change_totals.iloc[0]
    assert row["event"] == "unknown" and "no end_price" in row["notes"] and np.isnan(row["pnl"])
    assert (total["positions_missing"], total["notional_missing"]) == (1, 2e6)


def test_a_position_deleted_from_the_book_is_counted():
    _, after = nights({"2021-06-01": {}, "2021-06-02": {}}, {"currency": "USD"} | WRITE_DOWN, {"isin": "C"})
    row = row_of(after.changes)
    assert (row["event"], row["issuer"], row["previous_notional"]) == ("removed", "Bank", 2e6)
    assert after.change_totals.set_index("currency")["positions_removed"].to_dict() == {"USD": 1}


def test_a_triggered_bond_is_carried_at_its_recovery_until_it_has_a_price_again():
    shares = {"2021-06-01": 9.0, "2021-06-02": 6.0, "2021-06-03": 4.0, "2021-06-04": 10.0}
    runs = nights({date: {"share": share} for date, share in shares.items()}, {})
    rows = [row_of(run.changes) for run in runs[1:]]
    assert [row["event"] for row in rows] == ["triggered", "triggered", "restored"]
    assert [row["clean_price"] for row in rows[:2]] == pytest.approx([100 * 6 / 16, 100 * 4 / 16])
    assert rows[0]["pnl"] == pytest.approx((37.5 - paid_for(runs[0])) * 20_000)
    assert rows[0]["quality"] == "doubtful" and "no end_date" in rows[0]["notes"]
    in_all = sum(run.change_totals["pnl"].iloc[0] for run in runs[1:])
    assert in_all == pytest.approx((paid_for(runs[-1]) - paid_for(runs[0])) * 20_000)


def test_a_write_off_after_a_trigger_is_not_counted_twice():
    days = {"2021-06-01": {"share": 9.0}, "2021-06-02": {"share": 6.0}, "2021-06-03": {"share": 6.0}}
    runs = nights(days, {"end_date": "2021-06-03", "end_price": 30})
    assert row_of(runs[2].changes)["pnl"] == pytest.approx((30 - 37.5) * 20_000)
