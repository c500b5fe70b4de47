import math

import mpmath
import numpy as np
import pytest

from coco_fast.kernels.compiler.jit import kernel
from coco_fast.kernels.maths import exp, log, log1p, normal_cdf

RANDOM = np.random.default_rng(1)


@kernel
def apply(which, x):
    out = np.empty_like(x)
    for i in range(len(x)):
        out[i] = (
            exp(x[i]) if which == 0 else log(x[i]) if which == 1 else log1p(x[i]) if which == 2 else normal_cdf(x[i])
        )
    return out


@pytest.mark.parametrize(
    ("which", "truth", "points"),
    [
        (0, mpmath.exp, np.r_[RANDOM.uniform(-708, 709.7, 1000), RANDOM.normal(size=1000)]),
        (1, mpmath.log, np.r_[10 ** RANDOM.uniform(-320, 308, 1000), RANDOM.uniform(0.5, 2, 1000), 1 + 1e-15]),
        (2, mpmath.log1p, np.r_[-(10 ** RANDOM.uniform(-30, 0, 1000)), RANDOM.uniform(0, 9, 1000)]),
        (3, mpmath.ncdf, np.r_[RANDOM.uniform(-37, 9, 1000), RANDOM.normal(size=1000)]),
    ],
    ids=["exp", "log", "log1p", "normal_cdf"],
)
def test_relative_error_against_forty_digits(which, truth, points):
    with mpmath.workdps(40):
        errors = [
            abs(mpmath.mpf(y) / truth(mpmath.mpf(x)) - 1) for x, y in zip(points, apply(which, points), strict=True)
        ]
    assert max(errors) < 1e-15


def test_special_values():
    inf, nan = math.inf, math.nan
    np.testing.assert_equal(apply(0, np.array([0, -inf, inf, nan, 710, -746, -745])), [1, 0, inf, nan, inf, 0, 5e-324])
    np.testing.assert_equal(apply(1, np.array([1, 0, -1, inf, -inf, nan])), [0, -inf, nan, inf, nan, nan])
    np.testing.assert_equal(apply(3, np.array([-inf, inf, nan, -50, 50])), [0, 1, nan, 0, 1])
