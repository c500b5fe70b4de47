import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from hypothesis import given
from hypothesis import strategies as st

from coco_fast import credit
from coco_fast.errors import DataWarning, InputError, NoSolutionError
from coco_fast.market.cds_bootstrap import bootstrap_survival
from coco_fast.market.survival import SurvivalCurve
from coco_fast.market.swaps import bootstrap_discount, bootstrap_ois
from tests.credit.handbook import BP, CURVE_A, check

MARKET = {"tenors": ["1Y", "3Y", "5Y", "10Y"], "spreads": np.array([60, 90, 120, 150]) * BP, "recovery": 0.4}


def test_every_public_name_loads():
    assert all(getattr(credit, name) for name in credit.__all__)


def test_unwind_value_and_pv01():
    """Merrill Lynch, Credit Derivative Handbook 2003, Tables 11 and 12."""
    terms = {"spread": 230 * BP, "coupon": 200 * BP, "maturity": 4, "recovery": 0.45, "discount": CURVE_A}
    position = credit.value_cds(**terms, notional=1e7)
    check(position.pv01, "3,511.2", 3520, 0.005 * 3520)
    check(position.value, "105,335", 105_612, 0.005 * 105_612)
    check(credit.value_cds(**terms, notional=1e7, legs="simple").value, "104,787", 105_612, 0.01 * 105_612)
    assert position.accrued == 0


def test_a_cds_moves_less_than_a_riskless_annuity():
    terms = {"maturity": 5, "recovery": 0.45, "discount": CURVE_A, "notional": 1e7}
    check(credit.value_cds(spread=[0.012, 0.008], coupon=0.01, side="seller", **terms).value, "-88,620 90,186")
    check(credit.value_cds(spread=0.0, coupon=20 * BP, **terms).premium_leg, "93,433")


def test_points_upfront():
    upfronts = credit.upfront_from_spread(spread=[0.1, 0.15], coupon=0.05, maturity=5, recovery=0.35, discount=CURVE_A)
    check(100 * upfronts, "16.432 28.066")


def test_forward_spread():
    """Merrill Lynch, Credit Derivative Handbook 2003, Table 16."""
    for discount, recomputed in ((0.02, "240.66"), (CURVE_A, "238.75")):
        curve = bootstrap_survival(tenors=[1, 5], spreads=[0.05, 0.03], recovery=0.4, discount=discount)
        forward = credit.forward_spread(survival=curve, start=1, end=5, recovery=0.4, discount=discount)
        check(forward / BP, recomputed, 241, 3)
    check(curve.hazard([1, 5]), "0.084230 0.040157")
    with pytest.raises(InputError, match="end must be later"):
        credit.forward_spread(survival=curve, start=5, end=1, recovery=0.4, discount=0.02)


def test_markit_upfronts(shared_data):
    rates = pd.read_csv(shared_data / "isda" / "markit_2009-05-21_curve.csv").set_index(["type", "tenor"])["rate"]
    grid = pd.read_csv(shared_data / "isda" / "markit_2009-05-21_upfronts.csv")
    discount = bootstrap_discount(trade_date="2009-05-21", deposits=rates["deposit"], swaps=rates["swap"])
    terms = {name: grid[name] for name in ("spread", "coupon", "maturity", "recovery", "trade_date")}
    upfronts = credit.upfront_from_spread(**terms, discount=discount)
    np.testing.assert_allclose(upfronts * grid["notional"], grid["upfront"], rtol=0, atol=1)


@pytest.mark.parametrize("currency", ["USD", "EUR", "GBP"])
def test_isda_overnight_rate_grids(shared_data, currency):
    rates, grid = (
        pd.read_csv(shared_data / "isda" / f"rfr_{name}.csv").query(f"ccy == '{currency}'")
        for name in ("curves", "upfronts")
    )
    swaps = rates.set_index("tenor")["rate"]
    discount = bootstrap_ois(trade_date="2021-04-26", swaps=swaps, day_count=rates["day_count"].iloc[0])
    terms = {name: grid[name] for name in ("maturity", "recovery", "trade_date")}
    upfronts = credit.upfront_from_spread(
        spread=grid["spread_bp"] * BP, coupon=grid["coupon_bp"] * BP, discount=discount, **terms
    )
    assert len(grid) == 24
    np.testing.assert_allclose(upfronts, grid["clean_upfront"], rtol=0, atol=1e-5)


def test_maturities_roll_as_in_quantlib():
    assert str(credit.cds_maturity(trade_date="2016-03-19", tenor="5Y")) == "2020-12-20"
    assert str(credit.cds_maturity(trade_date="2016-03-20", tenor="5Y")) == "2021-06-20"
    dates = np.arange("2015-01-01", "2017-01-01", dtype="datetime64[D]")
    for tenor in ("3M", "5Y"):
        for date, ours in zip(dates.astype(str), credit.cds_maturity(trade_date=dates, tenor=tenor), strict=True):
            rule = ql.DateGeneration.CDS2015 if date >= "2015-12-20" else ql.DateGeneration.CDS
            assert str(ours) == ql.cdsMaturity(ql.DateParser.parseISO(date), ql.Period(tenor), rule).ISO()


@pytest.mark.parametrize(
    ("date", "days"),
    [("2023-06-15", 88), ("2023-06-19", 0), ("2023-06-20", 1), ("2020-06-19", 92), ("2020-06-22", 1)],
)
def test_accrued_premium_runs_to_the_step_in_date(date, days):
    terms = {"spread": 0.02, "coupon": 0.01, "maturity": "5Y", "recovery": 0.4, "discount": 0.03}
    position = credit.value_cds(**terms, trade_date=date, notional=3.6e6)
    assert position.accrued == pytest.approx(100 * days)
    assert position.cash_settlement == pytest.approx(3.6e6 * position.upfront - 100 * days)


@given(
    spread=st.floats(0, 1.0),
    coupon=st.sampled_from([0.0, 0.01, 0.05]),
    recovery=st.floats(0, 0.7),
    date=st.sampled_from([None, "2023-06-15"]),
    tenor=st.sampled_from(["3M", "1Y", "5Y"]),
)
def test_upfronts_convert_back_to_spreads(spread, coupon, recovery, date, tenor):
    terms = {"coupon": coupon, "maturity": tenor, "recovery": recovery, "discount": CURVE_A, "trade_date": date}
    upfront = credit.upfront_from_spread(spread=spread, **terms)
    assert credit.spread_from_upfront(upfront=upfront, **terms) == pytest.approx(spread, rel=1e-9, abs=1e-13)


def test_an_impossible_upfront_fails_alone():
    terms = {"coupon": 0.01, "maturity": 5, "recovery": 0.4, "discount": 0.03}
    with pytest.raises(NoSolutionError, match=r"70 points upfront.*too high"):
        credit.spread_from_upfront(upfront=0.7, **terms)
    with pytest.warns(DataWarning, match=r"index 1.*too low"):
        spreads = credit.spread_from_upfront(upfront=[0.0, -0.2, np.nan], **terms)
    np.testing.assert_allclose(spreads, [0.01, np.nan, np.nan])


@pytest.mark.parametrize(("rate", "hazard"), [(0.0, 0.0), (0.0, 0.02), (-0.02, 0.02), (0.03, 0.0), (0.03, 3.0)])
def test_legs_are_exact_and_continuous_where_rate_and_hazard_cancel(rate, hazard):
    terms = {"survival": SurvivalCurve.flat(hazard), "maturity": "2028-06-20", "trade_date": "2023-06-15"}
    near = credit.value_cds(**terms, coupon=0.01, recovery=0.0, discount=rate + np.array([-1e-11, 0, 1e-11]))
    years, total = 1832 / 365, rate + hazard
    np.testing.assert_allclose(near.protection_leg[1], hazard * (-np.expm1(-total * years) / total if total else years))
    np.testing.assert_allclose(near.annuity, near.annuity[1], rtol=1e-10)


def test_a_dated_curve_keeps_its_date():
    curve = bootstrap_survival(**MARKET, discount=0.03, trade_date="2023-06-15")
    terms = {"survival": curve, "coupon": 0.01, "recovery": 0.4, "discount": 0.03}
    assert credit.value_cds(**terms, maturity="2028-06-20").par_spread == pytest.approx(120 * BP, abs=1e-14)
    with pytest.raises(InputError, match="trade_date differs"):
        credit.value_cds(**terms, maturity="5Y", trade_date="2023-06-16")
    with pytest.raises(InputError, match="either a survival curve or"):
        credit.value_cds(**terms, maturity="5Y", spread=0.01)


def test_a_missing_maturity_spoils_only_its_row():
    values = credit.value_cds(spread=0.02, coupon=0.01, maturity=[5, np.nan], recovery=0.4, discount=0.03).value
    assert np.isnan(values).tolist() == [False, True]


@pytest.mark.parametrize("date", [None, "2023-06-15"])
def test_a_par_contract_depends_only_on_its_own_quote(date):
    terms = {"maturity": "5Y", "coupon": 120 * BP, "notional": 1e7, "discount": CURVE_A, "trade_date": date}
    risk = credit.cds_risk(**MARKET, **terms)
    curve = bootstrap_survival(**MARKET, discount=CURVE_A, trade_date=date)
    pv01 = credit.value_cds(survival=curve, recovery=0.4, **terms).pv01
    np.testing.assert_allclose(risk.by_tenor, [0, 0, pv01, 0], rtol=1e-3, atol=1e-6)
    np.testing.assert_allclose([risk.value, risk.recovery, risk.rates], 0, atol=1e-6)
    assert risk.jump_to_default == pytest.approx(6e6)
    assert risk.carry == pytest.approx(-1e7 * 120 * BP / 360)


@pytest.mark.parametrize(("side", "sign"), [("buyer", 1), ("seller", -1)])
@pytest.mark.parametrize(("spread", "coupon"), [(0.05, 0.01), (0.01, 0.05)])
def test_a_default_gives_up_the_value_that_the_position_already_has(spread, coupon, side, sign):
    # With no interest, a par contract's annuity is its expected loss over its spread.
    market = {"tenors": [5], "spreads": [spread], "recovery": 0.4, "discount": 0.0}
    annuity = 0.6 * bootstrap_survival(**market).default_probability(5) / spread
    risk = credit.cds_risk(**market, maturity=5, coupon=coupon, notional=1e7, side=side)

    assert risk.jump_to_default == pytest.approx(sign * 1e7 * (0.6 - (spread - coupon) * annuity), rel=1e-10)


@pytest.mark.parametrize(("date", "later"), [(None, {"maturity": 4 - 30 / 365}), ("2023-06-15", {})])
def test_sensitivities_match_separate_revaluations(date, later):
    def value(spreads=MARKET["spreads"], recovery=0.4, discount=0.03, trade_date=date, maturity=4):
        market = {"recovery": recovery, "discount": discount, "trade_date": trade_date}
        curve = bootstrap_survival(tenors=MARKET["tenors"], spreads=spreads, **market)
        return credit.value_cds(survival=curve, maturity=maturity, coupon=0.05, side="seller", **market).value

    terms = {"discount": 0.03, "maturity": 4, "coupon": 0.05, "side": "seller", "trade_date": date}
    risk = credit.cds_risk(**MARKET, **terms, horizon_days=30)
    moved = [value(MARKET["spreads"] + BP), value(recovery=0.41), value(discount=0.0301)]
    moved.append(value(**later or {"trade_date": "2023-07-15"}))
    np.testing.assert_allclose(
        [risk.spread, risk.recovery, risk.rates, risk.time], np.array(moved) - value(), atol=1e-14
    )
    assert risk.by_tenor.sum() == pytest.approx(risk.spread, rel=1e-3)


def test_a_quote_that_cannot_rise_is_lowered_instead():
    edge = SurvivalCurve.from_hazard_rates(times=[1, 3], rates=[0.2, 0.0])
    terms = {"coupon": 0.05, "recovery": 0.4, "discount": 0.03}
    quotes = credit.value_cds(survival=edge, maturity=[1, 3], **terms)
    risk = credit.cds_risk(tenors=[1, 3], spreads=quotes.par_spread, maturity=1, **terms)
    assert risk.by_tenor[0] == pytest.approx(quotes.pv01[0], rel=0.1)
