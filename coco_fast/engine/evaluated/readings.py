"""Which prices a survey reads, and the call-adjusted spread that each implies."""

import contextlib
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from coco_fast._arrays import Bools, Dates, Floats, Ints
from coco_fast._threads import for_blocks
from coco_fast.book.history import Market, is_built
from coco_fast.contracts.bond_set import BondSet
from coco_fast.contracts.dates import ONE_DAY
from coco_fast.engine.bond_days import BondDays, labels_of
from coco_fast.engine.marks import AT_ISSUE
from coco_fast.engine.observe import issue_dates, observe
from coco_fast.engine.rows import places_within, take_rows
from coco_fast.engine.settings import Settings
from coco_fast.engine.spreads import SpreadRules, spread_rows
from coco_fast.engine.valuation import FAULTS
from coco_fast.market.curves import DiscountCurve

MOST_PRICES_OF_A_NIGHT = 25_000
"""A run for one day reads up to this many prices in full. Beyond it, it thins the older ones out."""
_RECENT_PRICES = 60
_DAYS_APART, _DAYS_APART_AFTER_A_YEAR = 28, 91
_ROWS_PER_BLOCK = 8192


@dataclass(frozen=True, eq=False)
class Readings:
    """Prices by bond and date, each bond's issue price first."""

    bond: Ints
    dates: Dates
    rows: Ints
    """Of the book's prices table, or `AT_ISSUE`."""
    prices: Floats
    is_repeat: Bools
    """A price that is exactly the one before is taken for a stale one."""

    @cached_property
    def at_issue(self) -> Bools:
        return self.rows == AT_ISSUE


def prices_in_life(market: Market, bonds: BondSet, end_dates: Dates, is_hidden: Bools, last: np.datetime64) -> Readings:
    """Each bond's prices up to the last date. A hidden bond has only its issue price."""
    index, issued = market.index("prices"), issue_dates(bonds)
    codes = index.codes(labels_of(bonds, "isin"))
    firsts = index.position(codes, issued, "left")
    ends = index.position(codes, np.minimum(end_dates, last + ONE_DAY), "left")
    counts = np.where(is_hidden, 0, np.maximum(ends - firsts, 0)) + (issued <= last)
    bond, places = places_within(counts)
    rows = np.where(places == 0, AT_ISSUE, firsts[bond] + places - 1)
    quoted = np.flatnonzero(places > 0)

    dates, prices = issued[bond], bonds.term("issue_price")[bond]
    dates[quoted] = index.dates[rows[quoted]]
    prices[quoted] = market.column("prices", "price")[rows[quoted]]
    # As they were quoted, since a stale dirty price gives a new clean one every day.
    as_quoted = market.book.prices["price"].to_numpy()
    is_repeat = np.zeros(len(bond), dtype=bool)
    is_repeat[quoted] = (places[quoted] > 1) & (as_quoted[rows[quoted]] == as_quoted[rows[quoted] - 1])
    return Readings(bond, dates, rows, prices, is_repeat)


def thinned(readings: Readings, is_live: Bools, today: np.datetime64, lag: int) -> Readings:
    """Each live bond's recent prices, and before them its last of every four weeks, or after a year of a quarter."""
    if len(readings.bond) <= MOST_PRICES_OF_A_NIGHT:
        return readings
    # Of a run of equal prices only the first is evidence, so it is kept wherever it falls.
    begins_run = ~readings.is_repeat & np.append(readings.is_repeat[1:], False)
    later_prices = np.searchsorted(readings.bond, readings.bond, "right") - np.arange(len(readings.bond))
    days = readings.dates.view(np.int64)
    is_old = today - readings.dates > np.timedelta64(365, "D")
    periods = np.where(is_old, days // _DAYS_APART_AFTER_A_YEAR, days // _DAYS_APART)
    ends_period = np.diff(periods, append=0) != 0
    is_recent = (later_prices <= _RECENT_PRICES + lag) & is_live[readings.bond]
    return take_rows(readings, ends_period | begins_run | readings.at_issue | is_recent)


def _implied(days: BondDays, clean_prices: Floats, rules: SpreadRules) -> Floats:
    curves = rules.solve(days.bonds.packed, spread_rows(days))
    spreads = curves.implied_spread((clean_prices + days.accrued) / 100)
    return np.array([spreads, -100 * curves.price_and_slope(spreads)[1]])


def implied_spreads(
    market: Market, bonds: BondSet, readings: Readings, settings: Settings, rules: SpreadRules
) -> tuple[Floats, Floats]:
    """Each price's spread, and the points that it loses for a unit of spread. NaN where it cannot be read."""
    found = np.full((2, len(readings.bond)), np.nan)
    market = market.without_cds()

    def read(rows: Ints) -> None:
        days = observe(market, bonds, readings.bond[rows], readings.dates[rows], settings).days
        found[:, rows] = _implied(days, readings.prices[rows], rules)
        # A bond is issued at the swap rate plus its reset spread, which gives the rate of a day before the curves.
        rates = days.term("coupon") - days.term("reset_spread")
        early = readings.at_issue[rows] & ~is_built(days.curves) & ~np.isnan(rates)
        if early.any():
            days = replace(days.take(early), curves=DiscountCurve.flat(rates[early]))
            found[:, rows[early]] = _implied(days, readings.prices[rows[early]], rules)

    def read_block(block: slice) -> None:
        rows = np.arange(block.start, block.stop)
        try:
            read(rows)
        except FAULTS:
            # The bond at fault is left without evidence here, and its own rows meet and report the same fault.
            for bond in np.unique(readings.bond[rows]):
                with contextlib.suppress(*FAULTS):
                    read(rows[readings.bond[rows] == bond])

    for_blocks(read_block, len(readings.bond), _ROWS_PER_BLOCK)
    return found[0], found[1]
