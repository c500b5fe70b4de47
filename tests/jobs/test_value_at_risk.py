import copy
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import coco_fast as cf
from coco_fast.measures import tail_losses
from coco_fast.measures import value_at_risk as measure
from coco_fast.measures.exceptions import christoffersen_p_value, kupiec_p_value
from coco_fast.measures.past_moves import Moves, SpreadMoves, peers_changes
from tests.cli.program import run

START, END = "2015-11-24", "2015-12-02"


@pytest.fixture(scope="module")
def book():
    return cf.example_book(bonds=6, issuers=2, days=260)


@pytest.fixture(scope="module")
def results(book):
    return cf.explain_value_at_risk(book, start=START, end=END, base_currency="EUR")


def test_the_parts_add_up(results):
    days = results.days.set_index("date")
    assert (days["value_at_risk"] > 0).all() and (days["expected_shortfall"] >= days["value_at_risk"]).all()
    for table in (results.bonds, results.issuers):
        amounts = ["market_value", "value_at_risk", "expected_shortfall", "next_pnl"]
        np.testing.assert_allclose(table.groupby("date")[amounts].sum(), days[amounts])


def test_only_the_past_is_used(book, results):
    then = cf.value_at_risk(book.until("2015-11-27"), base_currency="EUR").iloc[0]
    later = results.days.set_index("date").loc["2015-11-27"]
    assert then[["value_at_risk", "expected_shortfall"]].tolist() == pytest.approx(
        later[["value_at_risk", "expected_shortfall"]].tolist(), rel=1e-9
    )
    assert np.isnan(then["next_pnl"])


def test_the_next_days_result_is_that_of_the_prices(book, results):
    marks = cf.backtest(book, models=["credit"], start=START, end="2015-11-25").valuations
    dirty = (marks["market_price"] + marks["accrued"]).to_numpy().reshape(-1, 2)
    euros = 1 / book.fx.query("pair == 'EURUSD'").set_index("date").loc[START:"2015-11-25", "rate"].to_numpy()
    rates = np.where((book.bonds["currency"] == "USD").to_numpy()[:, None], euros, 1.0)
    expected = book.bonds["notional"].to_numpy() @ np.diff(dirty * rates)[:, 0] / 100
    assert results.days["next_pnl"][0] == pytest.approx(expected, rel=1e-6)


def test_it_is_the_quantile_of_revaluing_every_scenario(book, results, monkeypatch):
    seen = []
    monkeypatch.setattr(measure, "tail_of", lambda *given: seen.append(given) or tail_losses.tail_of(*given))
    found = cf.value_at_risk(book, end=START, base_currency="EUR", level=0.975).iloc[0]
    positions, scenarios, _, rules = seen[0]
    today, slopes = rules.price_curves(positions.days).price_and_slope(positions.spreads)
    prices = tail_losses.revalued(positions, scenarios, np.arange(len(scenarios.spreads)), rules)
    prices *= np.exp(scenarios.own_spreads * slopes / today)
    losses = (today - prices * np.exp(scenarios.exchange_rates[:, positions.currencies])) @ positions.amounts
    assert found["value_at_risk"] == pytest.approx(np.quantile(losses, 0.975, method="weibull"), rel=1e-9)
    assert found["expected_shortfall"] == pytest.approx(losses[losses >= found["value_at_risk"]].mean(), rel=1e-9)

    # A scenario that moves only rates, in parallel, is the revaluation's own.
    parallel = replace(scenarios, spreads=0 * scenarios.spreads, rates=0 * scenarios.rates + 0.01)
    changes = 100 * (tail_losses.revalued(positions, parallel, np.array([0]), rules)[0] - today)
    shock = pd.DataFrame({"scenario": ["up"], "rates_bp": [100]})
    night = cf.revalue(book, date=START, models=["spread"], scenarios=shock)
    np.testing.assert_allclose(changes, night.scenarios["change_pts"], atol=1e-6)


def test_a_write_off_is_in_the_next_days_result(book):
    failing = copy.copy(book)
    failing.bonds = book.bonds.copy()
    failing.bonds.loc[0, ["end_date", "end_price"]] = [pd.Timestamp("2015-11-25"), 0.0]
    found = cf.explain_value_at_risk(failing, end=START, base_currency="EUR")
    assert found.bonds["next_pnl"][0] == pytest.approx(-found.bonds["market_value"][0])
    assert found.days["exceeded"][0]


def test_a_write_off_of_the_whole_book_is_an_exception(book):
    failing = book.until(START)
    failing.bonds = book.bonds.assign(end_date=pd.Timestamp("2015-11-26"), end_price=0.0)
    day = cf.value_at_risk(failing, base_currency="EUR").iloc[0]
    assert day["date"] == pd.Timestamp(START) and day["exceeded"]
    assert day["next_pnl"] == pytest.approx(-day["market_value"])


def test_a_doubted_or_old_exchange_rate_puts_the_day_in_doubt(book):
    spoilt = copy.copy(book)
    spoilt.fx = book.fx[~book.fx["date"].between("2015-11-30", "2015-12-08")].copy()
    spoilt.fx.loc[(spoilt.fx["date"] == START) & (spoilt.fx["pair"] == "EURUSD"), "rate"] *= 1.3
    found = cf.explain_value_at_risk(spoilt, start="2015-11-20", end="2015-12-09", base_currency="EUR", notional=5e5)
    notes = found.days.set_index("date").query("quality == 'doubtful'")["notes"]
    assert notes.index.strftime("%m-%d").tolist() == ["11-23", "11-24", "12-07", "12-08"]
    assert notes[:2].str.contains("from USD to EUR of this day or the next is in doubt").all()
    assert notes[2:].str.contains("from USD to EUR is missing or too old").all()
    assert found.settings["notional"] == 5e5


def test_a_volatility_from_long_ago_is_in_doubt(book):
    silent = copy.copy(book)
    silent.prices = book.prices[book.prices["date"] <= "2015-10-20"]
    days = cf.value_at_risk(silent, start="2015-11-19", end="2015-11-20", base_currency="EUR")
    assert days["notes"].str.contains("doubt: the volatility is that of 2015-10-20").tolist() == [False, True]


def test_a_window_too_short_for_the_level_is_in_doubt(book):
    day = cf.value_at_risk(book, end=START, base_currency="EUR", window=30).iloc[0]
    assert day["quality"] == "doubtful" and "a 99% figure needs 100 past days, and this rests on 30" in day["notes"]


def test_a_young_bond_takes_its_banks_changes_or_else_the_markets():
    changes = np.array([[np.nan, 1, 3, np.nan, 8], [5, np.nan, np.nan, 2, np.nan]])
    assert peers_changes(changes, np.array(["A", "A", "A", "B", "C"])).tolist() == [[2, 2, 2, 3, 8], [5, 5, 5, 2, 3.5]]


def test_young_bonds_of_one_bank_do_not_move_as_one():
    random = np.random.default_rng(3)
    changes = random.normal(size=(900, 1)) + random.normal(size=(900, 24))
    changes[:800, -2:] = np.nan
    borrowed = sum(SpreadMoves.of(changes, np.full(24, "A")).scenarios(899, np.arange(100, 800), np.array([22, 23])))
    assert borrowed.std(axis=0) == pytest.approx(2**0.5, rel=0.25)
    assert np.corrcoef(borrowed.T)[0, 1] == pytest.approx(0.5, abs=0.2)


def test_old_moves_are_scaled_to_todays_volatility():
    sizes = np.append(np.ones(2000), np.full(1500, 3.0))
    moves = Moves.of((sizes * np.random.default_rng(1).choice([-1, 1], len(sizes)))[:, None])
    assert np.abs(moves.scenarios(len(sizes) - 1, np.arange(100, 200), slice(None))) == pytest.approx(3, rel=1e-3)


def test_the_tests_agree_with_likelihood_ratios_from_scipy():
    exceeded = np.zeros(500, dtype=bool)
    exceeded[[10, 11, 12, 100, 101, 250, 300, 420, 421]] = True
    expected = stats.power_divergence([9, 491], [5, 495], lambda_="log-likelihood").pvalue
    assert kupiec_p_value(exceeded, 0.99) == pytest.approx(expected)
    transitions = pd.crosstab(exceeded[:-1], exceeded[1:])
    expected = stats.chi2_contingency(transitions, correction=False, lambda_="log-likelihood").pvalue
    assert christoffersen_p_value(exceeded) == pytest.approx(expected)
    assert christoffersen_p_value(np.zeros(50, dtype=bool)) == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "in EUR, USD, so give base_currency"),
        ({"level": 99}, "level"),
        ({"base_currency": "euro"}, "code"),
        ({"notional": 1e308}, "notional"),
    ],
)
def test_bad_arguments_are_named(book, arguments, message):
    with pytest.raises(cf.InputError, match=message):
        cf.value_at_risk(book, **arguments)


def test_a_short_history_has_no_figure_and_says_so(book):
    day = cf.value_at_risk(book, end="2015-04-01", base_currency="EUR").iloc[0]
    assert np.isnan(day["value_at_risk"]) and "too few past days" in day["notes"]


def test_the_command_writes_tables_a_chart_and_a_report(book, tmp_path):
    cf.write_book(book, tmp_path / "book")
    outcome = run("var", tmp_path / "book", "--from", "2015-12-28", "--base-currency", "usd", "--out", tmp_path / "out")
    assert outcome.exit_code == 0 and "99% one-day value at risk is USD" in outcome.output
    written = {path.name for path in (tmp_path / "out").iterdir()}
    assert written == {"days.csv", "bonds.csv", "issuers.csv", "tests.csv", "days.png", "report.html"}


def test_it_follows_march_2020_up(shared_data):
    days = cf.value_at_risk(cf.read_book(shared_data / "asx-book"), start="2020-02-20", end="2020-04-30", notional=1e6)
    share = (days["value_at_risk"] / days["market_value"]).set_axis(days["date"])
    assert share["2020-03-24"] > 10 * share["2020-02-20"]
    assert not days.loc[days["date"] > "2020-03-20", "exceeded"].any()
