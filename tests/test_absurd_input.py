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
