"""Zero curves from zero and par quotes, many dates at once."""

import numpy as np

from coco_fast._arrays import Floats
from coco_fast.kernels.forward_rates import solve_forwards
from coco_fast.market.curves import DiscountCurve, pack

COUPONS_PER_YEAR = {"zero": 0, "par_annual": 1, "par_semiannual": 2}


def _par_node(tenors: Floats, known: Floats, coupons: Floats, frequency: int) -> Floats:
    """∫forward to the last tenor at which a bond paying the coupon is worth par, given ∫forward at the earlier ones."""
    maturity = tenors[-1]
    times = maturity - np.arange(np.ceil(maturity * frequency - 1e-9))[::-1] / frequency
    flows = coupons[:, None] * np.diff(times, prepend=0.0)
    flows[:, -1] += 1
    last_node = np.where(np.isnan(known), 0.0, tenors[:-1]).max(axis=1, initial=0.0)[:, None]
    so_far = DiscountCurve(pack(tenors, np.column_stack([known, np.full(len(known), np.nan)])))
    settled = np.where(last_node > 0, so_far.integral_by_row(np.minimum(times, last_node)), 0.0)
    beyond = np.maximum(times - last_node, 0.0)
    forwards = coupons.astype(np.float64)
    with np.errstate(over="ignore", invalid="ignore"):
        solve_forwards(np.ascontiguousarray(flows * np.exp(-settled)), np.ascontiguousarray(beyond), 1.0, forwards)
    return settled[:, -1] + forwards * beyond[:, -1]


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
