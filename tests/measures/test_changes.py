import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import coco_fast as cf
from coco_fast.measures.attribution import CAUSES, PARTS
from tests.measures.risk_books import THIN, TODAY, book_of, dirty
from tests.measures.test_risk import WRITE_DOWN, toy  # noqa: F401

LATER = "2021-03-09"
MARKED = {"trigger_price": None}


def change(before, after, dates=(TODAY, LATER), terms=None, model="credit"):
    """Each run's book holds its own day alone, so the second can know of the first only through its results."""
    previous = cf.revalue(book_of({dates[0]: before}, [terms or {}]), models=[model])
    return cf.revalue(book_of({dates[1]: after}, [terms or {}]), models=[model], previous=previous).changes.iloc[0]


def test_the_causes_are_successive_changes_of_the_thin_function():
    row = change({}, {"share": 17.0, "dividend": 4.0, "volatility": 42.0, "rate": 1.5})
    steps = [{"maturity": 2 - 7 / 365}, {"spot": 17}, {"dividend_yield": 0.04}, {"volatility": 0.42}, {"rate": 0.015}]
    arguments, prices = dict(THIN), [cf.credit_derivative(**THIN).price]
    for step in steps:
        arguments |= step
        prices.append(cf.credit_derivative(**arguments).price - 6 * 7 / 365)
    assert row[list(PARTS)].tolist() == pytest.approx([*np.diff(prices), 0, 0, 0, 0], abs=1e-10)
    assert row["income_pts"] == pytest.approx(6 * 7 / 365)
    assert row["pnl"] == pytest.approx(20_000 * (prices[-1] + 6 * 7 / 365 - prices[0]))
    assert (row["status"], row["notes"]) == ("ok", "")


@pytest.mark.parametrize(
    ("model", "terms", "before", "after", "cause"),
    [
        ("extension", {}, {}, {"share": 18.0}, "share_pts"),
        ("equity", {}, {}, {"volatility": 30.0}, "volatility_pts"),
        ("extension", {}, {}, {"curve": {"1Y": 1.0, "3Y": 2.0, "10Y": 3.0}}, "rates_pts"),
        ("extension", {}, {"curve": {"1Y": 1.0, "3Y": 2.0, "10Y": 3.0}}, {}, "rates_pts"),
        ("toy", {}, {"cds": 100.0}, {"cds": 150.0}, "credit_pts"),
        ("toy", {}, {}, {"cds": 150.0}, "credit_pts"),
        ("toy", {}, {"cds": 100.0}, {}, "credit_pts"),
        ("credit", MARKED, {"price": 99.0}, {"price": 96.0}, "remarking_pts"),
        ("credit", MARKED, {"price": 130.0}, {"price": 96.0}, "remarking_pts"),
    ],
)
@pytest.mark.usefixtures("toy")
def test_a_corrected_input_is_the_only_cause(model, terms, before, after, cause):
    row = change(before, after, (TODAY, TODAY), terms, model)
    expected = dirty(model, terms=terms, **after) - dirty(model, terms=terms, **before)
    assert abs(expected) > 0.01
    assert row[list(PARTS)].tolist() == pytest.approx([expected * (name == cause) for name in PARTS], abs=1e-8)


def test_a_new_ratio_moves_a_model_that_follows_it():
    book = book_of({TODAY: {"price": 95.0}, LATER: {"cet1": 10.0}}, [WRITE_DOWN])
    previous = cf.revalue(book, date=TODAY, models=["cet1"])
    row = cf.revalue(book, models=["cet1"], previous=previous).changes.iloc[0]
    assert row["cet1_pts"] < -1
    assert row["cet1_pts"] + row["time_pts"] == pytest.approx(row["change_pts"], abs=1e-8)


def test_a_revised_history_changes_nothing():
    previous, after = cf.revalue(book_of()), {"share": 18.0}
    honest, revised = (book_of({TODAY: old, LATER: after}) for old in ({}, {"share": 22.0, "rate": 2.8}))
    tables = [cf.revalue(book, previous=previous).changes for book in (honest, revised)]
    pd.testing.assert_frame_equal(*tables, check_exact=True)


def test_changed_terms_are_left_unexplained():
    previous = cf.revalue(book_of(), models=["credit"])
    row = cf.revalue(book_of(bonds=[{"coupon_pct": 7, "notional": 1e6}]), models=["credit"], previous=previous)
    row = row.changes.iloc[0]
    assert row["unexplained_pts"] == pytest.approx(dirty("credit", terms={"coupon_pct": 7}) - dirty("credit"))
    assert "the terms" in row["notes"] and "the notional was 2,000,000" in row["notes"]


def test_a_coupon_a_reset_and_a_missed_call_are_time_and_income():
    row = change({}, {}, ("2023-02-27", "2023-03-06"))
    reset_coupon = cf.revalue(book_of({"2023-03-06": {}})).valuations["accrued"][0]
    assert row["income_pts"] == pytest.approx(6 * 3 / 365 + reset_coupon)
    assert row["time_pts"] == pytest.approx(row["change_pts"])
    assert "a call was missed" in row["notes"]


def test_a_fall_through_the_old_trigger_is_explained_with_the_recovery():
    row = change({"price": 90.0}, {"share": 4.0, "price": 60.0}, terms=MARKED | WRITE_DOWN)
    assert row["share_pts"] < -89 and row["remarking_pts"] == pytest.approx(60 + 6 * 7 / 365)
    assert "would have triggered" in row["notes"]


def test_new_gone_and_failed_bonds_follow_the_largest_moves():
    lost = {"issuer": "Unlisted"}
    before = [{}, {"isin": "BIG", "trigger_price": 12.0}, {"isin": "GONE"}, {"isin": "FAILS"}, {"isin": "BACK", **lost}]
    after = [*before[:2], {"isin": "NEW"}, {"isin": "FAILS", **lost}, {"isin": "BACK"}]
    previous = cf.revalue(book_of(bonds=before))
    results = cf.revalue(book_of({LATER: {"share": 17.0}}, after), models=["credit"], previous=previous)
    rows = results.changes
    assert rows["isin"].tolist()[:2] == ["BIG", "A"]
    statuses = {"A": "ok", "BIG": "ok", "NEW": "new", "GONE": "gone", "FAILS": "failed", "BACK": "failed_before"}
    assert dict(zip(rows["isin"], rows["status"], strict=True)) == statuses
    (total,) = results.change_totals.to_dict("records")
    assert (total["positions"], total["positions_missing"]) == (5, 3)
    assert total["pnl"] == pytest.approx(rows["pnl"].sum())
    assert total["pnl"] == pytest.approx(total["income"] + sum(total[name.removesuffix("_pts")] for name in PARTS))


# As the first version wrote it, but for the order of the rows and a name from the future. It must be readable for ever.
STORED = """date,isin,model,input,at,value
2021-03-02,A,credit,forward_rate,1,0.02
2021-03-02,A,credit,share_price,,20
2021-03-02,A,credit,dividend_yield,,0.03
2021-03-02,A,credit,volatility,,0.35
2021-03-02,A,credit,conversion_price,,16
2021-03-02,A,credit,cet1,,0.12
2021-03-02,A,credit,coupon_rate,,0.06
2021-03-02,A,credit,trigger_price,,8
2021-03-02,A,credit,carried_spread,,0
2021-03-02,A,credit,notional,,2000000
2021-03-02,A,credit,phase_of_moon,,0.5
2021-03-02,A,credit,forward_rate,0,0.02
"""


def test_the_stored_format_is_kept():
    previous, book = cf.revalue(book_of(), models=["credit"]), book_of({LATER: {"share": 17.0, "rate": 3.0}})
    stored = pd.read_csv(io.StringIO(STORED))
    assert list(previous.inputs) == list(stored)
    assert set(previous.inputs["input"]) == set(stored["input"]) - {"phase_of_moon"}
    runs = previous, replace(previous, tables={**previous.tables, "inputs": stored})
    pd.testing.assert_frame_equal(*(cf.revalue(book, models=["credit"], previous=run).changes for run in runs))


def test_without_a_bonds_inputs_its_change_is_unexplained():
    previous = cf.revalue(book_of(), models=["credit"])
    previous = replace(previous, tables={**previous.tables, "inputs": previous.inputs[:0]})
    row = cf.revalue(book_of({LATER: {"share": 17.0}}), models=["credit"], previous=previous).changes.iloc[0]
    assert row[list(CAUSES)].isna().all()
    assert row["unexplained_pts"] == row["change_pts"] < -1


def test_an_unfit_previous_run_is_refused():
    book = book_of({TODAY: {}, LATER: {}})
    good = cf.revalue(book, date=TODAY)
    for previous, message in [
        ("last-night", "must be the Results"),
        (cf.backtest(book), "not of a backtest"),
        (cf.revalue(book), "later than 2021-03-02"),
        (replace(good, tables={"valuations": good.valuations}), "no inputs table"),
        (replace(good, tables={**good.tables, "inputs": good.inputs.assign(value="x")}), "damaged"),
    ]:
        with pytest.raises(cf.InputError, match=message):
            cf.revalue(book, date=TODAY, previous=previous)


def test_the_crash_of_2020_is_explained_in_full(bank_book):
    changes = cf.revalue(bank_book, date="2020-03-16", previous=cf.revalue(bank_book, date="2020-02-20")).changes
    compared = changes[changes["status"] == "ok"]
    assert len(compared) > 50
    assert compared["unexplained_pts"].abs().max() < 1e-8
    assert (compared["share_pts"] < 0).all()
