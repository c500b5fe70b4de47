import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from coco_fast.book.example import example_book
from coco_fast.errors import InputError
from coco_fast.jobs.backtest import backtest
from coco_fast.measures.compare import compare, comparison_of, comparison_sums
from tests.jobs.books import MEASURES


def _valuations(seed, days=120, gaps=0.0):
    """The model "late" is the market three days on; "noisy" is the market with noise."""
    random, parts = np.random.default_rng(seed), []
    for isin, level in (("A", 100), ("B", 80)):
        walk = level + random.normal(size=days + 3).cumsum()
        for model, prices in (("late", walk[:-3]), ("noisy", walk[3:] + 0.3 * random.normal(size=days))):
            prices = np.where(random.random(days) < gaps, np.nan, prices)
            rows = {"isin": isin, "model": model, "clean_price": prices, "market_price": walk[3:]}
            parts.append(pd.DataFrame({"date": pd.bdate_range("2020-01-01", periods=days), **rows}))
    return pd.concat(parts, ignore_index=True)


@settings(max_examples=8)
@given(st.integers(0, 10**6))
def test_measures_agree_with_pandas_whatever_the_row_order(seed):
    table = _valuations(seed, gaps=0.1)
    found = compare(table.sample(frac=1, random_state=1)).comparison
    wide = table.pivot(index=["isin", "date"], columns="model", values="clean_price")
    wide["market"] = table.groupby(["isin", "date"])["market_price"].first()
    assert len(found) == 9
    for row in found.itertuples():
        pair = wide.loc[["A", "B"] if row.isin == "ALL" else [row.isin], [row.model, row.against]].dropna()
        (x, y), (dx, dy) = pair.to_numpy().T, pair.groupby("isin").diff().dropna().to_numpy().T
        expected = [len(x), np.mean((x - y) ** 2) ** 0.5, np.corrcoef(x, y)[0, 1], np.mean((dx - dy) ** 2) ** 0.5]
        expected += [np.mean(dx * dy > 0), np.mean(x - y)]
        assert [getattr(row, name) for name in (*MEASURES[:5], "mean_error")] == pytest.approx(expected)


def test_a_model_that_follows_has_a_positive_lag():
    found = compare(_valuations(1))
    lags = found.comparison.groupby(["model", "against"])["best_lag"].unique().map(list).to_dict()
    assert lags == {("late", "market"): [3], ("noisy", "market"): [0], ("late", "noisy"): [3]}


@pytest.mark.parametrize("on", ["changes", "prices"])
def test_cross_correlation_is_its_formula(on):
    table = _valuations(2)
    found = compare(table, max_lag=4, on=on)
    series = table.query("isin == 'B' and model == 'late'")[["clean_price", "market_price"]]
    series = series.diff().dropna() if on == "changes" else series
    x, y = ((series[name] - series[name].mean()) / series[name].std(ddof=0) for name in series)
    expected = pd.Series({lag: (x.shift(-lag) * y).sum() / len(x) for lag in range(-4, 5)})
    chosen = "isin == 'B' and model == 'late' and against == 'market'"
    assert found.cross_correlation.query(chosen)["correlation"].tolist() == pytest.approx(expected.tolist())
    ranks = found.comparison.query(chosen)[["best_lag", "second_lag", "third_lag"]]
    assert ranks.iloc[0].tolist() == expected.nlargest(3).index.tolist()


def test_constant_and_single_prices_have_no_correlation():
    for table in (_valuations(1).assign(clean_price=99.9), _valuations(1, days=1)):
        found = compare(table).comparison.query("isin != 'ALL'")
        assert found["rmse"].notna().all()
        assert found[["correlation", "best_lag"]].isna().all(axis=None)


def test_a_backtests_comparison_repeats_its_metrics_and_can_be_pooled_by_chunk():
    results = backtest(example_book(bonds=4, issuers=2, days=40), models=["credit", "equity"], lag=2)
    whole, valuations = compare(results).comparison, results.valuations
    against_market = whole[whole["against"] == "market"].reset_index(drop=True)
    pd.testing.assert_frame_equal(against_market[results.metrics.columns], results.metrics)
    chunks = [comparison_sums(rows) for _, rows in valuations.groupby("isin")] + [comparison_sums(valuations.iloc[:0])]
    pd.testing.assert_frame_equal(comparison_of(pd.concat(chunks, ignore_index=True)), whole)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda table: table.drop(columns="model"), "no column model"),
        (lambda table: pd.concat([table, table]), "A more than once"),
        (lambda table: table.assign(date="03/02/2020"), "ISO dates"),
        (lambda table: table.assign(model="market"), "reserved"),
        (lambda table: table.assign(clean_price=np.inf), "finite"),
        (lambda table: "valuations.csv", "must be the results"),
    ],
)
def test_bad_valuations_are_refused(change, message):
    with pytest.raises(InputError, match=message):
        compare(change(_valuations(1)))
