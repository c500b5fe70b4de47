import numpy as np

from coco_fast import credit
from tests.credit.handbook import BP, CURVE_A, check, exactly


def test_funding_arbitrage():
    """Merrill Lynch, Credit Derivative Handbook 2003, Table 6."""
    trade = credit.funding_arbitrage(asset_spread=0.004, buyer_funding=-0.002, seller_funding=0.0025, premium=0.0025)
    figures = [trade.buyer_carry, trade.seller_carry, trade.buyer_net, trade.seller_net, trade.hedged_spread]
    exactly(np.array(figures) / BP, [60, 15, 35, 25, 15])
    exactly(credit.replicated_premium(bond_spread=0.015, swap_spread=0.004, repo_saving=0.001), 0.012)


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
