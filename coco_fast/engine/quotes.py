"""Each bond's latest market price on a date, for what ranks bonds without valuing them."""

from collections.abc import Sequence
from dataclasses import dataclass

from coco_fast._arrays import Bools, Dates, Floats
from coco_fast.book.history import Market
from coco_fast.engine.bond_days import BondDays
from coco_fast.engine.doubts import doubt_quotes
from coco_fast.engine.log import RowLog, Status
from coco_fast.engine.observe import observe
from coco_fast.engine.protocol import Needs
from coco_fast.engine.settings import Settings
from coco_fast.engine.valuation import Wanted, bond_rows


@dataclass(frozen=True, eq=False)
class LatestQuotes:
    """A row for each bond-day. The log fails a row that lacks a recent price or a curve."""

    days: BondDays
    prices: Floats
    accrued: Floats
    dates: Dates
    book_spreads_bp: Floats
    """The spread to call that the book gives beside the price, or NaN."""
    log: RowLog
    is_suspect: Bools
    """Whether the price or the terms are in doubt."""


def latest_quotes(market: Market, bonds: Sequence[Wanted], settings: Settings) -> LatestQuotes:
    observed = observe(market, *bond_rows(bonds), settings)
    days, prices = observed.days, market.index("prices")
    found = prices.as_of(prices.codes(days.label("isin")), days.dates, market.max_age)
    log = RowLog(len(days))
    log.fail(found.missing, Status.MISSING_DATA, "no market price on or before this date")
    reason = f"the last market price is from {{dated}}, more than {market.max_age} days earlier"
    log.fail(found.stale, Status.STALE_DATA, reason, dated=found.dated)
    log.note(found.dated != days.dates, "price from {dated}", dated=found.dated)
    log.merge(observed.log_for(Needs.CURVE))
    return LatestQuotes(
        days=days,
        prices=found.pick(market.column("prices", "price")),
        accrued=observed.settled_accrued,
        dates=found.dated,
        book_spreads_bp=found.pick(market.column("prices", "spread_to_call_bp")),
        log=log,
        is_suspect=doubt_quotes(market, days, found.dated, log),
    )
