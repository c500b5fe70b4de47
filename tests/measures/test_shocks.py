"""Scenarios by issuer, currency and tenor, and replays of history."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import coco_fast as cf
from coco_fast.book.history import Market
from coco_fast.measures.scenario_table import TENOR_SHOCKS
from coco_fast.measures.scenarios import checked_table
from coco_fast.measures.shocks import Rules
from tests.measures.risk_books import TODAY, book_of, dirty

EARLIER, START = "2021-02-01", "2021-01-04"
WRITE_DOWN = {"loss_absorption": "full_write_down", "conversion_price": None}
THREE = [{}, {"isin": "B", "issuer": "Other"}, {"isin": "C", "issuer": "Other", "currency": "USD", **WRITE_DOWN}]
THREE_MARKET = Market(book_of(bonds=THREE))


def under(book, rows, model="credit", **more):
    table = pd.DataFrame([{"scenario": "x"} | row for row in rows])
    return cf.revalue(book, models=[model], scenarios=table, **more)


def test_the_narrowest_row_that_fills_a_cell_sets_the_shock():
    rows = [
        {"issuer": "other", "share_pct": -40},
        {"share_pct": -10, "rates_bp": 50},
        {"currency": "USD", "rates_bp": 0},
    ]
    found = under(book_of(bonds=THREE), rows).scenarios
    assert found[["share_pct", "rates_bp"]].to_numpy().tolist() == [[-10, 50], [-40, 50], [-40, 0]]
    assert found["change_pts"][1] == pytest.approx(dirty("credit", share=12.0, rate=2.5) - dirty("credit"))


@settings(max_examples=20, derandomize=True, deadline=None)
@given(
    st.dictionaries(
        st.tuples(st.sampled_from(["", "Bank", "Other"]), st.sampled_from(["", "EUR", "USD"])),
        st.none() | st.integers(-50, 50),
        min_size=1,
    )
)
def test_any_set_of_rows_is_read_as_a_search_from_the_narrowest(shocks):
    rows = [("x", issuer, currency, size) for (issuer, currency), size in shocks.items()]
    table = checked_table(pd.DataFrame(rows, columns=["scenario", "issuer", "currency", "share_pct"]))
    cells = Rules.of(table, THREE_MARKET).cells_for(np.array(["Other"], object), np.array(["USD"], object))
    fitting = (shocks.get(key) for key in (("Other", "USD"), ("Other", ""), ("", "USD"), ("", "")))
    assert cells[0, 0, 0] == next((size for size in fitting if size is not None), 0)


def test_an_issuer_that_the_book_lacks_is_pointed_out():
    with pytest.warns(cf.DataWarning, match="no 'Banks', so its shocks move nothing; is it Bank"):
        row = under(book_of(), [{"issuer": "Banks", "share_pct": -40}]).scenarios.iloc[0]
    assert row["notes"] == "the book has no issuer Banks to shock"


@pytest.mark.parametrize("model", ["credit", "at1"])
def test_a_shock_by_tenor_is_the_book_with_that_curve(model):
    curve = {"1Y": 1.0, "2Y": 1.5, "5Y": 2.0, "10Y": 2.5, "30Y": 2.5}
    shocks = dict(zip(TENOR_SHOCKS, [-50, 25, 100, 0, 0], strict=True))
    moved = {
        tenor: rate + shock / 100 + 0.1 for (tenor, rate), shock in zip(curve.items(), shocks.values(), strict=True)
    }
    row = under(book_of({TODAY: {"curve": curve}}), [shocks | {"rates_bp": 10}], model).scenarios.iloc[0]
    assert row["change_pts"] == pytest.approx(dirty(model, curve=moved) - dirty(model, curve=curve), abs=1e-6)


def test_a_shock_that_the_model_cannot_see_says_so():
    book = book_of({TODAY: {"price": 95.0, "cds": 100.0}})
    shocks = [{"cet1_pct": -2, "share_pct": -10, "cds_bp": 50}]
    unseen = {
        model: [note.split(" to ")[-1] for note in under(book, shocks, model).scenarios["notes"][0].split("; ")]
        for model in ("credit", "spread", "evaluated")
    }
    assert unseen == {"credit": ["CET1", "CDS"], "spread": ["the share", "CET1", "CDS"], "evaluated": ["CET1"]}


def test_under_evaluated_rates_hold_the_spread_and_the_share_moves_it():
    book = book_of({TODAY: {"price": 95.0}})
    table = pd.DataFrame({"scenario": ["rates", "share"], "rates_bp": [100, 0], "share_pct": [0, -30]})
    changes = cf.revalue(book, models=["evaluated", "spread"], scenarios=table).scenarios["change_pts"]
    rates, share, rates_at_same_spread, share_at_same_spread = changes
    assert rates < -1 and rates == pytest.approx(rates_at_same_spread, abs=1e-6)
    assert share < -1 and share_at_same_spread == pytest.approx(0, abs=1e-6)


REPLAY = {"from_date": START, "to_date": EARLIER}
HISTORY = {
    START: {"share": 25.0, "volatility": 30.0, "rate": 2.2, "price": 99.0},
    EARLIER: {"share": 20.0, "volatility": 36.0, "rate": 1.9, "price": 93.0},
    TODAY: {"price": 96.0},
}


def test_a_replay_gives_a_share_model_the_moves_of_the_share_its_volatility_and_rates():
    row = under(book_of(HISTORY), [REPLAY | {"share_pct": -10}]).scenarios.iloc[0]
    assert (row["share_pct"], row["spread_bp"], row["rates_5y_bp"]) == pytest.approx((-28, 0, -30))
    assert row["change_pts"] == pytest.approx(dirty("credit", share=14.4, volatility=41.0, rate=1.7) - dirty("credit"))


def test_a_replay_gives_a_spread_model_the_move_of_the_spread_and_not_the_share_as_well():
    book = book_of(HISTORY)
    then = [cf.revalue(book, date=date, models=["spread"]).valuations["spread_bp"][0] for date in (START, EARLIER)]
    row = under(book, [REPLAY], "evaluated").scenarios.iloc[0]
    assert (row["share_pct"], row["spread_bp"]) == pytest.approx((0, then[1] - then[0]))
    same = under(book, [{"spread_bp": then[1] - then[0], "rates_bp": -30}], "spread").scenarios.iloc[0]
    assert row["change_pts"] == pytest.approx(same["change_pts"], abs=1e-5)


def test_a_replay_of_dates_without_data_gives_no_number():
    row = under(book_of(HISTORY), [{"from_date": "2020-06-01", "to_date": EARLIER}]).scenarios.iloc[0]
    assert (row["status"], row["notes"]) == ("missing_data", "no curve on one of the dates to replay")


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([{"from_date": START}], "needs both from_date and to_date"),
        ([{"from_date": START, "to_date": "2021-03-03"}], "2021-03-03 cannot be replayed"),
        ([{"from_date": "01/02/2021", "to_date": EARLIER}], "two readings"),
        ([{"issuer": "Bank", "share_pct": 5}, {"issuer": "BANK", "rates_bp": 5}], "for the same issuer and currency"),
        ([{"issuer": "Bank", "fx_pct": 5}], "a currency moves for all issuers"),
    ],
)
def test_a_table_that_cannot_be_meant_is_refused(rows, message):
    with pytest.raises(ValueError, match=message):
        under(book_of(), rows)
