import numpy as np
import pytest

from coco_fast.credit import capital_2003 as capital
from coco_fast.errors import InputError
from tests.credit.handbook import exactly

LOAN = {"exposure": 100, "obligor_weight": capital.BASEL1_WEIGHTS["corporate"]}
BANK = capital.BASEL1_WEIGHTS["oecd_bank"]


def test_banking_book():
    """Merrill Lynch, Credit Derivative Handbook 2003, Tables 40, 41 and 43."""
    exactly(capital.banking_book(**LOAN, cover=[0, 100, 50], seller_weight=BANK), [8.0, 1.6, 4.8])
    shorter = capital.banking_book(
        **LOAN, cover=100, seller_weight=BANK, exposure_years=5, cover_years=[3, 0.9, 5, np.nan]
    )
    exactly(shorter, [5.6, 8.0, 1.6, np.nan])
    exactly(capital.banking_book(**LOAN, cover=50, seller_weight=BANK, note_cover=50), 0.8)
    exactly(capital.banking_book(**LOAN, conversion_factor=capital.BASEL1_CONVERSION_FACTORS["long_commitment"]), 4)
    exactly(capital.note_bought(amount=100, reference_weight=0.2, issuer_weight=0.5), 4)
    with pytest.raises(InputError, match="more than the exposure"):
        capital.banking_book(**LOAN, cover=101, seller_weight=BANK)
    with pytest.raises(InputError, match="seller_weight"):
        capital.banking_book(**LOAN, cover=50)


def test_baskets():
    """Merrill Lynch, Credit Derivative Handbook 2003, Table 42."""
    loans = {"exposures": 10, "weights": [1.0] * 5, "seller_weight": BANK}
    exactly([capital.basket_bought(**loans, cover=cover) for cover in (0, 10)], [4.00, 3.36])
    exactly([capital.basket_sold(notional=10, weights=[1.0] * names) for names in (5, 20)], [4, 10])

    mixed = {"exposures": 10, "weights": [1.0, 0.5], "seller_weight": BANK, "cover": 10, "rules": "basel2"}
    changes = [{"rules": "basel1"}, {}, {"cover": 5}, {"nth": 2}, {"nth": 2, "first_default_covered": True}]
    exactly([capital.basket_bought(**mixed | change) for change in changes], [0.56, 0.96, 1.2, 1.2, 0.96])
    exactly(capital.basket_sold(notional=10, weights=[1.0, 0.5, 1.0], nth=2, rules="basel2"), 1.6)


@pytest.mark.parametrize(("grade", "totals"), [("high_grade", [0.024, 0.820, 1.624]), ("other", [0.144, 4.080, 8.144])])
def test_trading_book(grade, totals):
    """Merrill Lynch, Credit Derivative Handbook 2003, Table 46."""
    hedges = {"cover": [100, 50, 100], "cover_years": [4, 4, 3], "cover_value": 1}
    exactly(capital.trading_book(position=100, grade=grade, years=4, **hedges).total, totals)


def test_the_edges_of_the_bands():
    exactly(capital.specific_risk(position=-100, grade="high_grade", years=[0.5, 0.6, 2, 2.1]), [0.25, 1, 1, 1.6])
    terms = {"notional": 100, "value": -5, "grade": "other", "years": [0.9, 1, 5, 5.1], "counterparty": "corporate"}
    exactly(capital.buyer_counterparty_charge(**terms), 0.04 * np.array([6, 8, 8, 10]))
    exactly(capital.buyer_counterparty_charge(**terms, rules="basel2"), 0.4)
    exactly(capital.seller_counterparty_charge(premium_due=5, counterparty="bank"), 0.08)


def test_basel2_proposals():
    """Merrill Lynch, Credit Derivative Handbook 2003, Tables 47 to 49."""
    loan = {"exposure": 100, "obligor_weight": capital.basel2_weight(kind="corporate", rating="BBB"), "cover": 50}
    exactly([capital.basel2_banking_book(**loan, seller_rating=r) for r in ("AA", "A+", "BBB+", None)], [4.8, 6, 8, 8])
    exactly(capital.basel2_banking_book(**loan, seller_rating="AA", covers_restructuring=False), 8)
    assert [capital.basel2_weight(kind="securitisation", rating=r) for r in ("BB-", "B+")] == [3.5, 12.5]
    assert [capital.basel2_sovereign_grade(rating=r) for r in ("AA-", "BBB-", "BB+")] == list(capital.SPECIFIC_RISK)
    with pytest.raises(InputError, match="rating must be"):
        capital.basel2_weight(kind="bank", rating="good")
