import copy

import numpy as np
import pytest

from coco_fast.book.example import example_book
from coco_fast.errors import InputError
from coco_fast.jobs.backtest import backtest
from coco_fast.jobs.study import parameter_grid, parameter_study
from coco_fast.jobs.sweep import sweep
from coco_fast.report.studies import plot_parameter_grid, plot_parameter_study, plot_sweep
from tests.jobs.books import MEASURES

MODELS = ["credit", "extension"]
BOND = {"spot": 100, "trigger_price": 30, "rate": 0.015, "coupon": 0.07, "conversion_price": 100, "maturity": 10}


@pytest.fixture(scope="module")
def book():
    """Three converting bonds with S* at a third of the lowest share price and Cp at 1.2 S*, on zero curves."""
    book = example_book(bonds=3, issuers=1, days=40)
    trigger = book.shares["price"].min() / 3
    currency = book.shares["currency"].iloc[0]
    book.bonds = book.bonds.assign(
        currency=currency,
        loss_absorption="conversion",
        trigger_price=trigger,
        conversion_price=1.2 * trigger,
        conversion_floor=np.nan,
        conversion_fraction=1.0,
    )
    book.shares = book.shares.assign(implied_vol_pct=35.0, dividend_yield_pct=3.0)
    book.curves = book.curves.assign(quote="zero")
    return book


def _scaled(book, table, column, scale):
    changed, rows = copy.copy(book), getattr(book, table)
    setattr(changed, table, rows.assign(**{column: rows[column] * scale}))
    return changed


def _universe(results):
    return results.metrics.query("isin == 'ALL'")[MEASURES].to_numpy(float)


@pytest.mark.parametrize(
    ("name", "table", "column"),
    [
        ("volatility", "shares", "implied_vol_pct"),
        ("rate", "curves", "rate_pct"),
        ("dividend_yield", "shares", "dividend_yield_pct"),
        ("conversion_price", "bonds", "conversion_price"),
        ("trigger_price", "bonds", "trigger_price"),
    ],
)
def test_scaling_an_input_is_backtesting_a_scaled_book(book, name, table, column):
    errors = parameter_study(book, inputs=name, scales=[1, 1.1], models=MODELS).errors
    assert errors["rmse"].nunique() == 4
    for scale, rows in errors.groupby("scale"):
        expected = backtest(_scaled(book, table, column, scale), models=MODELS)
        np.testing.assert_allclose(rows[MEASURES].to_numpy(float), _universe(expected), rtol=1e-9)


def test_recalibrating_is_backtesting_with_the_other_assumption(book):
    marked = _scaled(book, "bonds", "trigger_price", np.nan)
    shared = {"inputs": ["volatility"], "scales": [1.3], "models": MODELS, "lag": 5}
    again, held = (parameter_study(marked, recalibrate=x, **shared).errors for x in (True, False))
    expected = backtest(_scaled(marked, "shares", "implied_vol_pct", 1.3), models=MODELS, lag=5)
    np.testing.assert_allclose(again[MEASURES].to_numpy(float), _universe(expected), rtol=1e-9)
    assert (held["rmse"] > again["rmse"]).all()


def test_triggered_days_are_kept_at_their_recovery(book):
    study = parameter_study(book, inputs="trigger_price", scales=[1, 100], models="credit", against="unscaled")
    unscaled, triggered = study.errors.itertuples()
    prices = backtest(book, models="credit").valuations["clean_price"]
    recovered = 100 * np.minimum(book.shares["price"].to_numpy() / book.bonds["conversion_price"][0], 1)
    assert (unscaled.rmse, unscaled.triggered) == (0, 0)
    assert triggered.observations == triggered.triggered == unscaled.observations == len(prices)
    assert triggered.mean_error == pytest.approx(recovered.mean() - prices.mean())
    assert len(study.bond_errors) == 6
    assert len(plot_parameter_study(study).axes) == 1


def test_the_grid_marks_where_the_trigger_exceeds_the_conversion_price(book):
    scales = {"trigger_price": [1, 1.1, 1.3], "conversion_price": [0.9, 1]}
    grid = parameter_grid(book, scales=scales, models="credit")
    errors = grid.errors
    above = errors["trigger_price_scale"] > 1.2 * errors["conversion_price_scale"]
    assert (errors["trigger_above_conversion"] == errors["observations"] * above).all()
    both = _scaled(_scaled(book, "bonds", "trigger_price", 1.1), "bonds", "conversion_price", 0.9)
    assert errors["rmse"][2] == pytest.approx(_universe(backtest(both, models="credit"))[0, 1])
    assert len(plot_parameter_grid(grid).axes[0].patches) == above.sum() == 3


def test_a_book_without_prices_is_judged_against_the_unscaled_model(book):
    unpriced = copy.copy(book)
    unpriced.prices = book.prices.iloc[:0]
    study = parameter_study(unpriced, scales=[1], models="credit")
    assert study.settings["against"] == "unscaled"
    assert study.errors["rmse"].tolist() == [0] * 5
    with pytest.raises(InputError, match="nothing to draw"):
        plot_parameter_study(parameter_study(unpriced, against="market", models="credit"))


@pytest.mark.parametrize(
    ("study", "arguments", "message"),
    [
        (parameter_study, {"inputs": ["spot"]}, "must be one of volatility"),
        (parameter_study, {"scales": [0]}, "conversion_price must be above 0"),
        (parameter_study, {"scales": []}, "at least one"),
        (parameter_study, {"against": "peers"}, "against must be one of"),
        (parameter_grid, {"scales": {"rate": [1]}}, "two different inputs"),
        (parameter_grid, {"scales": {"rate": range(99), "volatility": range(99)}}, "above the limit"),
    ],
)
def test_bad_studies_are_refused(book, study, arguments, message):
    with pytest.raises(InputError, match=message):
        study(book, **arguments)


def test_the_spread_rises_with_maturity_at_low_volatility_and_is_humped_at_high():
    table = sweep("credit", over={"maturity": range(1, 31), "volatility": [0.1, 0.3, 0.4]}, **BOND)
    spreads = table.pivot(index="maturity", columns="volatility", values="spread")
    assert 1e4 * spreads.loc[10, 0.3] == pytest.approx(245.966, abs=1e-3)
    assert spreads[0.1].is_monotonic_increasing
    assert 1 < spreads[0.4].idxmax() < 30
    lines = plot_sweep(table, x="maturity", y="spread", by="volatility").axes[0].lines
    np.testing.assert_allclose(lines[2].get_ydata(), 1e4 * spreads[0.4])


def test_a_point_without_a_solution_keeps_its_row():
    bond = {"spot": 26.8, "conversion_price": 20, "rate": 0.01522, "volatility": 0.38, "maturity": 5, "coupon": 0.07}
    table = sweep("credit", over={"spread": [0.03, 0.056]}, **bond)
    assert table["trigger_price"].notna().tolist() == [True, False]
    assert "the nearest is 0.0501" in table["notes"][1]
