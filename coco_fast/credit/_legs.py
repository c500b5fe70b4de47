"""Prices the legs of broadcast arrays of credit default swaps."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from coco_fast._arguments import dates_argument, flat_rows, instance
from coco_fast._arrays import Floats, Ints
from coco_fast.contracts.cds import CdsSchedules
from coco_fast.credit._common import report_unsolved
from coco_fast.errors import InputError
from coco_fast.kernels import cds
from coco_fast.market.cds_bootstrap import fit_hazards, row_numbers, why_unfitted
from coco_fast.market.cds_legs import Legs, price_legs
from coco_fast.market.cds_terms import resolve_schedules
from coco_fast.market.curves import DiscountCurve, as_discount_curve
from coco_fast.market.survival import SurvivalCurve


@dataclass(frozen=True)
class Contracts:
    """Schedules and discount curves, with the shape to which they and the other arguments broadcast."""

    schedules: CdsSchedules
    discount: DiscountCurve
    shape: tuple[int, ...]
    threads: int | None

    @classmethod
    def resolve(
        cls,
        maturity: Any,
        discount: DiscountCurve | ArrayLike,
        trade_date: Any,
        legs: str | None,
        threads: int | None = None,
        survival: SurvivalCurve | None = None,
        name: str = "maturity",
        **others: Floats,
    ) -> Self:
        dates = None if trade_date is None else dates_argument("trade_date", trade_date)
        if survival is not None:
            instance("survival", survival, SurvivalCurve)
            others["survival"] = survival.packed[..., 0, 0]
            if dates is None:
                dates = survival.trade_date
            elif survival.trade_date is not None:
                _, days = flat_rows(trade_date=dates.astype(float), survival=survival.trade_date.astype(float))
                if (days[0] != days[1]).any():
                    raise InputError("trade_date differs from the date for which the survival curve was built")
        schedules = resolve_schedules(name, maturity, dates, legs)
        curve = as_discount_curve("discount", discount)
        shape, _ = flat_rows(**{name: schedules.maturities}, discount=curve.packed[..., 0, 0], **others)
        return cls(schedules, curve, shape, threads)

    def _rows(self, packed: Floats, trailing_axes: int) -> Ints:
        return row_numbers(packed.shape[: packed.ndim - trailing_axes], self.shape)

    def flat_hazards(self, coupon: ArrayLike, upfront: ArrayLike, recovery: ArrayLike) -> SurvivalCurve:
        """For each contract, the flat hazard rate that reprices its quote."""
        _, (coupons, upfronts, recoveries, _) = flat_rows(
            coupon=coupon, upfront=upfront, recovery=recovery, contracts=np.zeros(self.shape)
        )
        fit = fit_hazards(
            self.schedules,
            self._rows(self.schedules.contracts, 1),
            self.discount,
            self._rows(self.discount.packed, 2),
            coupons=coupons[:, None],
            upfronts=upfronts[:, None],
            recoveries=recoveries,
            threads=self.threads,
        )

        def reason(index: tuple[int, ...]) -> str:
            status, *quote = (part.reshape(self.shape)[index] for part in (fit.statuses, coupons, upfronts, recoveries))
            return why_unfitted(status, "CDS", *quote)

        report_unsolved(np.isin(fit.statuses, (cds.TOO_LOW, cds.TOO_HIGH)).reshape(self.shape), reason)
        return SurvivalCurve(fit.packed.reshape(*self.shape, 3, 1))

    def legs(self, survival: SurvivalCurve) -> Legs:
        legs = price_legs(
            self.schedules,
            self._rows(self.schedules.contracts, 1),
            self.discount,
            self._rows(self.discount.packed, 2),
            survival.rows,
            self._rows(survival.packed, 2),
            self.threads,
        )
        return Legs(*(leg.reshape(self.shape) for leg in legs))
