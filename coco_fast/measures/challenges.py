"""What to say of a mark that is the day's own price, when the other evidence disputes that price."""

import numpy as np

from coco_fast.engine.log import RowLog
from coco_fast.engine.protocol import Source
from coco_fast.engine.valuation import Priced, Valuation

_WORTH_A_NOTE, _WORTH_A_DOUBT, _TOO_FAR_FOR_ANY_BAND = 1.0, 3.0, 10.0
"""Gaps to the independent price, in points. A smaller one is not worth a reader's time, however narrow the band."""
_REACHES = 2.0
"""One good price in ten lies outside a 90% band. Under normal errors, one in a thousand lies twice as far out."""
_CONFIRMING = 0.25
"""The price before confirms today's if it is within this part of the gap."""


def challenge_log(valuation: Valuation, priced: Priced) -> RowLog:
    """A note for a price outside the independent band, and a doubt for one far outside it that stands alone."""
    days, basis = priced.days, priced.values.basis
    log = RowLog(len(days))
    if basis is None:
        return log
    independent = basis.independent_price
    is_above = priced.values.dirty_price > independent
    gaps = np.abs(priced.values.dirty_price - independent)
    reaches = np.where(is_above, basis.independent_high - independent, independent - basis.independent_low)
    is_outside = (basis.source == Source.OWN) & (gaps > np.maximum(reaches, _WORTH_A_NOTE))
    is_far = is_outside & (gaps > np.clip(_REACHES * reaches, _WORTH_A_DOUBT, _TOO_FAR_FOR_ANY_BAND))
    # A jump that has held is believed, though the independent price still lacks it. An exact repeat confirms nothing.
    steps = np.abs(days.market_price - valuation.columns["last_price"][priced.rows])
    is_far &= ~((steps > 0) & (steps < _CONFIRMING * gaps))

    text = "the day's price is {gap:.1f} points {side} the {independent:.2f} that the other evidence gives"
    fields = {"gap": gaps, "side": np.where(is_above, "above", "below"), "independent": independent - days.accrued}
    log.doubt(is_far, text, **fields)
    log.note(is_outside & ~is_far, text + ", and outside its 90% band", **fields)
    return log
