import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.special import ndtri

from coco_fast.kernels.pool_terms import normal_quantiles


def quantiles(probabilities):
    out = np.empty(len(probabilities))
    normal_quantiles(np.array(probabilities), out)
    return out


@given(st.floats(-690, -0.7))
def test_normal_quantiles_against_scipy(log_tail):
    probabilities = [np.exp(log_tail), 1 - max(np.exp(log_tail), 1e-15)]
    assert quantiles(probabilities) == approx(ndtri(probabilities), abs=1e-13, rel=0)


def test_certain_fates_have_finite_thresholds():
    np.testing.assert_array_equal(quantiles([0.0, 1.0, np.nan]), [-40, 40, np.nan])
