"""Conventional CDS spreads as the upfronts that they stand for."""

import numpy as np

from coco_fast._arrays import Dates, Floats, Ints
from coco_fast.contracts.cds import dated_schedules, standard_maturities
from coco_fast.kernels import cds
from coco_fast.market.curves import DiscountCurve
from coco_fast.market.survival import fit_hazards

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
    days, rates, legs = schedules.days, discount.rows, np.empty((3, len(spreads)))
    contracts = schedules.contracts.reshape(-1, 1, cds.CONTRACT_FIELDS)
    work = cds.workspace(days, rates)
    cds.price_legs(days, contracts, own, schedules.convention, rates, curve_rows, flat.packed, own, work, *legs)
    _, annuities, at_settlement = legs
    return (spreads - STANDARD_COUPON) * annuities / at_settlement
