"""Conventional CDS spreads as the upfronts that they stand for."""

import numpy as np

from coco_fast._arrays import Dates, Floats, Ints
from coco_fast.contracts.cds import dated_schedules, standard_maturities
from coco_fast.market.cds_bootstrap import fit_hazards
from coco_fast.market.cds_legs import price_legs
from coco_fast.market.curves import DiscountCurve

STANDARD_COUPON = 0.01
"""The running coupon of banks' contracts, which does not change when a bank's spread does."""


def conventional_upfronts(
    spreads: Floats, years: Floats, trade_dates: Dates, recoveries: Floats, discount: DiscountCurve, curve_rows: Ints
) -> Floats:
    """For each quote, the clean upfront at `STANDARD_COUPON` on the flat hazard rate that reprices it; NaN if none."""
    schedules = dated_schedules("tenor", trade_dates, standard_maturities(trade_dates, years))
    own = np.arange(len(spreads))
    flat = fit_hazards(
        schedules,
        own,
        discount,
        curve_rows,
        coupons=spreads[:, None].copy(),
        upfronts=np.zeros((len(spreads), 1)),
        recoveries=recoveries,
    )
    legs = price_legs(schedules, own, discount, curve_rows, flat.packed, own)
    return (spreads - STANDARD_COUPON) * legs.annuity / legs.at_settlement
