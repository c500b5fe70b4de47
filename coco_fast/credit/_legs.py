"""Prices the legs of broadcast arrays of credit default swaps."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from coco_fast._arguments import dates_argument, flat_rows
from coco_fast._arrays import Floats, Ints
from coco_fast._threads import for_blocks
from coco_fast.contracts.cds import CdsSchedules
from coco_fast.credit._common import report_unsolved
from coco_fast.errors import InputError
from coco_fast.kernels import cds
from coco_fast.market.cds_terms import resolve_schedules
from coco_fast.market.curves import DiscountCurve, as_discount_curve
from coco_fast.market.survival import SurvivalCurve, explain, fit_hazards, row_numbers

_CONTRACTS_PER_BLOCK = 2048


@dataclass(frozen=True)
class Legs:
    protection: Floats
    """Per unit of loss."""
    annuity: Floats
    """Per unit of spread, net of accrued premium."""
    at_settlement: Floats
    """The discount factor to cash settlement."""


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
            if not isinstance(survival, SurvivalCurve):
                raise InputError(f"survival must be a SurvivalCurve, not {type(survival).__name__}")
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
        _, (coupons, upfronts, recoveries, _) = flat_rows(a=coupon, b=upfront, c=recovery, d=np.zeros(self.shape))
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
            return explain(status, "CDS", *quote)

        report_unsolved(np.isin(fit.statuses, (cds.TOO_LOW, cds.TOO_HIGH)).reshape(self.shape), reason)
        return SurvivalCurve(fit.packed.reshape(*self.shape, 3, 1))

    def legs(self, survival: SurvivalCurve) -> Legs:
        days, rates, hazards = self.schedules.days, self.discount.rows, survival.rows
        contracts = self.schedules.contracts.reshape(-1, 1, cds.CONTRACT_FIELDS)
        contract_rows = self._rows(self.schedules.contracts, 1)
        rate_rows, hazard_rows = self._rows(self.discount.packed, 2), self._rows(survival.packed, 2)
        out = np.empty((3, len(contract_rows)))

        def work(rows: slice) -> None:
            cds.price_legs(
                days,
                contracts,
                contract_rows[rows],
                self.schedules.convention,
                rates,
                rate_rows[rows],
                hazards,
                hazard_rows[rows],
                cds.workspace(days, rates),
                *out[:, rows],
            )

        for_blocks(work, len(contract_rows), _CONTRACTS_PER_BLOCK, self.threads)
        return Legs(*out.reshape(3, *self.shape))
