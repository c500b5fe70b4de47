from coco_fast import credit
from tests.credit.handbook import BP, check, exactly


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
