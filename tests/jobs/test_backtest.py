from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from pytest import approx

import coco_fast as cf
from coco_fast.engine.pricers.closed_form import CreditPricer
from tests.jobs.books import DAYS, TERMS, book, tables
from tests.models.closed_form import naive_closed_form as naive

ISSUE = pd.Timestamp(TERMS["issue_date"])
COUPON_DATES = pd.to_datetime([f"{year}-03-02" for year in range(2021, 2026)])


@pytest.fixture(scope="module")
def example():
    return cf.example_book(bonds=12, issuers=4, days=1500)


def by_hand(date, trigger, volatility=0.4):
    """The clean credit derivative price of the small book's bond."""
    times, spot = (COUPON_DATES - date).days.to_numpy() / 365, tables()["shares"].set_index("date")["price"][date]
    share = {"spot": spot, "trigger_price": trigger, "rate": 0.02, "dividend_yield": 0.03, "volatility": volatility}
    discount = np.exp(-(0.02 + naive.spread(**share, maturity=times[-1])) * times)
    return 6 * discount.sum() + 100 * discount[-1] - 6 * (date - ISSUE).days / 365


def credit(of=None, **settings):
    return cf.backtest(of or book(), models=["credit"], **settings).valuations.set_index("date")


@pytest.mark.parametrize("lag", [1, 20])
def test_marked_takes_the_trigger_from_the_lagged_price(lag):
    rows, prices = credit(lag=lag), tables()["prices"].set_index("date")["price"]
    row, mark = rows.loc[DAYS[100]], DAYS[100 - lag]
    assert (row.calibration_date, row.last_price, row.market_price) == (mark, prices[mark], prices[DAYS[100]])
    assert by_hand(mark, row.trigger_price) == approx(prices[mark], abs=1e-8)
    assert row.clean_price == approx(by_hand(DAYS[100], row.trigger_price), abs=1e-9)
    assert rows.index[0] == ISSUE
    assert rows["notes"].str.contains("issue price").sum() == lag


def test_half_price_and_issue_setups_use_trailing_volatility():
    share = tables()["shares"].set_index("date")["price"]
    volatility = np.log(share).diff().rolling(30).std() * 252**0.5
    half, issue = credit(setup="half-price"), credit(setup="issue")
    assert (half["trigger_price"] == share[ISSUE] / 2).all()
    assert by_hand(ISSUE, issue["trigger_price"].iloc[-1], volatility[ISSUE]) == approx(100, abs=1e-8)
    for rows in (half, issue):
        expected = by_hand(DAYS[-1], rows["trigger_price"].iloc[-1], volatility[DAYS[-1]])
        assert rows["clean_price"].iloc[-1] == approx(expected, abs=1e-8)


def test_implied_volatility_beats_the_held_one():
    shares = tables()["shares"].assign(implied_vol_pct=25.0)
    implied, held = credit(book(shares=shares)), credit(volatility=0.25)
    assert implied["clean_price"].tolist() == held["clean_price"].tolist()
    assert held["notes"].str.contains("held at 25%").all()


def test_a_trigger_in_the_terms_wins_and_can_be_hit():
    for setup in ("half-price", "issue", "marked"):
        rows = credit(book(tables(trigger_price=19.0)), setup=setup)
        below = tables()["shares"].set_index("date")["price"][rows.index] <= 19
        assert 0 < below.sum() < len(rows)
        assert (rows["trigger_price"] == 19).all()
        assert (rows["status"] == np.where(below, "triggered", "ok")).all()
        assert rows["clean_price"].isna().tolist() == below.tolist()


@pytest.mark.parametrize(
    ("terms", "price", "sign"), [({}, 130, -1), ({"loss_absorption": "conversion", "conversion_price": 8}, 60, 1)]
)
def test_an_unreachable_mark_is_carried_as_a_spread(terms, price, sign):
    frames = tables(**terms, issue_price=price)
    unreachable = book(frames, prices=frames["prices"].assign(price=price))
    rows = cf.revalue(unreachable).valuations
    assert rows["clean_price"].tolist() == approx([price] * 3, abs=1e-8)
    assert (np.sign(rows["carried_spread_bp"]) == sign).all()
    assert rows["notes"].str.contains("carried as a spread").all()
    assert set(cf.backtest(unreachable, setup="issue").valuations["status"]) == {"no_solution"}


def test_a_mark_inside_the_fixed_points_jump_is_repriced_and_stays_stable():
    terms = {"coupon": 0.06, "reset_spread": 0.04, "call_times": 1.5 + 5 * np.arange(9), "rate": 0.02}
    sweep = cf.extension_model(
        spot=20, trigger_price=np.linspace(1, 15, 2000), dividend_yield=0.03, volatility=0.4, **terms
    )
    assert -np.diff(sweep.price).min() > 15
    frames = tables(first_call_date="2021-12-02")
    frames["shares"]["price"] = 20 + 0.01 * (-1) ** np.arange(len(DAYS))
    rows = cf.backtest(book(frames, prices=frames["prices"].assign(price=95)), models=["extension"]).valuations[1:]
    assert rows["notes"].str.contains("expected life is held").all()
    assert rows["clean_price"].to_numpy() == approx(95, abs=0.3)


def test_a_converting_bond_sees_its_share_in_its_own_currency():
    frames = tables(loss_absorption="conversion")
    in_pence = frames["shares"].assign(price=lambda x: 100 * x["price"] / 1.25, currency="GBp")
    fx = pd.DataFrame({"date": DAYS, "pair": "EURGBP", "rate": 0.8})
    translated, plain = credit(book(frames, shares=in_pence, fx=fx)), credit(book(frames))
    assert translated["clean_price"].to_numpy() == approx(plain["clean_price"].to_numpy(), abs=1e-7)
    assert translated["notes"].str.contains("90% of the share price at issue").all()
    assert credit(book(frames, shares=in_pence))["notes"].str.contains("no GBPEUR rate").all()


@pytest.mark.parametrize("offset", range(-10, 11))
def test_no_coupon_is_lost_or_doubled_around_a_call(offset):
    call = pd.Timestamp("2025-03-02") + pd.Timedelta(days=offset)
    frames = tables(first_call_date=call, first_reset_date="2025-03-02", trigger_price=1e-12, day_count="ACT/365F")
    frames["curves"]["rate_pct"] = 0.0
    rows = cf.revalue(book(frames), date=ISSUE, volatility=0.01).valuations
    earned = 6 * (1826 + min(offset, 0)) / 365 + 4 * max(offset, 0) / 365
    assert rows["clean_price"].tolist() == approx([100 + earned] * 3, abs=1e-9)


def test_after_a_missed_call_the_coupon_is_the_one_fixed_at_the_reset():
    frames = tables(issue_date="2015-03-02", first_call_date="2020-03-02")
    frames["curves"]["rate_pct"] = np.where(DAYS <= "2020-03-02", 2.0, 5.0)
    rows = credit(book(frames), lag=5)
    discount = np.exp(-0.02 * (COUPON_DATES - ISSUE).days.to_numpy() / 365)
    coupon = 100 * (1 - discount[-1]) / discount.sum() + 4
    assert rows["accrued"][ISSUE] == 0
    assert rows["accrued"][DAYS[-1]] == approx(coupon * (DAYS[-1] - ISSUE).days / 365)
    assert rows["expected_maturity"][ISSUE] == approx(1826 / 365)
    assert rows["notes"].str.contains("a call has been missed").sum() == 5
    assert rows["clean_price"][ISSUE] == approx(99, abs=10)


def test_a_floater_with_no_spread_is_worth_par_on_a_fixing_date():
    frames = tables(issue_date="2019-12-02", floating=True, coupons_per_year=4, reset_spread_bp=0, trigger_price=1e-12)
    assert cf.revalue(book(frames), date=ISSUE, models=["credit"]).valuations["clean_price"][0] == approx(
        100, abs=1e-10
    )


def test_a_dated_bond_without_calls_runs_to_maturity():
    bullet = book(
        tables(first_call_date=None, maturity_date="2025-03-02", call_every_months=None, reset_spread_bp=None)
    )
    rows = cf.backtest(bullet, models=["extension"]).valuations
    assert rows["clean_price"].to_numpy() == approx(credit()["clean_price"].to_numpy(), abs=1e-7)


def test_a_gap_fails_only_its_own_rows():
    curves = tables()["curves"]
    rows, whole = credit(book(curves=curves.drop(range(60, 80)))), credit()
    stale = rows["status"] != "ok"
    assert rows.index[stale].tolist() == DAYS[65:80].tolist()
    assert set(rows["status"][stale]) == {"stale_data"}
    assert rows["notes"][stale].str.contains(f"EUR curve is from {DAYS[59].date()}").all()
    assert rows["calibration_date"][DAYS[80]] == DAYS[64]
    assert rows["clean_price"][DAYS[81] :].equals(whole["clean_price"][DAYS[81] :])
    assert set(credit(book(curves=curves.drop(range(60, 80))), max_age=40)["status"]) == {"ok"}


def test_a_bad_bond_fails_only_itself():
    bad = [{"coupon_pct": "six"}, {"first_call_date": "2001-01-01"}, {"currency": "JPY"}, {"issuer": "Misspelt"}]
    bonds = pd.DataFrame([TERMS, *(TERMS | change | {"isin": f"Z{i}"} for i, change in enumerate(bad))])
    rows = credit(book(bonds=bonds))
    assert_frame_equal(rows[rows["isin"] == TERMS["isin"]], credit())
    failed = rows[rows["isin"] != TERMS["isin"]].groupby("isin")
    assert failed["status"].unique().str[0].tolist() == ["invalid_terms"] * 2 + ["missing_data"] * 2
    for cause, notes in zip(["coupon_pct", "first_call_date", "JPY", "Misspelt"], failed["notes"].first(), strict=True):
        assert cause in notes
    assert failed["clean_price"].count().sum() == 0


def test_a_fault_in_one_model_spares_the_others(monkeypatch):
    monkeypatch.setattr(CreditPricer, "value", lambda *_: 1 / 0)
    rows = cf.backtest(book()).valuations
    assert rows.groupby("model")["status"].unique().str[0].to_dict() == {
        "credit": "no_solution",
        "equity": "ok",
        "extension": "ok",
    }


def test_revalue_gives_every_live_bond_a_row_and_reprices_the_days_mark():
    rows = cf.revalue(book(), date=DAYS[90]).valuations
    assert rows["clean_price"].tolist() == approx(rows["market_price"].tolist(), abs=1e-7)
    assert set(cf.revalue(book(), date="2021-01-04").valuations["status"]) == {"stale_data"}
    assert cf.revalue(book(tables(end_date="2020-05-04")), date="2020-05-04").valuations.empty


def test_metrics_match_pandas(example):
    results = cf.backtest(example, models=["equity"], lag=5, start="2019-06-01")
    rows = results.valuations.dropna(subset=["clean_price", "market_price", "last_price"])
    moves = rows.groupby("isin")[["clean_price", "market_price"]].diff().dropna()
    expected = {
        "observations": len(rows),
        "rmse": ((rows.clean_price - rows.market_price) ** 2).mean() ** 0.5,
        "correlation": rows.clean_price.corr(rows.market_price),
        "change_rmse": ((moves.clean_price - moves.market_price) ** 2).mean() ** 0.5,
        "same_sign_share": (np.sign(moves.clean_price) == np.sign(moves.market_price)).mean(),
        "last_price_rmse": ((rows.last_price - rows.market_price) ** 2).mean() ** 0.5,
    }
    assert results.metrics.set_index("isin").loc["ALL", list(expected)].to_dict() == approx(expected)


@pytest.mark.parametrize("setup", ["half-price", "issue", "marked"])
def test_cutting_off_later_data_changes_no_earlier_value(example, setup):
    whole = cf.backtest(example, setup=setup, lag=3, start="2019-10-01").valuations
    cut = cf.backtest(example.until("2020-03-10"), setup=setup, lag=3, start="2019-10-01").valuations
    assert (cut["status"] == "ok").sum() > 1000
    assert_frame_equal(cut, whole[whole["date"] <= "2020-03-10"].reset_index(drop=True), check_exact=True)


def test_a_day_never_sees_its_own_price():
    prices = tables()["prices"]
    prices.loc[100, "price"] = 80
    moved = credit(book(prices=prices))["clean_price"] != credit()["clean_price"]
    assert moved.index[moved].tolist() == [DAYS[101]]


def test_threads_and_executors_give_the_same_bits(example):
    alone = cf.backtest(example, start="2020-06-01", threads=1)
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        others = [cf.backtest(example, start="2020-06-01", **how) for how in ({"threads": 2}, {"executor": pool})]
    for other in others:
        for name, table in alone.tables.items():
            assert_frame_equal(other.tables[name], table, check_exact=True)


def test_call_probabilities_give_the_expected_maturity():
    results = cf.revalue(book(), models=["extension"])
    years = (results.calls["call_date"] - results.calls["date"]).dt.days / 365
    assert results.calls["probability"].sum() == approx(1)
    assert results.calls["probability"] @ years == approx(results.valuations["expected_maturity"][0], abs=1e-8)


def test_default_probability_is_noted_when_it_exceeds_the_triggers():
    for spread, noted in ((100, False), (900, True)):
        cds = pd.DataFrame({"date": DAYS, "issuer": "Bank", "currency": "EUR", "tenor": "5Y", "spread_bp": spread})
        row = credit(book(cds=cds)).iloc[-1]
        triangle = 1 - np.exp(-spread / 1e4 / 0.6 * 365 / 360 * row.expected_maturity)
        assert row.default_probability == approx(triangle, rel=0.01)
        assert ("exceeds the trigger probability" in row.notes) == noted


@pytest.mark.parametrize(
    ("settings", "message"),
    [({"lag": 0}, "lag"), ({"models": ["black"]}, "model"), ({"setup": "x"}, "setup"), ({"volatility": 40}, "decimal"),
     ({"start": "2021-01-01", "end": "2020-01-01"}, "after"), ({"parameters": {"credit": {"x": 1}}}, "no parameter x")],
)  # fmt: skip
def test_bad_settings(settings, message):
    with pytest.raises(ValueError, match=message):
        cf.backtest(book(), **settings)


def test_the_example_is_plausible_and_no_model_made_it(example):
    returns = np.log(example.shares.pivot(index="date", columns="issuer", values="price")).diff()
    assert 0.4 < returns.corr().to_numpy()[0, 1] < 0.9
    assert returns.mean(axis=1).rolling(20).sum().min() < -0.35
    bonds = cf.example_book(bonds=60, issuers=15).bonds
    due = bonds[bonds["first_call_date"] < "2020-10-01"]
    assert 0 < (due["end_date"] == due["first_call_date"]).sum() < len(due)
    assert not [problem for problem in example.problems if problem.severity != "note"]
    assert cf.backtest(example, start="2020-01-01").metrics["rmse"].min() > 0.05
    assert example.digest() == cf.example_book(bonds=12, issuers=4).digest()


def test_bank_book_beats_the_old_price(bank_book):
    results = cf.backtest(bank_book, lag=20)
    rows, metrics = results.valuations, results.metrics.set_index(["model", "isin"])
    assert rows.loc[rows["status"] == "ok", "isin"].nunique() >= 25
    assert (rows["clean_price"].isna() == (rows["status"] != "ok")).all()
    assert (rows.loc[rows["status"] != "ok", "notes"] != "").all()
    for isin in ("US404280AT69", "US225401AK46"):
        assert metrics.loc[("credit", isin), "rmse"] < metrics.loc[("credit", isin), "last_price_rmse"]
    cut = cf.backtest(bank_book.until("2019-09-30"), lag=20).valuations
    assert_frame_equal(cut, rows[rows["date"] <= "2019-09-30"].reset_index(drop=True), check_exact=True)


def test_a_jump_of_the_fixed_point_since_the_mark_is_doubted():
    frames = tables(first_call_date="2021-12-02")
    frames["shares"]["price"] = np.where(DAYS[-1] > DAYS, 20, 9)
    rows = cf.backtest(book(frames, prices=frames["prices"].assign(price=105.5)), models=["extension"]).valuations
    assert rows["clean_price"].diff().iloc[-1] < -20
    assert rows["notes"][2:].str.contains("doubled or halved").tolist()[-3:] == [False, False, True]
    assert rows["quality"].tolist()[-2:] == ["good", "doubtful"]


def test_a_price_that_outruns_its_share_is_doubted(example):
    rows = cf.backtest(example, models=["extension"]).valuations.dropna(subset=["last_price", "clean_price"])
    shares = example.shares.set_index(["issuer", "date"])["price"]
    issuers = rows["isin"].map(example.bonds.set_index("isin")["issuer"])
    today = shares[list(zip(issuers, rows["date"], strict=True))].to_numpy()
    then = shares[list(zip(issuers, rows["calibration_date"], strict=True))].to_numpy()
    is_outrun = (rows["clean_price"] - rows["last_price"]).abs() > 100 * np.abs(today / then - 1) + 3
    is_doubted = rows["notes"].str.contains("doubt: the model has moved the price")
    assert is_doubted.any()
    assert (is_doubted == is_outrun).all()
    assert (rows["clean_price"] - rows["market_price"])[is_doubted].abs().min() > 1


def test_a_fault_in_the_details_keeps_the_price(monkeypatch):
    monkeypatch.setattr(CreditPricer, "explain", lambda *_: 1 / 0)
    row = cf.revalue(book(), models=["credit"]).valuations.iloc[0]
    assert row.status == "ok"
    assert "details failed on this bond (ZeroDivisionError" in row.notes


@pytest.mark.parametrize(("column", "value"), [("implied_vol_pct", 25.0), ("dividend_yield_pct", 5.0)])
def test_a_blank_cell_carries_forward_and_a_long_run_of_them_is_noted(column, value):
    shares = tables()["shares"].assign(**{column: value})
    gap, lapse = (shares.assign(**{column: shares[column].drop(rows)}) for rows in ([90], range(90, 120)))
    assert credit(book(shares=gap))["clean_price"].equals(credit(book(shares=shares))["clean_price"])
    notes = credit(book(shares=lapse))["notes"]
    assert notes.index[notes.str.contains("assumed today")].tolist() == [DAYS[95]]


@pytest.mark.parametrize("terms", [{"conversion_price": 8}, {"conversion_floor": 0}])
def test_a_distressed_converter_is_not_expected_to_be_called(terms):
    frames = tables(issue_date="2015-06-19", first_call_date="2020-06-19", loss_absorption="conversion", **terms)
    results = cf.backtest(book(frames, prices=frames["prices"].assign(price=60)), models=["extension"], lag=20)
    last, years = results.valuations.iloc[-1], (results.calls["call_date"] - DAYS[-1]).dt.days / 365
    assert last.clean_price == approx(60, abs=3)
    assert results.calls["probability"] @ years == approx(last.expected_maturity, abs=1e-7)


def test_a_lapsed_long_end_and_a_breached_ratio_are_noted():
    curves = tables()["curves"]
    curves = pd.concat([curves, curves[:100].assign(tenor="30Y")])
    cet1 = pd.DataFrame({"date": DAYS[[0, 110]], "issuer": "Bank", "cet1_pct": [12, 4]})
    notes = credit(book(curves=curves, cet1=cet1))["notes"]
    assert notes.index[notes.str.contains("longest tenor")].tolist() == DAYS[105:].tolist()
    assert notes.index[notes.str.contains("CET1 ratio is below")].tolist() == DAYS[110:].tolist()


def test_a_bond_issued_after_its_issuers_last_share_price_does_not_vanish():
    shares = tables()["shares"]
    rows = credit(book(shares=pd.concat([shares[:20], shares.assign(issuer="Other")])))
    assert rows["status"].tolist() == ["stale_data"]


@pytest.mark.parametrize("model", ["at1", "cet1", "extension"])
@pytest.mark.parametrize("floor", [0, 5])
def test_a_converter_that_loses_little_still_follows_a_steady_mark(model, floor):
    frames = tables(loss_absorption="conversion", conversion_floor=floor)
    cet1 = pd.DataFrame({"date": DAYS[:1], "issuer": "Bank", "cet1_pct": 13})
    steady = book(frames, prices=frames["prices"].assign(price=97), cet1=cet1)
    rows = cf.backtest(steady, models=[model], start="2020-05-15").valuations
    assert rows["clean_price"].to_numpy() == approx(97, abs=2.5)


@pytest.mark.parametrize("price", [99, 101])
def test_a_missed_call_leaves_the_split_of_the_change_in_proportion(price):
    frames = tables(issue_date="2015-06-03", first_call_date="2020-06-03")
    steady = book(frames, prices=frames["prices"].assign(price=price))
    changes = cf.revalue(steady, date="2020-06-04", previous=cf.revalue(steady, date="2020-06-02")).changes
    assert changes.filter(like="_pts").abs().max().max() < 0.1


def test_a_bond_with_swapped_dates_is_reported_not_dropped():
    rows = cf.revalue(book(tables(issue_date="2025-03-02", first_call_date="2020-03-02"))).valuations
    assert rows["status"].tolist() == ["invalid_terms"] * 3


@pytest.mark.parametrize(("price", "is_doubted"), [(92, True), (100, False)])
def test_a_high_trigger_risk_just_before_a_call_is_doubted(price, is_doubted):
    frames = tables(issue_date="2015-06-19", first_call_date="2020-06-19")
    row = credit(book(frames, prices=frames["prices"].assign(price=price))).iloc[-1]
    assert ("doubt: a high trigger risk just before a call" in row.notes) == is_doubted
