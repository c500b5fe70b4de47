from coco_fast import credit
from tests.credit.handbook import exactly


def test_forward_protection():
    """Merrill Lynch, Credit Derivative Handbook 2003, Table 16."""
    terms = {"near_spread": 0.05, "near_maturity": 1, "far_spread": 0.03, "far_maturity": 5, "recovery": 0.4}
    exactly(credit.forward_protection(**terms, notional=1e7, default_time=[0.5, 3]).profit, [1e5, 5.6e6], 1e-6)
    calm = credit.forward_protection(**terms, notional=1e7)
    exactly([calm.profit, calm.gain_over_outright], [-1e6, 5e5], 1e-6)
