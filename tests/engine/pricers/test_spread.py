import numpy as np
import pandas as pd
import pytest

import coco_fast as cf

DATES = pd.bdate_range("2021-01-04", periods=6)
TERMS = {"coupon": 0.06, "reset_spread": 0.04}


def book_of(prices, rates_pct=3.0):
    """One yearly bond of a bank that has no shares."""
    bond = {"isin": "A", "issuer": "Bank", "currency": "EUR", "issue_date": "2020-06-01", "coupon_pct": 6}
    bond |= {"first_call_date": "2025-06-01", "call_every_months": 60, "coupons_per_year": 1, "reset_spread_bp": 400}
    bond |= {"loss_absorption": "write_down", "day_count": "ACT/ACT", "cet1_trigger_pct": 5.125}
    return cf.Book(
        bonds=pd.DataFrame([bond]),
        curves=pd.DataFrame({"date": DATES, "currency": "EUR", "tenor": "5Y", "rate_pct": rates_pct, "quote": "zero"}),
        prices=pd.DataFrame({"date": DATES, "isin": "A", "price": prices}),
    )


def plain_terms(date):
    first_call = (pd.Timestamp("2025-06-01") - date).days / 365
    return TERMS | {"call_times": first_call + np.arange(0, 45, 5), "maturity": first_call + 45}


@pytest.mark.parametrize("parameters", [{}, {"spread_volatility": 0.1, "call_margin": 0.0}])
def test_it_reprices_its_mark_at_the_spread_that_the_function_implies(parameters):
    results = cf.revalue(book_of(92.0), date=DATES[-1], models=["spread"], parameters={"spread": parameters})
    row = results.valuations.iloc[0]
    terms = plain_terms(DATES[-1]) | parameters | {"rate": 0.03}
    spread = cf.call_adjusted_spread(price=92 + row["accrued"], **terms)
    plain = cf.spread_model(spread=spread, **terms)
    assert (row["status"], row["clean_price"]) == ("ok", pytest.approx(92))
    assert row["spread_bp"] == pytest.approx(1e4 * spread, abs=0.5)
    assert row["expected_maturity"] == pytest.approx(plain.expected_life, abs=0.1)
    assert results.calls["probability"].to_numpy() == pytest.approx(plain.call_probabilities, abs=0.005)
    parts = results.details.set_index("figure")["value"]
    assert parts["riskless"] - parts["spread_cost"] - parts["extension_cost"] == pytest.approx(92 + row["accrued"])


def test_an_old_mark_keeps_its_spread_as_rates_move():
    book = book_of([92, 92, 92, 92, 92, 50], rates_pct=[3, 3, 3, 3, 3, 4])
    row = cf.revalue(book, date=DATES[-1], models=["spread"], lag=1).valuations.iloc[0]
    plain = cf.spread_model(spread=row["spread_bp"] / 1e4, rate=0.04, **plain_terms(DATES[-1]))
    assert row["clean_price"] == pytest.approx(plain.price - row["accrued"], abs=0.03)
    assert 88 < row["clean_price"] < 90


def test_scenarios_that_share_a_pass_are_priced_as_if_alone():
    shocks = pd.DataFrame({"scenario": list("abcd"), "spread_bp": [100, -600, 100, 0], "rates_bp": [0, 0, 50, 50]})

    def prices(table):
        return cf.revalue(book_of(92.0), date=DATES[-1], models=["spread"], scenarios=table).scenarios["clean_price"]

    together = prices(shocks)
    assert together.tolist() == [prices(shocks[row : row + 1])[0] for row in range(4)]
    assert together[2] < together[0] < together[3] < 92 < together[1]


def test_a_price_above_the_riskless_one_has_a_negative_spread():
    row = cf.revalue(book_of(120.0), date=DATES[-1], models=["spread"]).valuations.iloc[0]
    assert row["clean_price"] == pytest.approx(120)
    assert row["spread_bp"] < 0
    assert "the spread is negative" in row["notes"]


def test_it_says_why_half_price_cannot_serve():
    row = cf.revalue(book_of(92.0), date=DATES[-1], models=["spread"], setup="half-price").valuations.iloc[0]
    assert "needs a price" in row["notes"]


def test_a_bad_parameter_is_named():
    with pytest.raises(ValueError, match="spread_volatility"):
        cf.revalue(book_of(92.0), date=DATES[-1], models=["spread"], parameters={"spread": {"spread_volatility": 0}})


@pytest.mark.parametrize("model", ["spread", "evaluated"])
def test_the_extension_models_volatility_is_not_ignored_in_silence(model):
    with pytest.warns(cf.DataWarning, match="spread_volatility is for the extension model"):
        cf.revalue(book_of(92.0), date=DATES[-1], models=[model], spread_volatility=0.1)
