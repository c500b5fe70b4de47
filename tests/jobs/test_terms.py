"""Real terms in the jobs: every model is swept day by day through a market that does not change."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import coco_fast as cf
from coco_fast.book.history import Market
from coco_fast.engine.registry import built_in_names
from tests.jobs import books

ISIN = books.TERMS["isin"]
MODELS = [name for name in built_in_names("pricer") if name != "relative-value"]
BY_OWN_PRICE = [name for name in MODELS if name != "evaluated"]
"""``evaluated`` also weighs a bond's margin and first call date as evidence, and fits anew each day."""
QUICK = {"parameters": {"ratio": {"paths": 1024}}}
# Dated, so that the grids have few steps.
WINDOW = {
    "issue_date": "2013-03-15",
    "first_call_date": "2018-12-15",
    "first_reset_date": "2019-06-15",
    "maturity_date": "2029-06-15",
    "discretionary_coupons": True,
    "call_window": "every",
    "coupon_pct": 9.625,
    "coupons_per_year": 4,
    "day_count": "30/360",
    "reset_spread_bp": 577.5,
    "loss_absorption": "conversion",
    "conversion_price": 15.0,
}


def market(start, end, price=101.5, **terms):
    """One price, on the day before the first."""
    days = pd.date_range(pd.Timestamp(start) - pd.Timedelta(days=1), end)
    issuer = {"date": days, "issuer": "Bank"}
    return {
        "bonds": pd.DataFrame([books.TERMS | WINDOW | terms]),
        "shares": pd.DataFrame(issuer | {"price": 20.0, "currency": "EUR", "dividend_yield_pct": 3}),
        "curves": pd.DataFrame({"date": days, "currency": "EUR", "tenor": "5Y", "rate_pct": 3.0, "quote": "zero"}),
        "prices": pd.DataFrame({"date": days[:1], "isin": ISIN, "price": price}),
        "cet1": pd.DataFrame({"date": days[::91], "issuer": "Bank", "cet1_pct": 13.0}),
        "cds": pd.DataFrame(issuer | {"currency": "EUR", "tenor": "5Y", "spread_bp": 60.0}),
    }


def swept(frames, models=MODELS, column="clean_price"):
    """A row a day and a column a model."""
    rows = cf.backtest(books.book(frames), models=models, start=frames["shares"]["date"][1], **QUICK).valuations
    assert set(rows["status"]) == {"ok"}, rows.loc[rows["status"] != "ok", ["model", "notes"]].iloc[0].tolist()
    return rows.pivot(index="date", columns="model", values=column)


def largest_moves(prices):
    return prices.diff().abs().max().to_dict()


def revalued(frames, date, models=MODELS, **more):
    return cf.revalue(books.book(frames), date=date, models=models, **QUICK, **more)


def test_no_price_jumps_on_the_way_into_a_window_or_through_it():
    prices = swept(market("2018-11-10", "2019-06-14", price=100.5))
    moves = prices.diff().abs()
    moves.loc["2019-03-20", "at1p"] = 0  # the CDS contract rolls, so an unchanged quote is not an unchanged market
    assert moves.max().to_dict() == approx(dict.fromkeys(MODELS, 0), abs=0.1)
    assert prices.loc["2018-12-01":].stack().between(99.9, 100.7).all()


def test_a_call_is_missed_only_when_its_window_or_its_notice_has_run_out():
    for notice, missed in ((None, "2019-06-15"), (20, "2019-05-27")):
        frames = market("2019-03-01", "2019-06-20", price=100.3, call_notice_days=notice)
        rows = cf.backtest(books.book(frames), models=["credit"]).valuations.set_index("date")
        assert rows.index[rows["notes"].str.contains("missed")][0] == pd.Timestamp(missed)
        assert rows.loc["2019-04-02", "expected_maturity"] == approx((notice or 30) / 365)
        assert rows.loc[missed, "expected_maturity"] > 4


def test_a_row_in_a_window_is_valued_like_a_schedule_with_that_days_calls():
    """The extension model reads a table of fixed dates, to which the sliding call is added by quadrature."""
    frames = market("2019-02-11", "2019-02-11", price=97.0, call_window="first", call_every_months=60)
    calls = pd.DataFrame({"isin": ISIN, "from_date": ["2019-03-12", "2019-03-15", "2019-06-15", "2024-06-15"]})
    sliding, fixed = (
        revalued(each, "2019-02-10", BY_OWN_PRICE) for each in (frames, frames | {"call_schedule": calls})
    )
    figures = ["trigger_price", "expected_maturity", "spread_bp", "carried_spread_bp"]
    pd.testing.assert_frame_equal(sliding.valuations[figures], fixed.valuations[figures], rtol=1e-6)
    pd.testing.assert_frame_equal(sliding.calls, fixed.calls, atol=1e-6)


@pytest.mark.parametrize(
    "terms",
    [
        {"reset_quoted_per_year": 1, "ex_dividend_days": 7, "settlement_days": 2},
        {"first_coupon_date": "2013-06-30"},
        {"floating_coupons_per_year": 12},
    ],
    ids=["ex-dividend", "between coupons", "then floating"],
)
def test_no_price_jumps_at_a_reset_or_an_ex_date(terms):
    later_call = {"first_call_date": "2022-06-15", "call_window": None}
    prices = swept(market("2019-06-04", "2019-07-17", **later_call, **terms))
    assert largest_moves(prices) == approx(dict.fromkeys(MODELS, 0), abs=0.06)


def test_every_model_pays_the_call_price():
    """With so high a margin the bond is sure to be called, and on the eve it is worth its call price."""
    frames = market("2018-11-06", "2018-11-09", price=103.05, reset_spread_bp=2000)
    frames["call_schedule"] = pd.DataFrame(
        {"isin": ISIN, "from_date": ["2018-11-10", "2024-06-15"], "price": [103, 100]}
    )
    assert swept(frames).iloc[-1].to_dict() == approx(dict.fromkeys(MODELS, 103), abs=0.05)
    spread = revalued(frames, "2018-11-05", models=["credit"]).valuations["spread_bp"][0] / 1e4
    bond = books.book(frames).bond(ISIN)
    assert spread == approx(
        cf.z_spread_from_clean_price(bond, date="2018-11-05", clean_price=103.05, rate=0.03).z_spread
    )


def test_an_announced_call_is_priced_from_its_date_and_not_before():
    unaware = market("2018-01-05", "2018-01-15", price=90.0)
    called = market(
        "2018-01-05", "2018-01-15", 90.0, call_announced_date="2018-01-10", end_date="2018-01-20", end_price=101
    )
    prices = swept(called)
    pd.testing.assert_frame_equal(prices[:"2018-01-09"], swept(unaware)[:"2018-01-09"], check_exact=True)
    assert prices.loc["2018-01-10":].stack().between(100.2, 101.3).all()
    eve, blind = (revalued(frames, "2018-01-09", ["extension", "spread"]) for frames in (called, unaware))
    pd.testing.assert_frame_equal(eve.risk, blind.risk, check_exact=True)
    after = revalued(called, "2018-01-10", ["extension", "spread"], previous=eve)
    assert set(after.risk["next_call_date"]) == set(after.calls["call_date"]) == {pd.Timestamp("2018-01-20")}
    changes = after.changes
    assert changes["notes"].str.contains("a call was announced").all()
    assert changes["unexplained_pts"].abs().max() < 1e-6


@pytest.mark.parametrize(("price", "notice"), [(99.7, 1), (92.0, None)])
def test_a_mark_fitted_to_a_call_within_days_is_not_stretched_to_a_later_announced_one(price, notice):
    called = {"call_announced_date": "2019-03-13", "end_date": "2019-06-15", "call_notice_days": notice}
    book = books.book(market("2019-03-12", "2019-03-13", price, **called))
    rows = cf.backtest(book, models=["credit", "spread"], start="2019-03-13").valuations.set_index("model")
    assert rows["clean_price"].between(price, 101.7).all()
    # Only a model of extension can tell that a discount was for the risk of one.
    is_far = rows["notes"].str.contains("doubt: the mark is from before the call was announced")
    assert is_far.to_dict() == {"credit": not notice, "spread": False}
    assert rows.loc["spread", "quality"] == "good"


@pytest.mark.parametrize(
    ("terms", "models"),
    [({}, ["extension", "at1", "evaluated"]), ({"conversion_price": None, "trigger_price": 6.0}, ["equity"])],
)
def test_a_split_moves_no_price_risk_or_cause(terms, models):
    plain = market("2013-03-16", "2013-03-29", notional=1000, **terms)
    split = plain | {
        "actions": pd.DataFrame({"date": ["2013-03-20", "2013-03-27"], "issuer": "Bank", "factor": [0.89, 2 / 3]})
    }
    dates = plain["shares"]["date"]
    split["shares"] = plain["shares"].assign(
        price=20 * np.where(dates < "2013-03-20", 1, 0.89) * np.where(dates < "2013-03-27", 1, 2 / 3)
    )
    assert not books.book(split).problems
    swept_models = models if terms else MODELS
    pd.testing.assert_frame_equal(swept(split, swept_models), swept(plain, swept_models), atol=1e-6, rtol=0)
    runs = [
        revalued(each, "2013-03-27", models, previous=revalued(each, "2013-03-26", models)) for each in (split, plain)
    ]
    for table in ("risk", "changes"):
        ours, theirs = (run.tables[table].sort_values("model", ignore_index=True) for run in runs)
        if table == "risk":
            ours["hedge_shares"] *= 0.89 * 2 / 3
        pd.testing.assert_frame_equal(ours, theirs, atol=1e-5, rtol=1e-6)
    triggers = [run.valuations["trigger_price"] for run in runs]
    assert triggers[0].to_numpy() == approx(triggers[1].to_numpy() * 0.89 * 2 / 3, nan_ok=True)


def test_a_split_is_no_return_and_a_receipt_is_several_shares():
    plain = books.tables(loss_absorption="conversion")
    shares = plain["shares"]
    receipts = shares.assign(price=shares["price"] * np.where(shares["date"] < "2020-04-01", 5, 2.5))
    receipts.loc[0, "shares_per_receipt"] = 5
    action = pd.DataFrame([{"date": "2020-04-01", "issuer": "Bank", "factor": 0.5}])
    plain["bonds"]["conversion_price"] = 18.0
    for setup in ("half-price", "issue"):
        ours, theirs = (
            cf.backtest(book, models=["equity"], setup=setup).valuations["clean_price"]
            for book in (books.book(plain, shares=receipts, actions=action), books.book(plain))
        )
        assert theirs.notna().sum() > 50
        pd.testing.assert_series_equal(ours, theirs, atol=1e-8, rtol=0)


def test_dirty_quotes_settlement_and_ex_dividend():
    frames = market("2014-06-02", "2014-06-20", ex_dividend_days=7, settlement_days=2)
    days = frames["shares"]["date"].to_numpy()
    accrued = cf.accrued_interest(books.book(frames).bond(ISIN), date=days)
    assert accrued.min() < 0
    frames["prices"] = pd.DataFrame({"date": days, "isin": ISIN, "price": 101 + accrued, "price_basis": "dirty"})
    rows = cf.backtest(books.book(frames), models=["credit"]).valuations
    assert rows["accrued"].to_numpy() == approx(accrued)
    assert rows["market_price"].to_numpy() == approx(101)
    assert rows["clean_price"].to_numpy()[1:] == approx(101, abs=0.03)
    screened = cf.screen(books.book(frames), date="2014-06-10").ranking.iloc[0]
    expected = cf.yield_from_clean_price(books.book(frames).bond(ISIN), date="2014-06-10", clean_price=101)
    assert (screened["accrued"], screened["yield_to_call_pct"]) == approx((expected.accrued, 100 * expected.bond_yield))
    assert screened["name"] == "Bank 9.625 2029-18"

    # Monday to Tuesday is one day's interest, although the second settles ex-dividend.
    monday = revalued(frames, "2014-06-03", ["credit"])
    for date, days_earned in (("2014-06-05", 4), ("2014-06-12", 11)):
        run = revalued(frames, date, ["credit"], previous=monday)
        assert run.changes["income_pts"][0] == approx(9.625 * days_earned / 360)
        assert run.risk["dirty_price"][0] == approx(101 + run.valuations["accrued"][0])


def with_treasuries(frames, rate_pct):
    return frames | {
        "curves": pd.concat([frames["curves"], frames["curves"].assign(curve="Treasury", rate_pct=rate_pct)])
    }


def test_every_model_resets_on_the_named_curve():
    """With 25 bp more on the reference curve and no call before 2027, each is valued as if its margin were wider."""
    terms = {
        "first_call_date": "2027-06-15",
        "call_window": None,
        "reset_years": 0.25,
        "first_reset_date": "2019-06-15",
    }
    extra_bp = 4e4 * (np.expm1(0.0325 / 4 * 365.25 / 365) - np.expm1(0.03 / 4 * 365.25 / 365))
    named = with_treasuries(market("2019-06-10", "2019-06-20", 95.0, reset_curve="treasury", **terms), 3.25)
    wider = market("2019-06-10", "2019-06-20", 95.0, reset_spread_bp=577.5 + extra_bp, **terms)
    ours, theirs = (swept(frames, BY_OWN_PRICE, "spread_bp") for frames in (named, wider))
    assert (ours - theirs).abs().max().to_dict() == approx(dict.fromkeys(BY_OWN_PRICE, 0), abs=1)

    before = revalued(named, "2019-06-10", ["credit", "spread"])
    curves = named["curves"]
    named["curves"] = curves.assign(
        rate_pct=curves["rate_pct"].mask(curves["curve"].notna() & (curves["date"] > "2019-06-10"), 3.5)
    )
    changes = revalued(named, "2019-06-11", ["credit", "spread"], previous=before).changes
    assert (changes["rates_pts"] > 0.5).all()
    assert changes["unexplained_pts"].abs().max() < 1e-6


def test_a_bond_whose_reset_curve_is_lacking_fails_by_name():
    book = books.book(market("2019-01-07", "2019-01-08", reset_curve="gilts"))
    assert "no EUR curve named gilts" in book.problems[0].message
    row = cf.revalue(book, models=["credit"]).valuations.iloc[0]
    assert row["status"] == "missing_data" and "reset_curve gilts" in row["notes"]


def test_a_dated_note_with_discretionary_coupons_can_miss_one():
    def chance(**terms):
        details = revalued(market("2014-01-06", "2014-01-06", 95.0, **terms), "2014-01-06", ["at1"]).details
        return details.set_index("figure")["value"]["missed_coupon_probability"]

    assert chance() > 0.01
    assert chance(discretionary_coupons=None) == approx(0, abs=1e-12)


def test_a_coco_follows_subordinated_quotes_at_their_own_recovery():
    frames = market("2014-01-06", "2014-01-06", 95.0)
    junior = frames["cds"].assign(seniority="sub", spread_bp=150.0)
    both = revalued(frames | {"cds": pd.concat([frames["cds"], junior])}, "2014-01-06", ["at1", "at1p"])
    as_senior = frames | {"cds": junior.assign(seniority="senior")}
    alone = revalued(as_senior, "2014-01-06", ["at1", "at1p"], cds_recovery=0.2)
    pd.testing.assert_frame_equal(both.valuations, alone.valuations)
    pd.testing.assert_frame_equal(both.risk, alone.risk)
    history = cf.survival_history(books.book(frames, cds=pd.concat([frames["cds"].assign(recovery_pct=35), junior])))
    history = history[history["date"] == "2014-01-06"]
    assert history["recovery_pct"].tolist() == [35, 20]
    assert history["hazard_rate"].to_numpy() == approx([0.006 / 0.65, 0.015 / 0.8], rel=0.015)


def test_conventional_spreads_convert_through_the_upfront(bank_book):
    def five_year_default(quote):
        cds = bank_book.cds[bank_book.cds["date"] == "2023-03-15"].assign(quote=quote)
        book = books.book({"bonds": bank_book.bonds, "curves": bank_book.curves, "cds": cds})
        rows = cf.survival_history(book).set_index("tenor")
        assert rows["repricing_error_bp"].abs().max() < 1e-6
        years_beyond = 5 - (rows.loc["5Y", "maturity_date"] - pd.Timestamp("2023-03-15")).days / 365
        return 1 - rows.loc["5Y", "survival_probability"] * np.exp(-rows.loc["10Y", "hazard_rate"] * years_beyond)

    discount = Market(bank_book).curves("EUR", np.array(["2023-03-15"], "M8[D]"))[0][0]
    terms = {"recovery": 0.4, "discount": discount, "trade_date": "2023-03-15", "coupon": 0.01}
    tenors, spreads = ["1Y", "5Y", "10Y"], [0.369583, 0.126659, 0.108149]
    upfronts = cf.credit.upfront_from_spread(spread=spreads, maturity=tenors, **terms)
    by_hand = cf.bootstrap_survival(tenors=tenors, upfronts=upfronts, **terms).default_probability(5)
    assert five_year_default("conventional") == approx(by_hand, abs=1e-10)
    assert (five_year_default("par"), by_hand) == approx((0.577, 0.634), abs=0.002)
