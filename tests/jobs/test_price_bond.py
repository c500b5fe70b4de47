"""One bond's what-if price agrees with the jobs, and with a book that really has the change."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest

import coco_fast as cf
from coco_fast.engine.registry import built_in_names, forget_model

FEW_PATHS = {"ratio": {"paths": 256}}


@pytest.fixture(scope="module")
def book():
    return cf.example_book(bonds=8, issuers=2, days=60)


@pytest.fixture(scope="module")
def bond(book):
    return book.bond(book.bonds["isin"][0])


def row_of(table, bond):
    return table[table["isin"] == bond.isin].iloc[0]


@pytest.mark.parametrize("model", built_in_names("pricer"))
def test_with_nothing_overridden_it_is_the_revaluation(book, model):
    settings = {"lag": 1, "parameters": FEW_PATHS}
    rows = cf.revalue(book, models=[model], **settings).valuations
    row = rows.sort_values("clean_price").iloc[0]
    assert row["status"] == "ok"
    found = cf.price_bond(book, row["isin"], model=model, **settings)
    assert found.clean_price == pytest.approx(row["clean_price"], abs=1e-9)
    assert found.spread == pytest.approx(row["spread_bp"] / 1e4)
    assert (found.accrued, found.quality, found.change) == (row["accrued"], row["quality"], 0)


@pytest.mark.parametrize("model", ["credit", "evaluated"])
def test_overrides_are_the_scenarios(book, bond, model):
    shocks = {"scenario": ["a"], "share_pct": -20, "volatility_pct": 5, "rates_bp": 50, "spread_bp": 30}
    expected = row_of(cf.revalue(book, models=[model], scenarios=pd.DataFrame(shocks)).scenarios, bond)
    today = cf.price_bond(book, bond, model=model)
    moved = {"spot": 0.8 * today.spot, "volatility": today.volatility + 0.05, "rate_shift": 0.005}
    found = cf.price_bond(book, bond, model=model, spread_shift=0.003, **moved)
    assert found.change == pytest.approx(expected["change_pts"], abs=1e-9)
    assert found.change < -1


def test_a_flat_rate_discounts_the_cash_flows_of_a_bond_that_cannot_trigger(book, bond):
    labels = {"issuer": bond.issuer.upper(), "currency": bond.currency}
    plain = cf.Bond(issue_date=bond.issue_date, coupon=0.06, maturity_date="2035-06-15", **labels)
    found = cf.price_bond(book, plain, rate=[0.02, 0.05], trigger_price=1e-9)
    flows = cf.cash_flows(plain, date=found.date)
    years = (flows.dates - found.date) / np.timedelta64(365, "D")
    expected = [(flows.amounts * np.exp(-rate * years)).sum() for rate in (0.02, 0.05)]
    assert found.dirty_price == pytest.approx(expected, rel=1e-9)


def test_changed_terms_keep_the_calibration(book, bond):
    today = cf.price_bond(book, bond)
    richer = cf.price_bond(book, replace(bond, coupon=bond.coupon + 0.01))
    assert (richer.trigger_price, richer.base_price) == (today.trigger_price, today.clean_price)
    assert 0.6 * today.expected_life < richer.change < today.expected_life
    assert "do not move" not in richer.notes
    assert "do not move" in cf.price_bond(book, replace(bond, cet1_trigger=0.08)).notes


@pytest.mark.parametrize("model", ["credit", "spread", "evaluated"])
@pytest.mark.parametrize("isin", ["", None])
def test_a_mark_is_repriced(book, bond, model, isin):
    digest = book.digest()
    given = replace(bond, isin=bond.isin if isin is None else isin, coupon=0.07)
    assert cf.price_bond(book, given, model=model, mark=93.0).clean_price == pytest.approx(93, abs=1e-4)
    assert book.digest() == digest


def test_a_new_bank_takes_its_share_price_from_the_caller(book, bond):
    new = replace(bond, isin="NEW", issuer="New Bank", loss=cf.LossAbsorption())
    with pytest.raises(cf.InputError, match="no New Bank share price"):
        cf.price_bond(book, new, mark=95)
    found = cf.price_bond(book, new, mark=95, spot=10)
    assert found.clean_price == pytest.approx(95)
    assert 0 < found.trigger_price < 10


def test_a_triggered_case_is_worth_its_recovery(book, bond):
    written_down = replace(bond, isin="NEW", loss=cf.LossAbsorption())
    found = cf.price_bond(book, written_down, trigger_price=5, spot=[[4], [50]], cet1=[0.04, 0.14])
    assert found.status.tolist() == [["triggered", "triggered"], ["triggered", "ok"]]
    assert (found.dirty_price > 0).tolist() == [[False, False], [False, True]]
    assert found.to_frame().loc[(1, 1), "spot"] == 50


def test_a_hazard_rate_reaches_the_model_that_reads_it(book, bond):
    calm, stressed = cf.price_bond(book, bond, model="at1", survival=[0.01, 0.05]).clean_price
    assert stressed < calm - 3
    unmoved = cf.price_bond(book, bond, survival=0.05)
    assert unmoved.change == 0
    assert "the model does not read survival" in unmoved.notes


def test_later_data_is_not_read(book, bond):
    date = book.shares["date"].sort_values().iloc[80]
    early, cut = (cf.price_bond(each, bond, date=date, lag=1) for each in (book, book.until(date)))
    assert early.clean_price == cut.clean_price


def test_a_model_of_ones_own(book, bond):
    @dataclass(frozen=True)
    class Spread(cf.Fit):
        spread: np.ndarray

    class Constant(cf.Pricer):
        needs = cf.Needs.CURVE | cf.Needs.MARK
        fit_type = Spread

        def calibrate(self, days, dirty_prices):
            return cf.Calibration.of(days, Spread(days.spread_to_exit(dirty_prices)))

        def value(self, days, calibration):
            return cf.Values(days.price_to_exit(calibration.fit.spread + calibration.carried_spread))

    cf.register_model("mine", Constant)
    try:
        found = cf.price_bond(book, bond, model="mine", spread_shift=[0, 0.01])
    finally:
        forget_model("mine")
    assert np.diff(found.spread) == pytest.approx(0.01)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"date": "1990-01-02"}, "it is issued on"),
        ({"model": "spread", "trigger_price": 5}, "takes no trigger_price"),
        ({"mark": 90, "lag": 1}, "mark is the day's own price"),
        ({"spot": [1, 2], "rate": [0.01, 0.02, 0.03]}, "do not broadcast"),
        ({"spot": []}, "nothing to price"),
    ],
)
def test_what_cannot_be_priced_says_why(book, bond, arguments, message):
    with pytest.raises(cf.InputError, match=message):
        cf.price_bond(book, bond, **arguments)
