"""Zero curves from zero and par quotes, many dates at once."""

import numpy as np

from coco_fast._arrays import Floats
from coco_fast.market.curves import DiscountCurve, pack

COUPONS_PER_YEAR = {"zero": 0, "par_annual": 1, "par_semiannual": 2}
_NEWTON_STEPS = 8


def _par_node(tenors: Floats, known: Floats, coupons: Floats, frequency: int) -> Floats:
    """∫forward to the last tenor at which a bond paying the coupon is worth par, given ∫forward at the earlier ones."""
    maturity, earlier = tenors[-1], np.append(0.0, tenors[:-1])
    times = maturity - np.arange(np.ceil(maturity * frequency - 1e-9))[::-1] / frequency
    flows = coupons[:, None] * np.diff(times, prepend=0.0)
    flows[:, -1] += 1
    last_node = np.where(np.isnan(known), 0.0, earlier[1:]).max(axis=1, initial=0.0)[:, None]
    so_far = DiscountCurve(pack(tenors, np.column_stack([known, np.full(len(known), np.nan)])))
    settled = np.where(last_node > 0, so_far.integral_by_row(np.minimum(times, last_node)), 0.0)
    beyond = np.maximum(times - last_node, 0.0)
    forward = coupons[:, None]
    # A fixed number of steps keeps each date's bits independent of the other dates.
    with np.errstate(all="ignore"):
        for _ in range(_NEWTON_STEPS):
            values = flows * np.exp(-settled - forward * beyond)
            excess = values.sum(axis=1, keepdims=True) - 1
            forward = forward + excess / (values * beyond).sum(axis=1, keepdims=True)
        return np.where(np.abs(excess[:, 0]) < 1e-12, (settled + forward * beyond)[:, -1], np.inf)


def curves_from_quotes(tenors: Floats, rates: Floats, frequencies: Floats) -> DiscountCurve:
    """A curve for each row of rates, whose columns are increasing tenors in years.

    ``frequencies`` says what each rate is: 0 for a continuous zero rate, else the coupons a year of a par bond.
    A NaN rate is skipped. A row with no rates, or whose par bonds no curve can price, gives a NaN curve.
    """
    integrals = np.where(frequencies == 0, rates * tenors, np.nan)
    failed = np.zeros(len(rates), dtype=bool)
    for column in range(len(tenors)):
        quoted = ~np.isnan(rates[:, column]) & (frequencies[:, column] > 0)
        for frequency in np.unique(frequencies[quoted, column]):
            rows = np.flatnonzero(quoted & (frequencies[:, column] == frequency) & ~failed)
            node = _par_node(tenors[: column + 1], integrals[rows, :column], rates[rows, column], int(frequency))
            failed[rows] = ~np.isfinite(node)
            integrals[rows, column] = node
    integrals[failed] = np.nan
    return DiscountCurve(pack(tenors, integrals))
