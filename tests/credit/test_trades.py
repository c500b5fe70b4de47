import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from coco_fast import credit
from coco_fast.errors import InputError, NoSolutionError
from tests.credit.handbook import BP, CURVE_A, check, exactly


def test_funding_arbitrage():
    """Merrill Lynch, Credit Derivative Handbook 2003, Table 6."""
    trade = credit.funding_arbitrage(asset_spread=0.004, buyer_funding=-0.002, seller_funding=0.0025, premium=0.0025)
    figures = [trade.buyer_carry, trade.seller_carry, trade.buyer_net, trade.seller_net, trade.hedged_spread]
    exactly(np.array(figures) / BP, [60, 15, 35, 25, 15])
    exactly(credit.replicated_premium(bond_spread=0.015, swap_spread=0.004, repo_saving=0.001), 0.012)


def test_asset_swap_spreads():
    """Merrill Lynch, Credit Derivative Handbook 2003, Table 13."""
    bond = {"dirty_price": 92, "coupon": 0.06, "maturity": 10, "discount": CURVE_A}
    swap = credit.asset_swap(**bond)
    check(swap.swap_curve_value, "113.034", 113.01, 0.05)
    check([swap.par_spread / BP, swap.z_spread / BP], "252.15 265.25", [252, 265], 0.5)
    check([credit.asset_swap(**bond, floating_payments_per_year=n).par_spread / BP for n in (1, 4)], "254.89 250.80")
    times = np.array([1, 5, 10])
    check(CURVE_A.discount(times) * np.exp(-swap.z_spread * times), "0.949 0.733 0.492", [0.950, 0.733, 0.492], 0.001)
    check([swap.market_spread / BP, swap.interpolated_spread / BP], "274.08 274.82")
    assert swap.counterparty_exposure == 8


@given(z=st.floats(-0.05, 2.0), coupon=st.floats(0, 0.15), maturity=st.floats(0.01, 40), per_year=st.integers(1, 4))
def test_the_z_spread_of_any_bond_is_recovered(z, coupon, maturity, per_year):
    times = np.arange(maturity, 1e-9, -1 / per_year)
    price = (100 * coupon / per_year * np.exp(-(0.03 + z) * times)).sum() + 100 * np.exp(-(0.03 + z) * maturity)
    swap = credit.asset_swap(
        dirty_price=[price, np.nan], coupon=coupon, maturity=[maturity, 50], discount=0.03, coupons_per_year=per_year
    )
    np.testing.assert_allclose(swap.z_spread, [z, np.nan], atol=1e-10)
    assert swap.bond_yield[0] == pytest.approx(per_year * np.expm1((0.03 + z) / per_year), abs=1e-9)


def test_the_fiat_basis_trade():
    """Merrill Lynch, Credit Derivative Handbook 2003, Table 15. Its CDS leg of 856,000 does not reproduce."""
    exactly(credit.basis(cds_spread=[0.014, 0.038], bond_spread=[0.014, 0.022]) / BP, [0, 160])
    terms = {"notional": 1e7, "entry_price": 103.5, "exit_price": 96.0, "coupons_received": 575_000}
    terms |= {"entry_spread": 0.014, "exit_spread": 0.038, "maturity": 4, "recovery": 0.4, "discount": CURVE_A}
    package = credit.basis_package(**terms)
    check([package.cds_leg, package.bond_leg], "808,882 -175,000")
    funded = credit.basis_package(**terms, funding_cost=114_000)
    exactly([funded.bond_leg, funded.total - funded.cds_leg + 856_000], [-289_000, 567_000])
    at_entry = credit.value_cds(spread=0.014, coupon=0.014, maturity=4, recovery=0.4, discount=0.04, notional=1e7)
    check(240 * at_entry.pv01, "855,209")
    exactly(credit.basis_carry(cds_spread=0.01, bond_spread=0.014, funding_spread=0.001), 0.003)


def test_basis_volatility():
    volatility = credit.basis_volatility(basis=np.array([0, 2, -1, 3, 3, 8, 6, 7, 4, 4, 10]) * BP)
    exactly(volatility / BP, [np.nan] * 10 + [2.6])
    assert np.isnan(credit.basis_volatility(basis=[0.0, 0.1])).all()


def test_credit_linked_note():
    terms = {"collateral_yield": 0.03, "premium": 0.01, "recovery": 0.4}
    note = credit.credit_linked_note(**terms, collateral_value=[1.02, 0.95, 0.5])
    exactly([note.default_payout, note.default_loss, note.coupon], [[0.42, 0.35, 0], [0.58, 0.65, 1], [0.04] * 3])
    exactly(credit.credit_linked_note(**terms, notional=100, accrued_years=0.5).default_payout, 42)


def test_forward_protection():
    """Merrill Lynch, Credit Derivative Handbook 2003, Table 16."""
    terms = {"near_spread": 0.05, "near_maturity": 1, "far_spread": 0.03, "far_maturity": 5, "recovery": 0.4}
    exactly(credit.forward_protection(**terms, notional=1e7, default_time=[0.5, 3]).profit, [1e5, 5.6e6], 1e-6)
    calm = credit.forward_protection(**terms, notional=1e7)
    exactly([calm.profit, calm.gain_over_outright], [-1e6, 5e5], 1e-6)


def test_subordinated_against_senior():
    """Merrill Lynch, Credit Derivative Handbook 2003, Table 17. Its ratios of 2.6 and 1.8 contradict its quotes."""
    exactly(credit.subordinated_recovery(spread_ratio=[2, 2, 1.5], senior_recovery=[0.8, 0.5, 0.8]), [0.6, 0, 0.7])
    trades = credit.subordinated_trade(
        subordinated_spread=[0.0115, 0.0105, 0.0075], senior_spread=0.005, notional=1e7, exit_subordinated_spread=0.0105
    )
    exactly([trades.senior_notional[0], trades.locked_carry[0]], [23e6, 10_000], 1e-6)
    exactly(trades.spread_ratio, [2.3, 2.1, 1.5])
    check(100 * trades.lowest_senior_recovery[2], "33.33", 33, 0.5)
    with pytest.raises(NoSolutionError, match=r"at least 0\.5"):
        credit.subordinated_recovery(spread_ratio=2, senior_recovery=0.4)


def test_convertible_hedge():
    """Merrill Lynch, Credit Derivative Handbook 2003, Table 18."""
    terms = {"bonds": 10_000, "face": 1000, "conversion_ratio": 25, "delta": 0.3, "price_fall_per_10bp": 0.25}
    hedge = credit.convertible_hedge(**terms, maturity=3, rate=0.04)
    check(hedge.ten_basis_points / BP, "27.7509", 27.75, 0.005)
    check(hedge.cds_notional, "9,008,713", 9_009_009, 1e-4 * 9_009_009)
    exactly(hedge.shares_to_sell, 75_000, 1e-6)
    exactly(credit.convertible_hedge(**terms, maturity=3, rate=0.0).ten_basis_points, 0.003)
    exactly(credit.convertible_parity(share_price=20, conversion_ratio=25, fx_rate=1.1), 550)
    exactly(credit.convertible_parity(share_price=20, conversion_ratio=25, fx_rate=1.1, face=1000), 55)


def test_wings():
    """Merrill Lynch, Credit Derivative Handbook 2003, Tables 19 and 20, which use one PV01 for both scenarios."""
    terms = {"notional": 1e7, "premium": 0.014, "share_price": 25, "dividend_yield": 0.048}
    trade = credit.wings_trade(**terms, ratio=4)
    check(trade.zero_carry_ratio, "3.429", 3.4, 0.05)
    exactly([trade.share_amount, trade.shares, trade.carry], [2.5e6, 100_000, -20_000], 1e-6)
    exactly(credit.wings_trade(**terms).carry, 0, 1e-6)
    exactly(trade.default_profit(recovery=0.4, exit_share_price=0.025), 3_482_500, 1e-6)
    check(100 * trade.break_even_recovery(exit_share_price=0.025), "74.825", 74.8, 0.05)
    exits = {"exit_share_price": [50, 18], "exit_spread": [0.004, 0.025]}
    without_cds = np.array([2_480_000, -720_000])
    profits = trade.profit(**exits, maturity=4, recovery=0.4, discount=CURVE_A)
    check([profits, profits - without_cds], "2,104,096 -333,661 -375,904 386,339")
    profits = trade.profit(**exits, pv01=3711.95)
    check(profits - without_cds, "-371,195 408,314.5", [-371_195, 408_315], 1)
    exactly(profits, [2_108_805, -311_685], 1)
    with pytest.raises(InputError, match="or pv01"):
        trade.profit(**exits, maturity=4)
