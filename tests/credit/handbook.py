"""What the reference values of Merrill Lynch, Credit Derivative Handbook 2003, have in common."""

import numpy as np

from coco_fast.market.curves import DiscountCurve

BP = 1e-4
CURVE_A = DiscountCurve.from_discount_factors(
    times=np.arange(1, 11), factors=[0.975, 0.947, 0.913, 0.875, 0.837, 0.797, 0.757, 0.717, 0.679, 0.642]
)
"""Table 13."""
CURVE_B = DiscountCurve.from_discount_factors(
    times=[0.25, 0.5, 0.75, 1, 1.25, 1.5, 5], factors=[0.992, 0.985, 0.978, 0.971, 0.963, 0.955, 0.821]
)
"""Table 28."""


def check(values, recomputed, published=None, tolerance=None):
    """Pin values to one unit of the last digit of the figures in ``recomputed``, and compare the published ones."""
    figures = recomputed.replace(",", "").split()
    values = np.ravel(values)
    assert len(values) == len(figures)
    for value, figure in zip(values, figures, strict=True):
        assert abs(value - float(figure)) <= 10.0 ** -len(figure.partition(".")[2]), f"{value} is not {figure}"
    if published is not None:
        gaps = np.abs(values - np.array(published))
        assert (gaps <= tolerance).all(), f"{values} is not within {tolerance} of {published}"


def exactly(values, expected, tolerance=1e-9):
    np.testing.assert_allclose(values, expected, rtol=0, atol=tolerance)
