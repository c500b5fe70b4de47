import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import coco_fast as cf
from coco_fast.engine import registry
from coco_fast.engine.protocol import Needs, Pricer, Values
from coco_fast.engine.settings import Settings
from coco_fast.jobs.revalue import revalue_job
from coco_fast.measures.risk import FIGURES
from tests.measures.risk_books import THIN, TODAY, book_of, dirty

WRITE_DOWN = {"loss_absorption": "write_down", "conversion_price": None}


def risk(model, date=TODAY, terms=None, **market):
    return cf.revalue(book_of({date: market}, [terms or {}]), models=[model]).risk.iloc[0]


@pytest.mark.parametrize(("model", "thin"), [("credit", cf.credit_derivative), ("equity", cf.equity_derivative)])
def test_sensitivities_are_the_derivatives_of_the_thin_functions(model, thin):
    def price(**changes):
        return thin(**THIN | changes).price

    def slope(name, step):
        return (price(**{name: THIN[name] + step}) - price(**{name: THIN[name] - step})) / (2 * step)

    row = risk(model)
    assert row["dirty_price"] == pytest.approx(price(), rel=1e-12)
    assert row["delta_pts_per_share_pct"] == pytest.approx(0.2 * slope("spot", 1e-4), rel=5e-4)
    gamma = (price(spot=20.01) - 2 * price() + price(spot=19.99)) / 0.01**2
    assert row["gamma_pts_per_share_pct2"] == pytest.approx(0.2**2 * gamma, rel=5e-4)
    assert row["vega_pts_per_vol_pct"] == pytest.approx(0.01 * slope("volatility", 1e-6), rel=5e-4)
    assert row["rate_pts_per_bp"] == pytest.approx(1e-4 * slope("rate", 1e-6), rel=1e-6)
    assert row["carry_pts_per_day"] == pytest.approx(price(maturity=2 - 1 / 365) - price(), rel=1e-8)
    assert row["loss_on_trigger_pts"] == pytest.approx(price() - 50)
    assert row["cds_pts_per_bp"] == row["cet1_pts_per_pct"] == 0


def test_spread_risk_is_duration_times_price():
    discount = np.exp(-(0.02 + cf.credit_derivative(**THIN).spread) * np.array([1, 2]))
    assert risk("credit")["spread_pts_per_bp"] == pytest.approx(-1e-4 * (6 * discount[0] + 2 * 106 * discount[1]))


@pytest.mark.parametrize("model", ["credit", "equity", "extension"])
def test_sensitivities_agree_with_changed_books(model):
    date = "2021-07-14"
    row = risk(model, date)
    for column, name, up, down, units in [
        ("delta_pts_per_share_pct", "share", 20.002, 19.998, 0.02),
        ("vega_pts_per_vol_pct", "volatility", 35.01, 34.99, 0.02),
        ("rate_pts_per_bp", "rate", 2.001, 1.999, 0.2),
    ]:
        change = dirty(model, date, **{name: up}) - dirty(model, date, **{name: down})
        assert row[column] == pytest.approx(change / units, rel=2e-3)
    assert row["carry_pts_per_day"] == pytest.approx(dirty(model, "2021-07-15") - dirty(model, date), rel=1e-8)


def test_cet1_risk_agrees_with_a_changed_book():
    # Under half-price nothing is calibrated, so a changed book holds the trigger level as the bump does.
    def run(ratio):
        days = {str(day.date()): {"cet1": None} for day in pd.bdate_range(end=TODAY, periods=25)}
        days[TODAY] = {"cet1": ratio}
        return cf.revalue(book_of(days, [WRITE_DOWN]), models=["cet1"], setup="half-price").risk.iloc[0]

    slope = (run(12.01)["dirty_price"] - run(11.99)["dirty_price"]) / 0.02
    assert slope > 1
    assert run(12.0)["cet1_pts_per_pct"] == pytest.approx(slope, rel=1e-3)


def test_carry_counts_the_coupon_that_is_paid_overnight():
    expected = dirty("credit", "2022-03-02") + 6 - dirty("credit", "2022-03-01")
    assert risk("credit", "2022-03-01")["carry_pts_per_day"] == pytest.approx(expected, rel=1e-8)


def test_carry_over_a_reset_uses_the_new_coupon():
    terms = {"first_reset_date": "2022-03-02"}
    expected = dirty("credit", "2022-03-02", terms) + 6 - dirty("credit", "2022-03-01", terms)
    assert risk("credit", "2022-03-01", terms)["carry_pts_per_day"] == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("terms", [{}, {"maturity_date": "2023-03-02", "first_call_date": None}])
def test_on_the_eve_of_an_exit_carry_is_that_of_the_past_day(terms):
    row = risk("credit", "2023-03-01", terms)
    expected = dirty("credit", "2023-03-01", terms) - dirty("credit", "2023-02-28", terms)
    assert row["carry_pts_per_day"] == pytest.approx(expected, rel=1e-8)
    assert "past day" in row["notes"]
    assert pd.isna(row["next_call_date"]) == bool(terms)


def test_a_bump_never_crosses_the_trigger():
    market = THIN | {"spot": 8.02}
    up, down = (cf.equity_derivative(**market | {"spot": 8.02 + step}).price for step in (1e-6, -1e-6))
    assert risk("equity", share=8.02)["delta_pts_per_share_pct"] == pytest.approx(0.0802 * (up - down) / 2e-6, rel=1e-4)


@pytest.mark.parametrize(
    ("terms", "kept"),
    [
        (WRITE_DOWN, 0),
        (WRITE_DOWN | {"conversion_fraction": 0.75}, 25),
        ({"conversion_price": None, "conversion_floor": 10.0}, 80),
        ({"conversion_price": None, "conversion_floor": 0.0}, 100),
    ],
)
def test_loss_on_trigger(terms, kept):
    row = risk("credit", "2021-07-14", terms)
    assert row["dirty_price"] - row["loss_on_trigger_pts"] == pytest.approx(kept)


@pytest.mark.parametrize(
    ("terms", "kept", "is_assumed"),
    [
        ({}, 100 * 8 / 16, False),
        ({"trigger_price": None}, 0, True),
        ({"trigger_price": None, "conversion_fraction": 0.75}, 25, True),
        ({"trigger_price": None, "conversion_price": None}, 0, True),
    ],
)
def test_loss_on_trigger_under_a_model_without_a_trigger_price(terms, kept, is_assumed):
    results = cf.revalue(book_of({TODAY: {"price": 95.0}}, [terms]), models=["evaluated"])
    row = results.risk.iloc[0]
    assert row["dirty_price"] - row["loss_on_trigger_pts"] == pytest.approx(kept)
    assert ("shares received as worthless" in row["notes"]) == is_assumed
    assert results.totals["loss_on_trigger"][0] == pytest.approx(2e6 * (95 - kept) / 100)


def test_a_scenario_says_when_it_delivers_shares_at_their_market_price():
    breach = pd.DataFrame({"scenario": ["breach"], "cet1_pct": [-8], "share_pct": [-50]})
    rows = cf.revalue(book_of({TODAY: {"price": 95.0}}), models=["credit", "spread"], scenarios=breach).scenarios
    assert rows["clean_price"].tolist() == pytest.approx([100 * 8 / 16, 100 * 10 / 16])
    assert rows["notes"].str.contains("shares at the scenario's price").tolist() == [False, True]


def test_the_next_call_is_the_first_of_the_calls_table():
    results = cf.revalue(book_of(), models=["credit", "extension"])
    spread = results.valuations["spread_bp"][1] / 1e4
    extended = cf.extension_probabilities(spread=spread, reset_spread=0.04, spread_volatility=0.35, call_times=[2])
    assert np.isnan(results.risk["next_call_probability"][0])
    assert results.risk["next_call_probability"][1] == pytest.approx(1 - extended[0])
    assert (results.risk["next_call_date"] == "2023-03-02").all()


class Toy(Pricer):
    """Pays 100 on survival for five years, jumps by 10 at a share of 30, and fails above a volatility of 50%."""

    needs = Needs.CURVE | Needs.SHARE

    def value(self, days, calibration):
        if (days.volatility > 0.5).any():
            raise ZeroDivisionError("too wild")
        survival = np.nan_to_num(days.survival.survival(5.0), nan=1.0)
        blank = np.zeros(len(days))
        return Values(100 * survival + days.spot + 10 * (days.spot > 30), blank, blank + 5, blank)


@pytest.fixture
def toy():
    cf.register_model("toy", Toy)
    yield
    registry.forget_model("toy")


def test_cds_risk_agrees_with_a_changed_book(toy):
    change = dirty("toy", cds=201.0) - dirty("toy", cds=200.0)
    # The hazard rate moves by spread/(1 − R), which leaves out the premium's ACT/360.
    assert risk("toy", cds=200.0)["cds_pts_per_bp"] == pytest.approx(change, rel=0.02)


def test_a_jump_within_the_bump_is_not_taken_for_a_slope(toy):
    row = risk("toy", share=29.9)
    assert row["delta_pts_per_share_pct"] == pytest.approx(0.299)
    assert "jumps" in row["notes"]
    assert np.isnan(risk("toy", share=30.0)["delta_pts_per_share_pct"])


def test_a_bump_that_fails_blanks_only_its_own_figure(toy):
    results = cf.revalue(book_of({TODAY: {"volatility": 50.0}}, [WRITE_DOWN]), models=["toy"])
    row = results.risk.iloc[0]
    assert row[list(FIGURES)].isna().tolist() == [name.startswith("vega") for name in FIGURES]
    assert "too wild" in row["notes"]
    assert results.totals["vega_per_vol_pct"].isna().all()
    assert results.totals["delta_per_share_pct"].tolist() == pytest.approx([4000, 4000])


def test_totals_keep_currencies_and_models_apart_and_count_what_is_missing():
    bonds = [
        {},
        {"isin": "B", "notional": -5e5, "coupon_pct": 7},
        {"isin": "C", "issuer": "Other", "notional": 1e6},
        {"isin": "D", "currency": "USD", "notional": 3e6, **WRITE_DOWN},
        {"isin": "E", "notional": 4e6, "day_count": "lunar"},
        {"isin": "F", "notional": None},
        {"isin": "G", "issuer": "Unlisted", "notional": 7e6},
    ]
    results = cf.revalue(book_of(bonds=bonds), models=["credit", "equity"])
    totals = results.totals.set_index(["by", "currency", "issuer", "model"])
    points = results.risk.set_index(["model", "isin"])
    for model in ("credit", "equity"):
        euros, each = totals.loc["currency", "EUR", "", model], points.loc[model]
        assert euros[["positions", "positions_missing", "bonds_without_notional"]].tolist() == [5, 2, 1]
        assert euros[["notional", "notional_missing"]].tolist() == [2.5e6, 11e6]
        for total, figure in (("market_value", "dirty_price"), ("vega_per_vol_pct", "vega_pts_per_vol_pct")):
            a, b, c, d = each[figure][list("ABCD")]
            assert euros[total] == pytest.approx(20_000 * a - 5_000 * b + 10_000 * c)
            assert totals.loc["issuer", "EUR", "Bank", model][total] == pytest.approx(20_000 * a - 5_000 * b)
            assert totals.loc["issuer", "USD", "Bank", model][total] == pytest.approx(30_000 * d)
        assert np.isnan(totals.loc["issuer", "EUR", "Unlisted", model]["market_value"])
    assert len(totals) == 2 * (2 + 4)


def test_no_notional_gives_no_totals_and_no_live_bond_gives_empty_tables():
    assert cf.revalue(book_of(bonds=[{"notional": None}])).totals.empty
    scenarios, before = pd.DataFrame({"scenario": ["x"], "rates_bp": [10]}), cf.revalue(book_of(), date="2019-01-01")
    results = cf.revalue(book_of(), date="2019-01-02", scenarios=scenarios, previous=before)
    assert all(table.empty for table in results.tables.values())


def test_later_data_changes_nothing():
    alone, with_later = (
        cf.revalue(book_of(days), date=TODAY) for days in (None, {TODAY: {}, "2021-03-03": {"share": 9}})
    )
    for name, table in alone.tables.items():
        pd.testing.assert_frame_equal(table, with_later.tables[name], check_exact=True)


def test_the_outputs_can_be_sent_to_another_process():
    scenarios = pd.DataFrame({"scenario": ["x"], "rates_bp": [10]})
    job = revalue_job(book_of(), Settings(lag=0), scenarios=scenarios, previous=cf.revalue(book_of()))
    assert [x.schemas for x in pickle.loads(pickle.dumps(job.outputs))] == [x.schemas for x in job.outputs]


@settings(max_examples=15)
@given(share=st.floats(9, 60), volatility=st.floats(15, 90))
def test_a_write_down_gains_with_the_share_and_loses_with_volatility_and_spread(share, volatility):
    row = risk("equity", terms=WRITE_DOWN, share=share, volatility=volatility)
    assert row["delta_pts_per_share_pct"] >= 0
    assert row["vega_pts_per_vol_pct"] <= 0
    assert row["spread_pts_per_bp"] < 0


def test_a_base_currency_with_no_rate_draws_a_warning_even_without_positions():
    with pytest.warns(cf.DataWarning, match="no value can be given in NAN: no EURNAN rate"):
        cf.revalue(book_of(bonds=[{"notional": None}]), models=["credit"], base_currency="NAN")
