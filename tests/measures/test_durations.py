import numpy as np
import pandas as pd
import pytest

import coco_fast as cf
from coco_fast.measures.durations import KEY_RATE_COLUMNS

DATE = pd.Timestamp("2021-01-11")
TENORS = {"1Y": 2.0, "2Y": 2.2, "5Y": 2.6, "10Y": 3.0, "30Y": 3.1, "60Y": 3.1}
MODELS = ["credit", "extension", "spread"]

pytestmark = pytest.mark.filterwarnings("ignore:.*no row for Mutual")


def book_of(rates=TENORS, share=10.0):
    """Two positions in one bank, whose share is quoted in pence, and one in a bank with no share."""
    terms = {"issue_date": "2020-06-01", "coupon_pct": 6, "coupons_per_year": 1, "day_count": "ACT/ACT"}
    terms |= {"call_every_months": 60, "reset_spread_bp": 400, "loss_absorption": "write_down", "cet1_trigger_pct": 7}
    bonds = pd.DataFrame(
        {
            "isin": ["A", "B", "C"],
            "issuer": ["Listed", "Listed", "Mutual"],
            "first_call_date": ["2025-06-01", "2027-06-01", "2025-06-01"],
            "notional": [2e6, -5e5, 1e6],
        }
    ).assign(currency="EUR", **terms)
    dates = [DATE - pd.Timedelta(days=3), DATE]

    def daily(first, last, **columns):
        return pd.concat(
            [pd.DataFrame({"date": day, **columns, **x}) for day, x in zip(dates, (first, last), strict=True)]
        )

    return cf.Book(
        bonds=bonds,
        prices=pd.DataFrame({"date": dates[0], "isin": ["A", "B", "C"], "price": [95.0, 88.0, 101.0]}),
        curves=daily(
            {"rate_pct": list(TENORS.values())},
            {"rate_pct": list(rates.values())},
            currency="EUR",
            tenor=list(TENORS),
            quote="zero",
        ),
        shares=daily({"price": [1000.0]}, {"price": [100 * share]}, issuer="Listed", currency="GBp"),
        fx=pd.DataFrame({"date": dates, "pair": "GBPEUR", "rate": 1.2}),
        cds=pd.DataFrame({"date": dates, "issuer": "Listed", "currency": "EUR", "tenor": "5Y", "spread_bp": 150}),
    )


@pytest.fixture(scope="module")
def tonight():
    return cf.revalue(book_of(), date=DATE, models=MODELS)


def dirty_prices(model, **changes):
    rows = cf.revalue(book_of(**changes), date=DATE, models=[model]).valuations
    return (rows["clean_price"] + rows["accrued"]).to_numpy()


def test_every_priced_row_has_the_spread_models_durations_at_its_price(tonight):
    priced = tonight.risk[tonight.risk["status"] == "ok"]
    assert len(priced) == 7
    assert tonight.risk.drop(priced.index)["effective_duration"].isna().all()
    curve = cf.DiscountCurve.from_zero_rates(times=[1, 2, 5, 10, 30, 60], rates=np.array(list(TENORS.values())) / 100)
    for row in priced.itertuples():
        first_call = (row.next_call_date - DATE).days / 365
        calls = np.arange(first_call, 49, 5)
        terms = {"rate": curve, "coupon": 0.06, "reset_spread": 0.04, "call_times": calls}
        terms["maturity"] = first_call + (45 if row.isin != "B" else 43)
        spread, bump = cf.call_adjusted_spread(price=row.dirty_price, **terms), np.array([-1e-4, 1e-4])
        by_rate = cf.spread_model(spread=spread, **terms | {"rate": curve.shifted(bump[0])}).price
        by_rate -= cf.spread_model(spread=spread, **terms | {"rate": curve.shifted(bump[1])}).price
        by_spread = -np.diff(cf.spread_model(spread=spread + bump, **terms).price)[0]
        assert row.call_adjusted_spread_bp == pytest.approx(1e4 * spread, abs=0.5)
        assert row.effective_duration == pytest.approx(by_rate / (2e-4 * row.dirty_price), abs=0.01)
        assert row.spread_duration == pytest.approx(by_spread / (2e-4 * row.dirty_price), abs=0.02)


def test_a_key_rate_duration_is_the_move_when_the_books_curve_is_changed(tonight):
    rows = tonight.risk[tonight.risk["model"] == "spread"]
    for tenor in ("5Y", "10Y"):
        moved = dirty_prices("spread", rates=TENORS | {tenor: TENORS[tenor] + 0.001})
        expected = (1 - moved / rows["dirty_price"].to_numpy()) / 1e-5
        assert rows[f"key_rate_duration_{tenor.lower()}"].to_numpy() == pytest.approx(expected, abs=0.005)
    in_points = rows[list(KEY_RATE_COLUMNS)].sum(axis=1) * rows["dirty_price"] / 1e4
    assert -in_points.to_numpy() == pytest.approx(rows["rate_pts_per_bp"].to_numpy(), rel=1e-3)


def test_the_shares_offset_a_move_in_the_share(tonight):
    rows = tonight.risk[(tonight.risk["model"] == "credit") & (tonight.risk["issuer"] == "Listed")]
    move = (dirty_prices("credit", share=10.05) - dirty_prices("credit", share=9.95))[:2]
    on_bonds = move * rows["notional"].to_numpy() / 100
    assert rows["hedge_shares"].to_numpy() * 0.1 * 1.2 == pytest.approx(-on_bonds, rel=1e-3)
    assert rows["hedge_share_value"].to_numpy() == pytest.approx(12 * rows["hedge_shares"].to_numpy())
    assert tonight.risk[tonight.risk["model"] == "spread"]["hedge_shares"].isna().all()


def test_the_protection_offsets_a_widening_of_cds_that_the_bond_follows_by_half(tonight):
    row, _, no_quotes = tonight.risk[tonight.risk["model"] == "spread"].itertuples()
    shock = pd.DataFrame({"scenario": ["wider"], "spread_bp": [0.005 * row.call_adjusted_spread_bp]})
    loss = cf.revalue(book_of(), date=DATE, models=["spread"], scenarios=shock).scenarios["pnl"][0]
    # The premium accrues ACT/360.
    hazard, rate = 0.015 / 0.6, 0.024
    annuity = -np.expm1(-5 * (hazard + rate)) / (hazard + rate) * 365 / 360
    assert row.hedge_cds_notional * 0.01 * 0.015 * annuity == pytest.approx(-loss, rel=0.015)
    assert np.isnan(no_quotes.hedge_cds_notional)


def test_totals_weigh_durations_by_value_and_add_up_each_banks_hedges(tonight):
    rows = tonight.risk[(tonight.risk["model"] == "credit") & (tonight.risk["issuer"] == "Listed")]
    totals = tonight.totals[tonight.totals["model"] == "credit"].set_index("issuer")
    values = rows["dirty_price"] * rows["notional"]
    for name in ("effective_duration", "spread_duration", "key_rate_duration_5y"):
        assert totals.loc["Listed", name] == pytest.approx(np.average(rows[name], weights=values))
    for name in ("hedge_shares", "hedge_share_value", "hedge_cds_notional"):
        assert totals.loc["Listed", name] == pytest.approx(rows[name].sum())
        assert np.isnan(totals.loc["", name])


def test_most_real_bonds_lose_when_rates_rise(shared_data):
    risk = cf.revalue(cf.read_book(shared_data / "snapshot-book"), date="2023-03-24", models=["spread"]).risk
    gaining = risk[risk["effective_duration"] < 0]
    assert risk["effective_duration"].notna().all()
    assert len(gaining) <= 0.15 * len(risk)
    assert (gaining["dirty_price"] < 100).all()
    assert (gaining["next_call_date"] < "2026-01-01").all()
