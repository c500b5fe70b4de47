"""Arguments that no one means give an error that names them: never a crash, a hang or a full memory."""

import numpy as np
import pytest

import coco_fast as cf
from coco_fast import credit

SHARE = {"spot": 25.0, "trigger_price": 10, "rate": 0.02, "volatility": 0.4, "maturity": 10}
CALLS = {"coupon": 0.07, "reset_spread": 0.05, "call_times": [5]}
POOL = {"spreads": [0.01, 0.02], "recovery": 0.4, "correlation": 0.3, "maturity": 5}
ROW = np.full(20_000, 0.02)
COLUMN = ROW[:, None]


@pytest.mark.parametrize(
    "call",
    [
        lambda: cf.trigger_probability(**SHARE | {"rate": ROW, "volatility": COLUMN}),
        lambda: cf.equity_derivative(**SHARE | {"rate": ROW}, coupon=COLUMN, conversion_price=20),
        lambda: credit.upfront_from_spread(spread=ROW, coupon=COLUMN, recovery=0.4, maturity=5, discount=0.02),
    ],
)
def test_a_column_against_a_row_by_mistake(call):
    with pytest.raises(cf.InputError, match=r"\(20000, 1\).* is 400,000,000, above the limit"):
        call()


@pytest.mark.parametrize("discount", [1e6, -1e6, 1e300])
def test_an_absurd_discount_rate_for_a_pool(discount):
    with pytest.raises(cf.InputError, match="discount"):
        credit.price_basket(**POOL, discount=discount)
    with pytest.raises(cf.InputError, match="discount"):
        credit.price_tranches(**POOL, attachment=0.0, detachment=0.1, discount=discount)


@pytest.mark.parametrize(
    ("model", "arguments"),
    [
        ("at1", SHARE),
        ("extension_model", SHARE),
        ("spread_model", {"spread": 0.05, "rate": 0.02, "maturity": 10}),
    ],
)
def test_an_absurd_reset_period(model, arguments):
    with pytest.raises(cf.InputError, match="reset_years"):
        getattr(cf, model)(**arguments, **CALLS, reset_years=1e300)


def test_a_whole_number_beyond_any_float():
    with pytest.raises(cf.InputError, match="spot must be finite"):
        cf.trigger_probability(**SHARE | {"spot": 10**400})


@pytest.mark.parametrize("path", ["a\0b", "x" * 5000, None], ids=["nul", "long", "none"])
@pytest.mark.parametrize("function", ["read_results", "read_book"])
def test_an_impossible_path(function, path):
    with pytest.raises(cf.InputError, match=r"must be a path|no path can hold|too long"):
        getattr(cf, function)(path)


BOND = cf.Bond(issue_date="2020-01-15", coupon=0.06, maturity_date="2030-01-15")
CDS = {"spread": 0.02, "coupon": 0.01, "recovery": 0.4, "maturity": 5, "discount": 0.03}
CET1 = {"ratio": 0.13, "trigger": 0.07, "volatility": 0.15, "rate": 0.03, "maturity": 5, "coupon": 0.06}
DELIVERY = {"clause": "mod-mod-r", "restructuring_date": "2021-03-01", "scheduled_termination": "2022-03-01"}
UNPAID = {"unpaid": 2e6, "due_date": "2022-03-01", "scheduled_termination": "2022-03-02"}
QUOTES = {"tenors": [1, 5], "spreads": [0.05, 0.001], "recovery": 0.4, "discount": 0.03}
TRANCHE = POOL | {"attachment": 0, "detachment": 0.1, "discount": 0.03}
RATIO = {"terms": cf.CocoTerms(coupon=0.06, maturity=5), "ratio": 0.13, "trigger": 0.07, "rate": 0.03}
FLOATER = {"issue_date": "2020-01-15", "coupon": 0.06, "maturity_date": "2030-01-15", "reset_spread": 0.02}
RAGGED = [[0.1, 0.2], [0.3]]


@pytest.mark.parametrize(
    ("function", "arguments", "name"),
    [
        (cf.Bond, FLOATER, "floating"),
        (cf.bootstrap_survival, QUOTES, "floor_hazard"),
        (cf.bootstrap_survival, QUOTES, "skip_missing"),
        (cf.capital_ratio_model, RATIO, "return_paths"),
        (credit.maturity_limit, DELIVERY, "restructured"),
        (credit.is_failure_to_pay, UNPAID, "grace_extension"),
        (credit.successors, {"shares": {"A": 0.2}}, "ceased"),
        (credit.capital_2003.basel2_banking_book, {"exposure": 1, "obligor_weight": 1}, "covers_restructuring"),
    ],
)
@pytest.mark.parametrize("value", ["no", np.nan, [False]])
def test_what_python_would_take_for_a_yes(function, arguments, name, value):
    with pytest.raises(cf.InputError, match=f"{name} must be True or False"):
        function(**arguments, **{name: value})


def test_one_and_zero_stand_for_yes_and_no():
    limits = [str(credit.maturity_limit(**DELIVERY, restructured=value)) for value in (0, 1)]
    assert limits == ["2023-09-01", "2026-03-01"]


@pytest.mark.parametrize(
    ("function", "arguments", "name", "value"),
    [
        (credit.value_cds, CDS, "maturity", {"years": 5}),
        (credit.value_cds, CDS, "discount", -1e6),
        (credit.value_cds, CDS, "notional", 1e308),
        (credit.value_cds, CDS, "trade_date", np.datetime64(10**17, "D")),
        (credit.forward_spread, {"start": 1, "end": 2, "recovery": 0.4, "discount": 0.03}, "survival", None),
        (credit.price_tranches, TRANCHE, "notional", 1e308),
        (credit.price_tranches, TRANCHE, "correlation", RAGGED),
        (credit.price_tranches, TRANCHE, "spreads", []),
        (credit.price_basket, POOL | {"discount": 0.03}, "correlation", RAGGED),
        (credit.basket_multiples, {"basket_spread": 0.02}, "spreads", []),
        (credit.convertible_parity, {"share_price": 20, "conversion_ratio": 40}, "face", 1e-308),
        (credit.successors, {"shares": {"A": 0.2}}, "original", ["B"]),
        (credit.capital_2003.basel2_weight, {"kind": "bank"}, "rating", np.array(["A", "B"])),
        (cf.bootstrap_survival, QUOTES, "tenors", [1, 10**400]),
        (cf.bootstrap_ois, {"trade_date": "2024-03-01"}, "swaps", {"soon": 0.03}),
        (cf.cash_flows, {"bond": BOND, "date": "2021-03-01"}, "to", np.datetime64(10**17, "D")),
        (cf.accrued_interest, {"bond": BOND}, "date", np.array([1_600_000_000], "datetime64[D]")),
        (cf.cet1_model, CET1, "rate", -1e6),
        (cf.cet1_model, CET1, "coupon", 1e308),
        (cf.capital_ratio_model, RATIO, "dividend_yield", -1e6),
        (cf.spread_model, {"spread": 0.05, "rate": 0.02, "coupon": 0.07}, "call_times", RAGGED),
        (cf.Bond, FLOATER, "loss", "conversion"),
        (cf.DiscountCurve.flat(0.03).shifted, {}, "amount", [0.01, 0.02]),
        (cf.SurvivalCurve.flat([0.01, 0.02]).scaled, {}, "factor", [1, 2, 3]),
        (cf.ShareProcess.published().with_volatility, {}, "volatility", 1e308),
    ],
)
def test_the_error_names_the_argument(function, arguments, name, value):
    with pytest.raises(cf.InputError, match=name):
        function(**arguments | {name: value})


def test_a_masked_number_is_a_gap():
    spreads = np.ma.array([0.02, 0.05], mask=[False, True])
    basis = credit.basis(cds_spread=spreads, bond_spread=0.015)
    assert basis.tolist() == pytest.approx([0.005, np.nan], nan_ok=True)


def test_a_column_of_dates_against_a_row_of_prices_by_mistake():
    dates = np.full((20_000, 1), np.datetime64("2021-03-01"))
    with pytest.raises(cf.InputError, match=r"date \(20000, 1\).* above the limit"):
        cf.yield_from_clean_price(BOND, date=dates, clean_price=100 + ROW)


def test_a_huge_quote_does_not_hide_the_range_that_can_be_reached():
    pool = {"spreads": [0.01, 0.02], "recovery": 0.4, "maturity": 5, "discount": 0.03}
    with pytest.raises(cf.NoSolutionError, match=r"it ranges from 200 to (299|300)"):
        credit.implied_basket_correlation(basket_spread=1e6, **pool)


def test_a_book_and_what_is_chosen_from_it(tmp_path):
    book = cf.example_book(bonds=1, issuers=1, days=5)
    with pytest.raises(cf.InputError, match="isins must be an ISIN"):
        book.select(None)
    with pytest.raises(cf.InputError, match="book must be a Book"):
        cf.write_book(tmp_path, tmp_path)
