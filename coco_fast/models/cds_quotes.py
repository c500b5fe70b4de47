"""Par CDS quotes as the target of a model's calibration."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from coco_fast._arguments import any_array, dates_argument, number, numbers
from coco_fast._arrays import Floats, Ints
from coco_fast.contracts.cds import CdsSchedules
from coco_fast.errors import InputError
from coco_fast.kernels import cds
from coco_fast.market.cds_bootstrap import bootstrap_survival
from coco_fast.market.cds_legs import price_legs
from coco_fast.market.cds_terms import resolve_schedules
from coco_fast.market.curves import DiscountCurve, single_curve


@dataclass(frozen=True, eq=False)
class CdsQuotes:
    """A row of contracts and spreads for each discount curve, in order of maturity; NaN spreads pad a short row."""

    schedules: CdsSchedules
    spreads: Floats
    discount: DiscountCurve
    recovery: float | Floats

    @classmethod
    def checked(cls, *, tenors: Any, spreads: ArrayLike, recovery: float, discount: Any, trade_date: Any) -> Self:
        """One row, from arguments like those of `bootstrap_survival`."""
        quotes, curve = np.atleast_1d(numbers("spreads", spreads, gaps=False)), single_curve("discount", discount)
        recovery = number("recovery", recovery)
        if quotes.ndim > 1 or any_array("trade_date", trade_date).ndim:
            raise InputError("spreads and trade_date must be those of a single day")
        # For its checks, which include quotes that no default risk could explain.
        bootstrap_survival(
            tenors=tenors, spreads=quotes, recovery=recovery, discount=curve, trade_date=trade_date, floor_hazard=True
        )
        dates = None if trade_date is None else dates_argument("trade_date", trade_date)
        schedules = resolve_schedules("tenors", tenors, dates, None)
        contracts = schedules.contracts.reshape(1, -1, cds.CONTRACT_FIELDS)
        order = np.argsort(contracts[0, :, cds.MATURITY])
        return cls(replace(schedules, contracts=contracts[:, order]), quotes[None, order], curve, recovery)

    def legs(self, rows: Ints, columns: Ints | int, survival: Floats) -> tuple[Floats, Floats]:
        """The protection leg and the annuity of some contracts, each on its row of the packed survival curves."""
        contract_rows = rows * self.spreads.shape[1] + columns
        legs = price_legs(self.schedules, contract_rows, self.discount, rows, survival, rows, threads=1)
        recoveries = np.broadcast_to(self.recovery, len(self.spreads))[rows]
        return (1 - recoveries) * legs.protection, legs.annuity
