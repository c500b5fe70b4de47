from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import coco_fast as cf
from coco_fast.engine.rows import take_rows
from coco_fast.engine.settings import Settings
from coco_fast.jobs.backtest import backtest_job
from tests.engine.batches import first_valuation
from tests.jobs.books import DAYS, book, tables

KINDS = {
    "write-down": {"call_every_months": 3, "coupons_per_year": 4},
    "temporary": {"loss_absorption": "temporary_write_down", "call_every_months": 7},
    "conversion": {"loss_absorption": "conversion", "conversion_price": 14.0},
    "tier 2": {"maturity_date": "2030-03-02"},
}


def with_cds(frames, days=DAYS):
    quotes = [
        pd.DataFrame({"date": days, "issuer": "Bank", "currency": "EUR", "tenor": tenor, "spread_bp": spread})
        for tenor, spread in (("1Y", 40.0), ("5Y", 70.0))
    ]
    return frames | {"cds": pd.concat(quotes)}


def valued(frames, **settings):
    """The pricer, with the days that it valued and their calibration."""
    settings = Settings(models=["at1"], **settings)
    job = backtest_job(book(frames), settings)
    valuation = first_valuation(job)
    return valuation.pricer, valuation.priced.days, valuation.priced.calibration


@pytest.mark.parametrize("cds", [False, True])
@pytest.mark.parametrize("terms", KINDS.values(), ids=KINDS)
def test_any_mark_is_repriced(terms, cds):
    frames = tables(**terms)
    pricer, days, _ = valued(with_cds(frames) if cds else frames, start=DAYS[-1])
    marks = np.array([3, 12, 30, 50, 62, 70, 80, 90, 100, 110, 118, 125, 160.0])
    days = days.take(np.zeros(len(marks), dtype=int))
    calibration = pricer.calibrate(days, marks)
    assert pricer.value(days, calibration).dirty_price == pytest.approx(marks, abs=2e-7)
    reached = calibration.carried_spread == 0
    assert reached[6:9].all()
    assert (np.diff(calibration.trigger_price[reached]) < 0).all()
    assert calibration.trigger_price[-1] == 0
    assert calibration.carried_spread[-1] < 0


def test_a_converting_bond_takes_the_lowest_trigger_or_the_nearest():
    pricer, days, fit = valued(tables(**KINDS["conversion"]), start=DAYS[-1])
    triggers = np.linspace(0.01, min(14, 0.999 * days.spot[0]), 200)
    copies = np.zeros(len(triggers), dtype=int)
    prices = pricer.value(days.take(copies), replace(take_rows(fit, copies), trigger_price=triggers)).dirty_price
    least = prices.argmin()
    assert prices[-1] > prices[least] + 5
    found = pricer.calibrate(days.take(copies[:3]), prices[least] + np.array([4, 0.05, -3]))
    assert (found.trigger_price[:2] < triggers[least]).all()
    assert list(found.carried_spread > 0) == [False, False, True]
    assert found.trigger_price[2] == pytest.approx(triggers[least], rel=0.03)


@pytest.mark.parametrize("kind", KINDS)
def test_a_dated_bond_is_the_public_function(kind):
    terms = KINDS[kind] | {"call_every_months": 60, "coupons_per_year": 1, "trigger_price": 4.0}
    results = cf.revalue(book(tables(**terms)), date="2020-03-02", models=["at1"])
    spot = tables()["shares"].set_index("date")["price"]["2020-03-02"]
    maturity = 10 if kind == "tier 2" else 50
    expected = cf.at1(
        **{"spot": spot, "trigger_price": 4, "rate": 0.02, "dividend_yield": 0.03, "volatility": 0.4},
        **{"coupon": 0.06, "reset_spread": 0.04, "call_times": np.arange(5, maturity, 5), "maturity": maturity},
        conversion_price=terms.get("conversion_price"),
        write_up_ratio=2 if kind == "temporary" else None,
        cancellation_ratio=1 if kind == "tier 2" else 2,
    )
    # The two differ by the calendar's leap days.
    row, figures = results.valuations.iloc[0], results.details.set_index("figure")["value"]
    assert row["clean_price"] == pytest.approx(expected.price, abs=0.05)
    assert row["expected_maturity"] == pytest.approx(expected.expected_life, abs=0.02)
    assert results.calls["probability"].to_numpy() == pytest.approx(expected.call_probabilities, abs=1e-3)
    assert results.calls["probability"].sum() + row["trigger_probability"] == pytest.approx(1, abs=1e-6)
    assert len(figures) == 9
    for name, figure in figures.items():
        assert figure == pytest.approx(getattr(expected, name), rel=0.003, abs=1e-3), name


def test_the_split_adds_up_with_a_carried_spread():
    frames = tables()
    frames["prices"]["price"] = 130.0
    results = cf.revalue(book(frames), models=["at1"])
    figures = results.details.set_index("figure")["value"]
    assert figures["carried_spread_cost"] < 0
    dirty_price = 130 + results.valuations["accrued"][0]
    assert figures["riskless"] - figures.filter(like="_cost").sum() == pytest.approx(dirty_price, abs=1e-6)


def test_a_gap_in_the_cds_quotes_moves_no_price():
    pricer, days, _ = valued(with_cds(tables()), start=DAYS[-1])
    gap = replace(days, survival=replace(days.survival, packed=days.survival.packed * [[1], [np.nan], [np.nan]]))
    mixes = [days, gap, replace(days, survival=cf.SurvivalCurve.flat([np.nan]))]
    for on_mark in mixes:
        calibration = pricer.calibrate(on_mark, np.array([95.0]))
        assert [pricer.value(today, calibration).dirty_price[0] for today in mixes] == pytest.approx([95] * 3, abs=1e-6)


def test_the_price_moves_with_the_cds_curve_or_else_the_curve_with_the_share():
    pricer, mark, _ = valued(with_cds(tables()), start=DAYS[-1])
    calibration, days = pricer.calibrate(mark, np.array([99.0])), replace(mark, spot=0.8 * mark.spot)

    def price(**changed):
        return pricer.value(replace(days, **changed), calibration).dirty_price[0]

    assert price(survival=days.survival.shifted(0.01)) < price() - 2
    unquoted = pricer.value(replace(days, survival=cf.SurvivalCurve.flat([np.nan])), calibration)
    moved = days.survival.scaled(0.8**-2)
    assert unquoted.dirty_price[0] == pytest.approx(price(survival=moved), abs=1e-9)
    assert "is used, moved with the share" in unquoted.log.notes_column()[0].as_py()


@pytest.mark.parametrize("terms", [KINDS["write-down"], KINDS["temporary"]], ids=["write-down", "temporary"])
def test_later_data_changes_no_earlier_bit(terms):
    frames = with_cds(tables(**terms), DAYS[:60].append(DAYS[75:]))
    whole = cf.backtest(book(frames), models=["at1"], lag=5, threads=2).valuations
    assert (whole["status"] == "ok").all()
    assert whole["notes"].str.contains("none on the day of the mark").any()
    cut = {name: x[x["date"] <= DAYS[92]] if "date" in x else x for name, x in frames.items()}
    # A later start also moves every day into another lane.
    part = cf.backtest(book(cut), models=["at1"], lag=5, start=DAYS[46], threads=1).valuations
    same_days = whole[whole["date"].between(DAYS[46], DAYS[92])].reset_index(drop=True)
    pd.testing.assert_frame_equal(part, same_days, check_exact=True)


def test_across_a_missed_call_and_up_to_maturity():
    terms = {"issue_date": "2015-03-02", "first_call_date": "2020-03-02", "maturity_date": "2020-06-02"}
    frames = tables(**terms, coupons_per_year=4, call_every_months=1, reset_spread_bp=100.0)
    frames["prices"]["price"] = 99.9
    rows = cf.backtest(book(frames), models=["at1"], start=DAYS[1]).valuations
    assert (rows["status"] == "ok").all()
    assert rows["date"].max() == pd.Timestamp("2020-06-01")
    assert rows["clean_price"].between(99, 100.5).all()


def test_parameters_come_from_the_settings():
    def price(**parameters):
        given = book(tables(trigger_price=3.0))
        return cf.revalue(given, models=["at1"], parameters={"at1": parameters}).valuations["clean_price"][0]

    assert price(non_viability_intensity=0.5) < price() < price(cancellation_ratio=1)
    assert 0 < abs(price(refinement=2) - price()) < 0.02
    with pytest.raises(cf.InputError, match="call_margin must be a single number"):
        price(call_margin=[0, 0.1])


def test_on_real_prices_it_beats_the_old_price_and_the_published_models(bank_book):
    priced = bank_book.select(["US404280AT69", "US225401AK46"])
    metrics = cf.backtest(priced, models=["credit", "at1"], lag=20).metrics.set_index(["model", "isin"])
    ratios = metrics["rmse"] / metrics["last_price_rmse"]
    assert ratios["at1", "US225401AK46"] < 0.85
    assert (ratios["at1"] < ratios["credit"]).all()
