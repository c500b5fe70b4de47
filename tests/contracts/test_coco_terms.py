import numpy as np
import pytest

from coco_fast.contracts.coco_terms import CocoTerms
from coco_fast.contracts.terms import LossAbsorption
from coco_fast.errors import InputError
from coco_fast.market.curves import DiscountCurve


def test_coupons_count_back_from_maturity():
    assert CocoTerms(coupon=0.06, maturity=1.2, coupons_per_year=2).coupon_times == pytest.approx([0.2, 0.7, 1.2])
    assert len(CocoTerms(coupon=0.06, maturity=0.1 * 3 * 10).coupon_times) == 3


def test_a_floater_without_margin_is_worth_par():
    curve = DiscountCurve.from_zero_rates(times=[1, 3, 10], rates=[0.01, 0.03, 0.04])
    terms = CocoTerms(coupon=0, maturity=7, coupons_per_year=4, floating=True)
    assert terms.coupons(curve.integral) @ curve.discount(terms.coupon_times) == pytest.approx(
        100 * (1 - curve.discount(7)), rel=1e-13
    )


@pytest.mark.parametrize(
    ("loss", "shares"),
    [
        ({"kind": "write_down"}, [0, 0]),
        ({"kind": "conversion", "conversion_price": 20}, [3, 3]),
        ({"kind": "conversion", "conversion_floor": 20}, [3, 2]),
        ({"kind": "conversion", "conversion_floor": 0}, [6, 2]),
    ],
)
def test_what_the_holder_receives(loss, shares):
    terms = CocoTerms(coupon=0.06, maturity=5, loss=LossAbsorption(**loss, fraction=0.6))
    np.testing.assert_allclose(terms.shares_received([10, 30]), shares)
    assert terms.cash_at_trigger == pytest.approx(40)


@pytest.mark.parametrize(
    "bad",
    [
        {"coupon": 7.125},
        {"coupon": -0.01},
        {"maturity": 0},
        {"maturity": 1e9},
        {"coupons_per_year": 1.5},
        {"face": 0},
        {"floating": "no"},
        {"loss": "conversion"},
    ],
)
def test_bad_terms_are_named(bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        CocoTerms(**{"coupon": 0.07, "maturity": 5} | bad)


def test_a_conversion_needs_a_price():
    with pytest.raises(InputError, match="needs a conversion_price"):
        CocoTerms(coupon=0.07, maturity=5, loss=LossAbsorption(kind="conversion"))
