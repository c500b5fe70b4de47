"""The result that all simulated CoCo models share."""

from dataclasses import dataclass
from typing import Any, Self

from coco_fast._arguments import shaped
from coco_fast._arrays import Numbers
from coco_fast._display import Tabular
from coco_fast._sampling import Estimate


@dataclass(frozen=True, kw_only=True)
class SimulatedPrice(Tabular):
    """A CoCo valued by simulation. Each figure is a mean over the paths and comes with its standard error."""

    price: Numbers
    """The present value of everything that the holder receives, in the units of the face."""
    standard_error: Numbers
    trigger_probability: Numbers
    trigger_probability_error: Numbers
    average_life: Numbers
    """Years until the bond is triggered or repaid."""
    average_life_error: Numbers

    @property
    def expected_life(self) -> Numbers:
        """``average_life``, under the name that it has in every model's result."""
        return self.average_life

    @property
    def expected_life_error(self) -> Numbers:
        """The standard error of `expected_life`."""
        return self.average_life_error

    @classmethod
    def from_estimate(cls, estimate: Estimate, **more: Any) -> Self:
        """From paths whose first three values are present value, triggered (0 or 1) and life.

        ``more`` holds the fields that a subclass adds.
        """
        mean, error = (
            [shaped(figures[row], figures.shape[1:]) for row in range(3)]
            for figures in (estimate.mean, estimate.standard_error)
        )
        return cls(
            price=mean[0],
            standard_error=error[0],
            trigger_probability=mean[1],
            trigger_probability_error=error[1],
            average_life=mean[2],
            average_life_error=error[2],
            **more,
        )
