"""The arguments that the yield functions share, checked and broadcast into rows."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from coco_fast._arguments import DateLike, common_shape, dates_argument, numbers
from coco_fast._arrays import Floats
from coco_fast.analytics.quotes import bonds_argument
from coco_fast.contracts.dates import as_dates
from coco_fast.contracts.terms import Bond
from coco_fast.errors import InputError
from coco_fast.kernels.conventions import ANNOUNCED_DAY, END_DAY

BondsLike = Bond | Sequence[Bond] | ArrayLike
DatesLike = DateLike | Sequence[DateLike] | ArrayLike

_NOT_GIVEN = np.full((), np.nan)
_HUNDRED = np.full((), 100.0)


def _coupon_rates(name: str, value: ArrayLike | None) -> Floats:
    return _NOT_GIVEN if value is None else numbers(name, value, at_least=0, at_most=1)


class Trades:
    """Bonds on trade dates. Each array has a value for every row, or one for them all."""

    def __init__(
        self,
        bond: BondsLike,
        date: DatesLike,
        current_coupon: ArrayLike | None,
        previous_coupon: ArrayLike | None,
        face: ArrayLike,
        **others: np.ndarray,
    ) -> None:
        self.bonds = bonds_argument(bond)
        self._given = current_coupon is not None, previous_coupon is not None
        arrays = {
            "bond": self.bonds.index,
            "date": dates_argument("date", date, gaps=True).view(np.int64).astype(np.float64),
            "current_coupon": _coupon_rates("current_coupon", current_coupon),
            "previous_coupon": _coupon_rates("previous_coupon", previous_coupon),
            "face": _HUNDRED if type(face) is float and face == 100 else numbers("face", face, above=0),
            **others,
        }
        self.shape = common_shape(arrays)
        self.count = math.prod(self.shape)
        flat = [self._flat(array) for array in arrays.values()]
        self.index, self.days, self.coupons, self.previous_coupons, self.faces, *self.others = flat
        self.settlement_days = self.days
        if self.bonds.settle_later:
            self.settlement_days = self.bonds.settlement_days(self.each(self.index), self.each(self.days))

    def _flat(self, array: np.ndarray) -> np.ndarray:
        if array.size > 1 and array.shape != self.shape:
            array = np.full(self.shape, array)
        # Numba would compile the kernel again for a read-only array, or one with strides.
        return (array if array.flags.carray else array.copy()).reshape(-1)

    def each(self, values: np.ndarray) -> np.ndarray:
        """One of the arrays with a value for every row."""
        return values if len(values) == self.count else np.full(self.count, values[: min(self.count, 1)])

    def shaped(self, values: np.ndarray) -> Any:
        """Scalars in, a scalar out."""
        if len(self.shape) == 1:
            return values
        return values.reshape(self.shape) if self.shape else values.item() if values.dtype.kind == "f" else values[0]

    @property
    def last_days(self) -> Floats:
        """For each row, the bond's last day as it is known on the trade date."""
        index = self.each(self.index)
        terms = self.bonds.packed.terms
        is_announced = self.days >= terms[index, ANNOUNCED_DAY]
        return np.where(is_announced, terms[index, END_DAY], self.bonds.last_days[index])

    @property
    def live(self) -> np.ndarray:
        issued = self.bonds.issue_days[self.each(self.index)]
        return (self.settlement_days >= issued) & (self.settlement_days < self.last_days)

    def next_reset_days(self) -> Floats:
        index = self.each(self.index)
        return self.bonds.next_reset_days(index, self.bonds.periods_on(index, self.each(self.settlement_days)))

    def coupons_at_settlement(self) -> Floats:
        """Each row's rate: the first coupon until the first reset, and then the one given."""
        index = self.each(self.index)
        has_reset = self.settlement_days >= self.bonds.first_reset_days[index]
        return np.where(has_reset, self.coupons, self.bonds.term("coupon")[index])

    def refuse_unknown(self, accrued: Floats) -> None:
        """Raise if a lone bond is not live, or a live row has no accrued interest for want of an argument."""
        index, days, live = self.each(self.index), self.each(self.days), self.live
        if not self.shape and not live[0]:
            first, last = as_dates(np.array([self.bonds.issue_days[0], self.last_days[0]], dtype=np.int64))
            what = "date's settlement" if self.bonds.settle_later else "date"
            given = as_dates(int(self.settlement_days[0]))
            raise InputError(
                f"{what} must be from the issue on {first} to before the redemption on {last}, not {given}"
            )
        lacks_coupon = np.isnan(self.coupons_at_settlement())
        if not self._given[0] and (rows := np.flatnonzero(live & lacks_coupon)).size:
            bond = index[rows[0]]
            raise InputError(
                f"the coupon of {self.bonds.describe(bond)} resets from "
                f"{as_dates(int(self.bonds.first_reset_days[bond]))}, "
                f"so on {as_dates(int(days[rows[0]]))} give current_coupon, the rate then accruing"
            )
        lacks_previous = live & np.isnan(accrued) & ~lacks_coupon & ~np.isnan(self.faces)
        if not self._given[1] and (rows := np.flatnonzero(lacks_previous)).size:
            raise InputError(
                f"the coupon of {self.bonds.describe(index[rows[0]])} has reset since the last coupon date, "
                f"so on {as_dates(int(days[rows[0]]))} give previous_coupon, the rate before that"
            )
