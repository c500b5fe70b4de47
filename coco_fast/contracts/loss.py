"""What becomes of a CoCo at its trigger."""

import math
from dataclasses import dataclass

from coco_fast._arguments import choice
from coco_fast.contracts.checks import real, settle
from coco_fast.errors import InputError

LOSS_KINDS = ("conversion", "write_down", "temporary_write_down")


@dataclass(frozen=True, kw_only=True)
class LossAbsorption:
    """What the holder keeps at the trigger: R = 1 − α + α·min(S*/Cp, 1), or 1 − α for a write-down.

    Attributes
    ----------
    kind
        ``conversion``, ``write_down`` or ``temporary_write_down``.
    conversion_price
        A fixed Cp, in the bond's currency.
    conversion_floor
        Cp is the larger of this and the share price at the trigger. A floor of 0 converts at the market price.
    fraction
        α, the part of the face that is converted or written down.
    """

    kind: str = "write_down"
    conversion_price: float | None = None
    conversion_floor: float | None = None
    fraction: float = 1.0

    def __post_init__(self) -> None:
        choice("loss_absorption", self.kind, LOSS_KINDS)
        settle(self, "conversion_price", real, optional=True, above=0)
        settle(self, "conversion_floor", real, optional=True, at_least=0)
        object.__setattr__(self, "fraction", real("conversion_fraction", self.fraction, at_least=0, at_most=1))
        if not self.converts and (self.conversion_price or self.conversion_floor):
            raise InputError(f"a {self.kind} bond cannot have a conversion_price or a conversion_floor")
        if self.conversion_price is not None and self.conversion_price < (self.conversion_floor or 0):
            raise InputError(f"conversion_price {self.conversion_price:g} is below its floor {self.conversion_floor:g}")

    @property
    def converts(self) -> bool:
        return self.kind == "conversion"

    @property
    def floored(self) -> bool:
        """Whether `level` is a floor under the market price rather than the conversion price itself."""
        return self.converts and self.conversion_price is None and self.conversion_floor is not None

    @property
    def level(self) -> float:
        """The conversion price or floor; infinite for a write-down, and NaN if the terms give neither."""
        if not self.converts:
            return math.inf
        return next((x for x in (self.conversion_price, self.conversion_floor) if x is not None), math.nan)
