"""Curves that are bootstrapped side by side must not feel one another."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from coco_fast.credit import cds_maturity
from coco_fast.market.cds_bootstrap import bootstrap_survival
from coco_fast.market.curves import DiscountCurve
from tests.credit import naive

TENORS = ["3M", "6M", "1Y", "3Y", "5Y", "10Y"]
CURVES = 27


def mixed_batch(seed, distinct_markets):
    """Calm, distressed, inverted and missing quotes, on a few markets of which the first has no discount curve."""
    random = np.random.default_rng(seed)
    spreads = np.exp(random.normal(-4, 1.5, (CURVES, 1)) + random.normal(0, 0.15, (CURVES, len(TENORS))))
    spreads[random.random(spreads.shape) < 0.15] = np.nan
    rates = random.uniform(-0.01, 0.1, (distinct_markets, 3))
    rates[0] = np.nan
    markets = random.integers(distinct_markets, size=CURVES)
    discount = DiscountCurve.from_zero_rates(times=np.array([36, 400, 1500]) / 365, rates=rates[markets])
    dates = np.datetime64("2021-03-01") + random.integers(400, size=distinct_markets)[markets]
    return spreads, discount, dates


@settings(max_examples=15)
@given(st.integers(0, 1000), st.sampled_from([2, 5, 100]), st.booleans(), st.booleans(), st.booleans())
def test_no_bit_of_a_curve_depends_on_its_neighbours(seed, distinct_markets, dated, skip_missing, floor_hazard):
    spreads, discount, dates = mixed_batch(seed, distinct_markets)
    terms = {"tenors": TENORS, "recovery": 0.4, "skip_missing": skip_missing, "floor_hazard": floor_hazard}

    def fitted(rows):
        trade_date = dates[rows] if dated else None
        return bootstrap_survival(spreads=spreads[rows], discount=discount[rows], trade_date=trade_date, **terms)

    together = fitted(slice(None))
    for rows in (slice(None, None, -1), *(slice(row, row + 1) for row in range(CURVES))):
        apart = fitted(rows)
        np.testing.assert_array_equal(apart.packed, together.packed[rows])
        assert apart.reasons.tolist() == together.reasons[rows].tolist()


def test_every_curve_of_a_mixed_batch_reprices_its_quotes_by_quadrature():
    spreads, discount, dates = mixed_batch(seed=1, distinct_markets=5)
    curves = bootstrap_survival(
        tenors=TENORS, spreads=spreads, recovery=0.4, discount=discount, trade_date=dates, skip_missing=True
    )
    assert curves.available.sum() >= 12
    for row in np.flatnonzero(curves.available):
        date, last = dates[row].item(), np.flatnonzero(~np.isnan(spreads[row]))[-1]
        end = cds_maturity(trade_date=date, tenor=TENORS).tolist()[last]
        repriced = naive.isda_par_spread(curves[row].survival, discount[row].discount, date, end, 0.4)
        assert repriced == pytest.approx(spreads[row, last], rel=1e-9)
