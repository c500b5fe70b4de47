"""From trailing dividend yields to the one that a model may hold for decades."""

import numpy as np

from coco_fast._arrays import DAYS_PER_YEAR, Dates, Floats

LEAST_JUMP = 0.001
PHASED_IN_A_YEAR = 0.005


def lasting_yields(dates: Dates, prices: Floats, yields: Floats) -> Floats:
    """One issuer's yields, as decimals, with each jump phased in slowly. Blanks stay blank.

    A trailing yield doubles for a day when two annual dividends fall within a year, and a special dividend or a cut
    says little of the next fifty. A change that is small, or that the share's own move explains, is no jump.
    """
    filled = np.flatnonzero(~np.isnan(yields))
    given, prices = yields[filled], prices[filled]
    changes = np.diff(given)
    at_same_dividend = given[:-1] * prices[:-1] / prices[1:]
    jumps = np.flatnonzero((np.abs(changes) > LEAST_JUMP) & (np.abs(given[1:] - at_same_dividend) > LEAST_JUMP)) + 1
    if not len(jumps):
        return yields

    allowance = PHASED_IN_A_YEAR * (dates[filled] - dates[0]).astype(np.float64) / DAYS_PER_YEAR
    held_back = np.zeros(len(given))
    for jump, end in zip(jumps, [*jumps[1:], len(given)], strict=True):
        outstanding = held_back[jump - 1] + changes[jump - 1]
        phased_in = allowance[jump:end] - allowance[jump - 1]
        held_back[jump:end] = np.sign(outstanding) * np.maximum(abs(outstanding) - phased_in, 0.0)
    lasting = yields.copy()
    lasting[filled] = np.clip(given - held_back, np.minimum.accumulate(given), np.maximum.accumulate(given))
    return lasting
