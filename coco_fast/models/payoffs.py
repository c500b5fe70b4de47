"""What a holder receives, in the terms that the models of a capital trigger share."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from coco_fast._arrays import Bools, Floats, Ints, Numbers
from coco_fast.contracts.terms import LossAbsorption

_LARGEST_EXPONENT = 600.0
_LEAST_CONVERSION_PRICE = 1e-100


def running_total(values: Floats) -> Floats:
    """The sum of each row. Unlike NumPy's pairwise sum, it is the same to the bit however far zeros pad the row."""
    return np.cumsum(values, axis=-1)[..., -1]


@dataclass(frozen=True, eq=False)
class Loss:
    """`LossAbsorption` as numbers that broadcast. A write-down has an infinite conversion price."""

    fraction: Numbers
    conversion_price: Numbers
    floored: Bools | bool
    """Whether the conversion price is a floor under the market price."""

    @classmethod
    def of(cls, loss: LossAbsorption) -> Self:
        return cls(loss.fraction, loss.level, loss.floored)

    def __getitem__(self, rows: Ints) -> Self:
        return type(self)(
            *(np.asarray(column)[rows] for column in (self.fraction, self.conversion_price, self.floored))
        )

    def parity(self, share_price: Numbers) -> Floats:
        """The worth of the shares into which a unit of face converts: S/Cp, or S/max(floor, S)."""
        parity = share_price / np.maximum(self.conversion_price, _LEAST_CONVERSION_PRICE)
        return np.where(self.floored, np.minimum(parity, 1.0), parity)

    def paid_at_trigger(self, parity: Numbers) -> Floats:
        """Per unit of face: 1 − α in cash, and α in shares."""
        return np.asarray(1 - self.fraction + self.fraction * parity)


class Flows(NamedTuple):
    """Promised payments, a bond a row. A row is padded with payments of nothing on its last date."""

    times: Floats
    discounts: Floats
    values: Floats
    """Present values per 100 of face."""

    def of_rows(self, rows: Ints) -> "Flows":
        return Flows(self.times[rows], self.discounts[rows], self.values[rows])


class Expected(NamedTuple):
    """The present value of each expected payment and its time, a bond a row; and the chance of a trigger."""

    values: Floats
    times: Floats
    probability: Floats

    def price(self, spread: Floats | None = None) -> Floats:
        """The sum of the payments, discounted further at each row's spread."""
        if spread is None:
            return running_total(self.values)
        return running_total(self.values * np.exp(np.minimum(-spread[:, None] * self.times, _LARGEST_EXPONENT)))
