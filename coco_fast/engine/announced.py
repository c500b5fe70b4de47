"""Reading a mark that is older than the announcement of a call.

Read as it was, the mark may hold a discount for extension, which the announcement rightly takes away. But a model that
expected a call within days has then fitted a huge spread to those days, and would apply it up to the announced date.
So the mark is also read as if the call had been known, and the reading that lands nearer the call price is kept.
"""

from dataclasses import replace

import numpy as np

from coco_fast._arrays import Floats
from coco_fast.contracts.bond_set import BondSet
from coco_fast.contracts.dates import ONE_DAY
from coco_fast.engine.bond_days import BondDays
from coco_fast.engine.protocol import Calibration, Needs, Pricer
from coco_fast.engine.rows import gather_rows, take_rows
from coco_fast.kernels.conventions import ANNOUNCED_DAY

FAR_FROM_CALL_PRICE = 2.0
"""Points."""


def _as_if_known(days: BondDays) -> BondDays:
    terms = [
        bond
        if bond.call_announced_date is None
        else replace(bond, call_announced_date=np.datetime64(bond.issue_date) + ONE_DAY)
        for bond in days.bonds.terms
    ]
    bonds = BondSet(terms)
    return replace(days, bonds=bonds, next_exit=bonds.next_exits(days.bond, days.day_numbers))


def _gaps_to_call_price(pricer: Pricer, today: BondDays, calibration: Calibration) -> Floats:
    """In points; infinite where there is no price."""
    usable = np.isfinite(calibration.carried_spread)
    if Needs.TRIGGER in pricer.needs:
        usable &= today.spot > calibration.trigger_price
    gaps = np.full(len(today), np.inf)
    if usable.any():
        days = today.take(usable)
        clean_prices = pricer.price(days, take_rows(calibration, usable)).dirty_price - days.accrued
        gaps[usable] = np.nan_to_num(np.abs(clean_prices - 100 * days.first_exits.prices), nan=np.inf)
    return gaps


def better_reading(
    pricer: Pricer, then: BondDays, dirty_prices: Floats, as_it_was: Calibration
) -> tuple[Calibration, Floats]:
    """The calibration to keep for each mark, and how many points from the call price it puts the bond.

    That is judged on the day of the announcement and in the mark's own market, so that later days all choose alike.
    """
    announced_on = then.bonds.packed.terms[then.bond, ANNOUNCED_DAY].astype("datetime64[D]")
    today = then.on_dates(announced_on, then.coupon_rate)
    as_if_known = pricer.calibrate(_as_if_known(then), dirty_prices)
    old_gaps, new_gaps = (_gaps_to_call_price(pricer, today, each) for each in (as_it_was, as_if_known))
    is_better = new_gaps < old_gaps
    parts = [(np.arange(len(today)), as_it_was), (np.flatnonzero(is_better), take_rows(as_if_known, is_better))]
    return gather_rows(parts, len(today)), np.minimum(old_gaps, new_gaps)
