"""A lane: the peers' state in one run of the filter, which is blind to the bonds that it is run for."""

from typing import NamedTuple

from coco_fast._arrays import Ints
from coco_fast.kernels.compiler.jit import inline
from coco_fast.kernels.evaluated.inputs import DRIVERS, FACTORS, Record, Records, layout

BANK = layout(floats="unresolved added scale jump priced_day level distress", ints="members")
"""``unresolved`` is the variance of the bank's move that no price has shown yet, and ``added`` this step's part.
``distress`` is how far its bonds' mean ``level`` is above the other banks'.
"""

MARKET = layout(
    floats="jump own_level_variance driver_clock",
    ints="live",
    unresolved=(FACTORS, FACTORS),
    kept=(FACTORS,),
    mean_exposures=(FACTORS,),
    driver_moves=(DRIVERS,),
    driver_evidence=(DRIVERS,),
    driver_information=(DRIVERS, DRIVERS),
    driver_covariance=(DRIVERS, DRIVERS),
)
"""``unresolved`` is as a bank's, for the factors. ``jump`` is the years of variance added for today's surprise."""


class Lane(NamedTuple):
    peers: Records
    watched: Records
    """The bonds whose market prices are left out. Their ``variance`` is that of their common move."""
    banks: Records
    effects: Records
    live: Ints
    """The bonds that have had a price and have not ended; ``market.live`` of them."""


@inline
def bank_variance(priors: Record, bank: Record, market_scale: float, years: float, share_variation: float) -> float:
    """How far a bank moves apart from the market: further in a restless market, in distress, or with its share."""
    usual = bank.scale * market_scale**0.5 * priors.bank_move**2
    in_distress = market_scale * (priors.distress_move * bank.distress) ** 2
    return (usual + in_distress) * years + priors.share_unrest * share_variation
