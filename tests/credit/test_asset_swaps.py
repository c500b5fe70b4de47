import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from coco_fast import credit
from tests.credit.handbook import BP, CURVE_A, check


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
