import numpy as np
import pytest

from coco_fast import credit
from coco_fast.errors import InputError
from tests.credit.handbook import CURVE_A, check, exactly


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
