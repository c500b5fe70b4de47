"""The legs of credit default swaps on given discount and survival curves."""

from typing import NamedTuple

import numpy as np

from coco_fast._arguments import for_kernel
from coco_fast._arrays import Floats, Ints
from coco_fast._threads import for_blocks
from coco_fast.contracts.cds import CdsSchedules
from coco_fast.kernels import cds
from coco_fast.market.curves import DiscountCurve

_CONTRACTS_PER_BLOCK = 2048


class Legs(NamedTuple):
    protection: Floats
    """Per unit of loss."""
    annuity: Floats
    """Per unit of spread, net of accrued premium."""
    at_settlement: Floats
    """The discount factor to cash settlement."""


def price_legs(
    schedules: CdsSchedules,
    schedule_rows: Ints,
    discount: DiscountCurve,
    discount_rows: Ints,
    hazards: Floats,
    hazard_rows: Ints,
    threads: int | None = None,
) -> Legs:
    """Each result takes the contract, discount curve and packed survival curve at its place in the three ``rows``."""
    contracts = for_kernel(schedules.contracts).reshape(-1, 1, cds.CONTRACT_FIELDS)
    rates = discount.rows
    out = np.empty((len(Legs._fields), len(schedule_rows)))

    def work(rows: slice) -> None:
        cds.price_legs(
            schedules.days,
            contracts,
            schedule_rows[rows],
            schedules.convention,
            rates,
            discount_rows[rows],
            hazards,
            hazard_rows[rows],
            cds.workspace(schedules.days, rates),
            *out[:, rows],
        )

    for_blocks(work, len(schedule_rows), _CONTRACTS_PER_BLOCK, threads)
    return Legs(*out)
