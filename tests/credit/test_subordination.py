import pytest

from coco_fast import credit
from coco_fast.errors import NoSolutionError
from tests.credit.handbook import check, exactly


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
