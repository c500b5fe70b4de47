import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import coco_fast as cf
from coco_fast.cli.app import app
from tests.engine.evaluated.markets import (
    BANKS,
    BONDS,
    CURVES,
    DAYS,
    ISINS,
    book_of,
    book_with,
    history,
    log_spreads,
    night,
    prices_at,
    shares_at,
)

SHARES = shares_at(pd.DataFrame(np.random.default_rng(5).normal(0, 0.01, (len(DAYS), 4)).cumsum(0), DAYS, [*BANKS]))


def test_each_source_and_what_it_leaned_on():
    truth = prices_at(log_spreads())
    prices = truth.copy()
    prices.loc[DAYS[-10:], ["A1", "B1", "B2", "B3"]] = np.nan
    prices["C1"] = np.nan
    marks = night(book_with(prices))
    assert marks.index.tolist() == ISINS and (marks["date"] == DAYS[-1]).all()
    assert marks["source"][["A1", "A2", "B1", "C1"]].tolist() == ["issuer", "own", "market", "issuer"]
    assert marks["mark_age_days"][["A1", "A2"]].tolist() == [14, 0]
    errors = marks["clean_price"] - truth.iloc[-1]
    assert abs(errors["A2"]) < 1e-8 and errors[["A1", "B1"]].abs().max() < 0.15 and abs(errors["C1"]) < 0.6
    assert (truth.iloc[-1] - truth.iloc[-11]).abs().min() > 0.4
    assert truth.iloc[-1].between(marks["price_low"], marks["price_high"]).all()
    widths = marks["price_high"] - marks["price_low"]
    assert widths["A2"] < widths["A1"] < widths["C1"]
    assert {part.split()[-2] for part in marks["leaned_on"]["C1"].split("; ")[:2]} == {"(C2)", "(C3)"}
    assert set(marks["quality"]) == {"good"}


def test_a_lone_bond_follows_its_share_and_an_old_issue_price_is_in_doubt():
    logs = pd.DataFrame({"A": np.random.default_rng(1).normal(0, 0.003, len(DAYS))}, DAYS)
    logs.iloc[-20:, 0] -= np.linspace(0, 0.3, 20)
    prices = prices_at(0 * log_spreads() + np.log(0.04))[["A1"]].iloc[:-20]
    alone = night(book_with(prices, bonds=BONDS[:1], shares=shares_at(logs))).loc["A1"]
    assert alone["source"] == "share" and 430 < alone["call_adjusted_spread_bp"] < 540
    unpriced = night(book_of(bonds=BONDS[:1])).loc["A1"]
    assert (unpriced["source"], unpriced["quality"], unpriced["date"]) == ("issue", "doubtful", DAYS[-1])
    assert "rests on issue prices alone" in unpriced["notes"] and "points wide" in unpriced["notes"]


def test_the_one_priced_bond_of_a_large_book_is_every_other_bonds_peer():
    bonds = pd.concat([BONDS, BONDS.assign(isin=BONDS["isin"] + "X")])
    marks = night(book_with(prices_at(log_spreads())[["A1"]], bonds=bonds))
    assert marks["source"].value_counts().to_dict() == {"market": 18, "issuer": 5, "own": 1}


def test_nothing_jumps_when_peers_come_and_go():
    logs = 0 * log_spreads() + log_spreads().iloc[0]
    prices = prices_at(logs)
    prices.loc[DAYS[20] :, "A1"] = np.nan
    prices.loc[DAYS[30] : DAYS[45], ["A2", "A3"]] = np.nan
    prices.loc[DAYS[50] : DAYS[60], ISINS[1:]] = np.nan
    marks = history(book_with(prices, shares=SHARES.assign(price=20 + 1e-4 * SHARES["price"]))).loc["A1"][25:]
    assert marks["clean_price"].diff().abs().max() < 0.12
    widths = marks["price_high"] - marks["price_low"]
    assert widths[DAYS[60]] > 1.1 * widths[DAYS[49]] and widths[DAYS[62]] < widths[DAYS[60]]


def test_a_late_peer_does_not_bring_a_move_twice():
    logs = 0 * log_spreads() + np.log(0.04)
    logs.iloc[50:] += 0.1
    prices = prices_at(logs)[["A1", "A2"]]
    prices.loc[DAYS[40] : DAYS[-2], "A2"] = np.nan
    assert abs(night(book_with(prices)).loc["A1", "challenge_pts"]) < 0.25


def test_a_failing_bank_takes_its_own_bonds_down_and_no_others():
    logs = log_spreads()
    logs.iloc[-15:, :3] += np.linspace(0.05, 1.2, 15)[:, None]
    truth = prices_at(logs)
    prices = truth.copy()
    prices.loc[DAYS[-16:], ["A1", "B1", "B2", "B3"]] = np.nan
    marks = night(book_with(prices))
    errors = (marks["clean_price"] - truth.iloc[-1]).abs()
    assert truth["A1"].iloc[-1] < 70 and errors["A1"] < 5 and errors[["B1", "B2", "B3"]].max() < 1


def test_bands_widen_on_the_day_of_a_crash():
    logs = log_spreads()
    logs.iloc[-1] += 0.4 + np.random.default_rng(3).normal(0, 0.04, len(ISINS))
    marks = history(book_with(prices_at(logs)), start=DAYS[-2])
    widths = (marks["price_high"] - marks["price_low"]).unstack()
    assert (widths.iloc[:, 1] > 3 * widths.iloc[:, 0]).all()
    assert abs(marks["challenge_pts"].mean()) < 0.5


def test_a_doubted_price_is_passed_over_until_later_ones_confirm_it():
    sound = prices_at(log_spreads())
    prices = sound.copy()
    prices.loc[DAYS[-4] :, "A1"] -= 20
    book = book_with(prices)
    marks = night(book, date=DAYS[-4])
    without = night(book_with(sound.assign(A1=sound["A1"][:-4])), date=DAYS[-4])
    assert marks["independent_price"].to_numpy() == pytest.approx(without["independent_price"].to_numpy(), abs=1e-9)
    assert (marks["source"]["A1"], marks["quality"]["A1"]) == ("issuer", "doubtful")
    assert "is not used, for this bond or for any other" in marks["notes"]["A1"]
    assert set(marks["quality"].drop("A1")) == {"good"}
    later = night(book).loc["A1"]
    assert (later["source"], later["quality"]) == ("own", "good") and abs(later["challenge_pts"]) < 5


def test_a_price_near_a_call_says_little_of_its_peers():
    bonds = BONDS.assign(first_call_date=BONDS["first_call_date"].where(BONDS["isin"] != "A2", "2021-04-20"))
    prices = prices_at(log_spreads())
    marks = []
    for last in (100.1, 100.6):
        prices["A2"] = np.append(np.random.default_rng(1).normal(100.1, 0.05, len(DAYS) - 1), last)
        marks.append(night(book_with(prices, bonds=bonds)))
    assert marks[1]["call_adjusted_spread_bp"]["A2"] < -500 and marks[1]["clean_price"]["A2"] == pytest.approx(100.6)
    assert (marks[1]["independent_price"] - marks[0]["independent_price"]).abs().max() < 0.05


def test_a_bond_that_is_priced_to_extend_keeps_its_price_through_the_missed_call():
    bonds = BONDS.assign(first_call_date=BONDS["first_call_date"].where(BONDS["isin"] != "A2", str(DAYS[-1].date())))
    prices = prices_at(0 * log_spreads() + np.log(0.06))
    prices["A2"] = np.random.default_rng(1).normal(79.9, 0.05, len(DAYS))
    assert abs(night(book_with(prices, bonds=bonds))["challenge_pts"]["A2"]) < 1
    # One that was priced to be called falls to its peers.
    prices["A2"] += 20
    assert 75 < night(book_with(prices, bonds=bonds))["independent_price"]["A2"] < 86


def test_tier_2_keeps_its_own_level():
    logs = log_spreads()
    tier_2 = BONDS["isin"].str.endswith("3")
    logs.loc[:, tier_2.to_numpy()] -= 0.7
    truth = prices_at(logs)
    marks = night(book_with(truth.drop(columns=["A3", "B1"]), bonds=BONDS.assign(discretionary_coupons=~tier_2)))
    assert (marks["clean_price"] - truth.iloc[-1]).abs().max() < 1.5 and truth["A3"].iloc[-1] > truth["A2"].iloc[
        -1
    ] + 10


def test_shocks_and_changes_go_through_the_loadings():
    quotes = SHARES[["date", "issuer"]].assign(currency="EUR", tenor="5Y", spread_bp=2000 / SHARES["price"])
    book = book_with(prices_at(log_spreads()), shares=SHARES, cds=quotes)
    shocks = pd.DataFrame(
        {"scenario": ["share", "cds", "rates", "wipeout"], "share_pct": [-20, 0, 0, -100], "cds_bp": [0, 50, 0, 0]}
    ).assign(rates_bp=[0, 0, 100, 0])
    yesterday = cf.revalue(book, models=["evaluated"], date=DAYS[-2])
    run = cf.revalue(book, models=["evaluated", "spread"], scenarios=shocks, previous=yesterday)
    moves = run.scenarios.query("isin == 'A1'").pivot(index="scenario", columns="model", values="change_pts")
    assert moves["evaluated"]["rates"] == pytest.approx(moves["spread"]["rates"]) and moves["evaluated"]["cds"] < -0.5
    assert moves["evaluated"]["wipeout"] < -90 and set(run.marks["model"]) == {"evaluated"}

    loading = run.details.query("isin == 'A1' and figure == 'share_loading'")["value"].item()
    risk = run.risk.query("isin == 'A1' and model == 'evaluated'").iloc[0]
    spread_move_bp = 0.01 * loading * np.hypot(risk["call_adjusted_spread_bp"], 130)
    assert loading < 0
    assert risk["delta_pts_per_share_pct"] == pytest.approx(risk["spread_pts_per_bp"] * spread_move_bp, rel=0.01)
    changes = run.changes.query("model == 'evaluated'")
    assert changes["unexplained_pts"].abs().max() < 1e-6 and (changes["share_pts"] != 0).all()


def test_an_unlisted_bank_is_valued_on_the_books_dates_and_a_bad_bond_costs_only_its_rows():
    bonds = pd.concat(
        [BONDS, BONDS[:1].assign(isin="BAD", coupons_per_year=5), BONDS[:1].assign(isin="Y", currency="JPY")]
    )
    book = book_with(prices_at(log_spreads()).drop(columns="D1"), bonds=bonds, shares=SHARES.query("issuer != 'D'"))
    marks = history(book, start=DAYS[-5])
    assert marks.loc["D1"].index.tolist() == DAYS[-5:].tolist()
    statuses = marks.groupby("isin")["status"].agg(set)
    assert statuses.pop("BAD") == {"invalid_terms"} and statuses.pop("Y") == {"missing_data"}
    assert statuses.tolist() == [{"ok"}] * len(ISINS)
    assert len(cf.backtest(book, models=["credit"], start=DAYS[-5]).valuations.query("isin == 'D1'")) == 1


def test_a_book_with_nothing_to_value():
    assert night(book_of(), date="2016-01-04").empty and history(book_of(curves=CURVES), end="2016-01-04").empty


class _Elsewhere(ThreadPoolExecutor):
    def submit(self, work, *arguments):
        return super().submit(work, *pickle.loads(pickle.dumps(arguments)))


def test_threads_and_executors_change_no_bit():
    book = book_with(prices_at(log_spreads()), shares=SHARES)
    here = cf.backtest(book, models=["evaluated"], start=DAYS[-5], threads=1)
    with _Elsewhere(2) as executor:
        there = cf.backtest(book, models=["evaluated"], start=DAYS[-5], threads=2, executor=executor)
    for name, table in here.tables.items():
        pd.testing.assert_frame_equal(table, there.tables[name], check_exact=True)


def test_the_flags_and_the_metrics_by_source(tmp_path):
    cf.write_book(book_with(prices_at(log_spreads()), shares=SHARES), tmp_path / "book")
    command = ["backtest", str(tmp_path / "book"), "--out", str(tmp_path / "out"), "--model", "evaluated", "--lag", "5"]
    flags = ["--hide-prices", "A1", "--hide-peers", "issuer", "--peer-fraction", "0.9", "--from", str(DAYS[-9].date())]
    assert CliRunner().invoke(app, command + flags).exit_code == 0
    results = cf.read_results(tmp_path / "out")
    assert [results.settings[name] for name in ("hide_prices", "hide_peers", "peer_fraction")] == [
        ["A1"],
        "issuer",
        0.9,
    ]
    metrics = results.source_metrics.query("isin == 'ALL'").set_index(["old_price", "source"])
    for old_price, rows in results.valuations.groupby(np.where(results.valuations["isin"] == "A1", "no", "yes")):
        found = metrics.loc[old_price, "market"]
        assert found["observations"] == len(rows) == metrics.loc[(old_price, "any"), "observations"]
        assert found["rmse"] == pytest.approx(np.sqrt(((rows["clean_price"] - rows["market_price"]) ** 2).mean()))
        assert found["band_coverage"] == rows["market_price"].between(rows["price_low"], rows["price_high"]).mean()
        assert found["band_width"] == pytest.approx((rows["price_high"] - rows["price_low"]).mean())
        assert np.isnan(found["rmse_ratio"]) == (old_price == "no")


@pytest.mark.parametrize(
    ("hiding", "message"),
    [
        ({"hide_prices": ["Z9"]}, "hide_prices: the book has no bond Z9"),
        ({"hide_prices": [1]}, "hide_prices must be a list of ISINs"),
        ({"hide_peers": "bank"}, "hide_peers must be one of"),
        ({"peer_fraction": 25}, "peer_fraction"),
    ],
)
def test_bad_options(hiding, message):
    with pytest.raises(cf.InputError, match=message):
        history(book_of(), **hiding)
