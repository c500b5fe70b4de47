import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from coco_fast.book.dividends import lasting_yields

DATES = np.datetime64("2019-01-01") + np.arange(800)
FLAT = np.full(800, 20.0)


def test_a_yield_that_follows_the_share_or_drifts_is_left_alone():
    prices = 20 * np.exp(np.cumsum(np.random.default_rng(1).normal(0, 0.05, 800)))
    for yields in (1 / prices, np.linspace(0.02, 0.09, 800), np.full(800, 0.04), np.full(800, np.nan)):
        np.testing.assert_array_equal(lasting_yields(DATES, prices, yields), yields)


def test_a_jump_comes_in_at_half_a_point_a_year_and_a_spike_hardly_at_all():
    yields = np.where(np.arange(800) < 10, 0.05, 0.0575)
    assert lasting_yields(DATES, FLAT, yields)[[9, 10, 374, 799]] == pytest.approx(
        [0.05, 0.05 + 0.005 / 365, 0.055, 0.0575]
    )
    yields = np.where(np.arange(800) == 10, 0.15, 0.05)
    assert np.abs(lasting_yields(DATES, FLAT, yields) - 0.05).max() < 3e-5


@given(st.lists(st.floats(0, 0.3) | st.just(np.nan), min_size=1, max_size=30), st.integers(1, 30))
def test_it_moves_slowly_keeps_blanks_and_needs_nothing_later(yields, cut):
    yields = np.array(yields)
    lasting = lasting_yields(DATES[: len(yields)], FLAT[: len(yields)], yields)
    np.testing.assert_array_equal(np.isnan(lasting), np.isnan(yields))
    assert (np.abs(np.diff(lasting[~np.isnan(lasting)])) <= 0.001 + 0.005 * 30 / 365).all()
    np.testing.assert_allclose(lasting_yields(DATES[:cut], FLAT[:cut], yields[:cut]), lasting[:cut], atol=1e-15)
