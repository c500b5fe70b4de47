"""Carrying each doubt about an input to the rows that used it, on the day valued or through their marks."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from coco_fast._arrays import Bools, Dates, Floats, Ints, Texts
from coco_fast.book.doubts.lookup import Asked, DoubtIndex
from coco_fast.book.history import Market
from coco_fast.book.series import NO_DATE
from coco_fast.engine.bond_days import BondDays, labels_of
from coco_fast.engine.log import RowLog
from coco_fast.engine.marks import Calibrated
from coco_fast.engine.observe import issue_dates
from coco_fast.engine.protocol import Needs, Pricer
from coco_fast.engine.settings import Settings

ISSUE_PRICE_MAX_AGE = 90
MARKET_MARK_MAX_AGE = 730

LEFT_OUT = "its price or terms are in doubt, so it is left out of the fit"

_HIGHEST_PRICE = 200.0
_OTHER_CAUSES = 3.0
"""The points by which rates, volatility and time may move a price within `_RECENT_MARK_DAYS`."""
_RECENT_MARK_DAYS = 31
_FOR_EVER = 1_000_000
_VOLATILITY_DAYS = 45
"""The calendar days that a trailing volatility's 30 returns span."""
_LATE_PRICE_DAYS = 14
"""Vendors go on quoting a bond for some days after its call."""
_LEAST_PRICE_BEFORE_CALL = 85.0
_SHORTLY_BEFORE_CALL = 90


@dataclass(frozen=True, eq=False)
class _Tracer:
    """Writes in the log the doubts about what some rows read on some dates."""

    market: Market
    index: DoubtIndex
    days: BondDays
    log: RowLog
    rows: Ints
    dates: Dates

    def on(self, where: Bools, dates: Dates) -> "_Tracer":
        """Some of all the log's rows, on other dates."""
        return replace(self, rows=np.flatnonzero(where), dates=dates[where])

    def asked(self, label: str) -> Asked:
        return Asked(labels_of(self.days.bonds, label), self.days.bond[self.rows], self.dates)

    def tell(self, notes: Texts | None) -> None:
        if notes is not None:
            self.log.add_doubts(self.rows, notes)

    def table(self, table: str, label: str, max_age: int, *, lingering: bool = False) -> None:
        if self.index.covers(table):
            self.tell(self.index.in_force(table, self.asked(label), max_age, lingering=lingering))

    def terms(self) -> None:
        for table in ("bonds", "call_schedule"):
            self.tell(self.index.undated(table, self.asked("isin")))

    def curves(self, *, discounting: bool = True) -> None:
        """The currency's unnamed curve, and the one on which each bond resets."""
        if not self.index.covers("curves"):
            return
        reset_on = np.array([bond.reset_curve or "" for bond in self.days.bonds.terms], dtype=object)
        for name in {"", *reset_on.tolist()}:
            asked = self.asked("currency")
            notes = self.index.in_force("curves", asked, self.market.max_age, curve=name)
            if notes is not None and (name or not discounting):
                notes[reset_on[asked.which] != name] = ""
            self.tell(notes)

    def share(self, settings: Settings) -> None:
        self.table("shares", "issuer", self.market.max_age)
        if settings.setup != "marked":
            self.table("shares", "issuer", _VOLATILITY_DAYS, lingering=True)
        if self.index.covers("actions"):
            self.table("actions", "issuer", _FOR_EVER, lingering=True)
        if self.index.covers("fx"):
            self._exchange_rates()

    def _exchange_rates(self) -> None:
        """A bond that converts takes its share in its own currency."""
        market, bond = self.market, self.days.bond[self.rows]
        shares = market.index("shares")
        found = shares.as_of(shares.codes(labels_of(self.days.bonds, "issuer"))[bond], self.dates, market.max_age)
        converting = np.flatnonzero(found.usable & (self.days.bonds.term("loss.converts")[bond] > 0))
        currencies = labels_of(self.days.bonds, "currency").astype("U3")[bond[converting]]
        pairs = np.char.add(market.shares.currencies[found.rows[converting]], currencies)
        for pair in np.unique(pairs).tolist():
            rows = converting[pairs == pair]
            part = replace(self, rows=self.rows[rows], dates=self.dates[rows])
            part.tell(exchange_rate_doubts(market, pair[:3], pair[3:], part.dates))

    def inputs(self, needs: Needs, settings: Settings) -> None:
        self.curves()
        if Needs.SHARE in needs:
            self.share(settings)
        if Needs.CDS in needs and self.days.has_cds_quotes.any():
            self.table("cds", "issuer", self.market.max_age)
        if Needs.CET1 in needs:
            self.table("cet1", "issuer", self.market.cet1_max_age)


def _pairs_behind(market: Market, source: str, target: str, dates: Dates) -> Iterator[tuple[str, Bools]]:
    """The pairs from which a rate may come, each with the dates on which it does: quoted, or else crossed."""
    if source == target:
        return
    index = market.index("fx")
    is_crossed = np.ones(len(dates), dtype=bool)
    for pair in (source + target, target + source):
        is_quoted = index.as_of(index.codes([pair]).repeat(len(dates)), dates, market.max_age).usable
        is_crossed &= ~is_quoted
        yield pair, is_quoted
    yield from ((pair, is_crossed) for pair in index.names if {pair[:3], pair[3:]} & {source, target})


def exchange_rate_doubts(market: Market, source: str, target: str, dates: Dates) -> Texts:
    """For each date, a doubt about a quote behind the rate; or empty text."""
    index, doubts = doubt_index(market), np.full(len(dates), "", dtype=object)
    for quoted, uses in _pairs_behind(market, source, target, dates) if index.covers("fx") else ():
        asked = Asked(np.array([quoted], dtype=object), np.zeros(len(dates), dtype=np.int64), dates)
        if (notes := index.in_force("fx", asked, market.max_age)) is not None:
            doubts = np.where(uses & (doubts == ""), notes, doubts)
    return doubts


def doubt_index(market: Market) -> DoubtIndex:
    return market.once("doubts", lambda: DoubtIndex(market.book.doubts))


def _fixing_dates(days: BondDays) -> Dates:
    """The day on which the accruing coupon was reset, if it was."""
    bonds = days.bonds
    fixed_in = bonds.fixing_starts[bonds.periods_on(days.bond, days.day_numbers)]
    has_reset = fixed_in > bonds.packed.first_periods[days.bond]
    return np.where(has_reset, bonds.period_starts[fixed_in].astype("datetime64[D]"), NO_DATE)


def _doubt_share_terms(today: _Tracer, needs: Needs, calibrated: Calibrated, settings: Settings) -> None:
    """What was set against the share on an earlier day: a trigger, or a conversion price."""
    days = today.days
    issued = issue_dates(days.bonds)[days.bond]
    halved = ~calibrated.marked & ~np.isnat(calibrated.dates)
    today.on(halved | np.isnan(days.term("loss.level")), issued).share(replace(settings, setup="marked"))
    is_in_terms = (days.term("loss.converts") > 0) | ~np.isnan(days.term("trigger_price")) & (Needs.TRIGGER in needs)
    today.tell(today.index.split_since(today.asked("issuer"), np.where(is_in_terms, issued, calibrated.dates)))


def _doubt_silence_since_a_call(market: Market, days: BondDays, log: RowLog) -> None:
    """Most of these bonds are called, and their prices then simply stop."""
    prices = market.index("prices")
    found = prices.as_of(prices.codes(labels_of(days.bonds, "isin"))[days.bond], days.dates, market.max_age)
    has_no_end = np.array([bond.end_date is None for bond in days.bonds.terms], dtype=bool)[days.bond]
    rows = np.flatnonzero(found.stale & has_no_end)
    if not rows.size:
        return
    bond, last_days = days.bond[rows], found.dated[rows].astype(np.float64)
    calls = days.bonds.exit_days(bond, days.bonds.next_exits(bond, last_days - _LATE_PRICE_DAYS))
    was_cheap = market.column("prices", "price")[found.rows[rows]] < _LEAST_PRICE_BEFORE_CALL
    is_called = (calls <= days.day_numbers[rows]) & ~(was_cheap & (calls - last_days < _SHORTLY_BEFORE_CALL))
    own = RowLog(len(rows))
    own.doubt(
        is_called,
        "the bond was probably called, as its prices stop on {last} and it was callable on {call}, "
        "so give its end_date ({place})",
        last=found.dated[rows],
        call=calls.astype("datetime64[D]"),
        place=_places_of_terms(market, days)[bond],
    )
    log.adopt_doubts(own, rows)


def _places_of_terms(market: Market, days: BondDays) -> Texts:
    places = doubt_index(market).places_of_bonds
    return np.array([places[isin] for isin in labels_of(days.bonds, "isin").tolist()], dtype=object)


def doubt_old_issue_price(market: Market, days: BondDays, at_issue: Bools, log: RowLog) -> None:
    """``at_issue`` marks the rows whose price rests on the issue price alone."""
    issued = issue_dates(days.bonds)[days.bond]
    is_old = at_issue & (days.dates - issued > np.timedelta64(ISSUE_PRICE_MAX_AGE, "D"))
    if is_old.any():
        text = f"the mark is the issue price of {{issued}}, more than {ISSUE_PRICE_MAX_AGE} days old ({{place}})"
        log.doubt(is_old, text, issued=issued, place=_places_of_terms(market, days)[days.bond])


def _doubt_old_market_mark(market: Market, calibrated: Calibrated, log: RowLog) -> None:
    days = calibrated.days
    is_old = calibrated.marked & ~calibrated.at_issue
    is_old &= days.dates - calibrated.dates > np.timedelta64(MARKET_MARK_MAX_AGE, "D")
    if is_old.any():
        text = "the mark is a market price of {dated}, more than two years old ({place})"
        log.doubt(is_old, text, dated=calibrated.dates, place=_places_of_terms(market, days)[days.bond])


def doubt_wild_prices(clean_prices: Floats, log: RowLog) -> None:
    is_wild = (clean_prices < 0) | (clean_prices > _HIGHEST_PRICE)
    log.doubt(is_wild, "the model's price of {price:.6g} is beyond all reason", price=clean_prices)


def doubt_outrunning_the_share(calibrated: Calibrated, clean_prices: Floats, log: RowLog) -> None:
    """Even in a collapse, 1% of the share is seldom worth a point. A model that gives more sits on a cliff's edge."""
    days = calibrated.days
    share_moves = days.spot / calibrated.mark_spots - 1
    price_moves = clean_prices - calibrated.mark_prices
    is_outrun = np.abs(price_moves) > 100 * np.abs(share_moves) + _OTHER_CAUSES
    if is_outrun.any():
        # Rates can move an older mark as far, and an announced call pulls a price to par.
        is_outrun &= (days.dates - calibrated.dates <= np.timedelta64(_RECENT_MARK_DAYS, "D")) & ~days.call_announced
        text = (
            "the model has moved the price by {points:+.1f} points since its mark, and the share only by {share:+.1%}"
        )
        log.doubt(is_outrun, text, points=price_moves, share=share_moves)


def doubt_quotes(market: Market, days: BondDays, price_dates: Dates, log: RowLog) -> Bools:
    """For spreads that are read straight from prices. Returns the rows that must not enter a fit across bonds."""
    index = doubt_index(market)
    if not index:
        return np.zeros(len(days), dtype=bool)
    today = _Tracer(market, index, days, log, np.arange(len(days)), days.dates)
    today.terms()
    today.on(~np.isnat(price_dates), price_dates).table("prices", "isin", 0)
    is_left_out = log.doubtful
    today.curves()
    today.table("cet1", "issuer", market.cet1_max_age)
    return is_left_out


def trace_doubts(market: Market, pricer: Pricer, calibrated: Calibrated, log: RowLog) -> None:
    """Put in doubt the rows that have a price, or that lack one because of what the inputs said."""
    index = doubt_index(market)
    days, settings = calibrated.days, pricer.settings
    needs = pricer.needs | pricer.also_reads & Needs.CDS
    if index:
        today = _Tracer(market, index, days, log, np.arange(len(days)), days.dates)
        today.terms()
        today.table("prices", "isin", 0)
        today.on(calibrated.marked & ~calibrated.at_issue, calibrated.dates).table("prices", "isin", 0)
        # Whatever the model, the row's default probability comes from the day's CDS curve.
        today.inputs(needs | Needs.CDS, settings)
        today.on(calibrated.marked, calibrated.dates).inputs(needs, settings)
        if Needs.SHARE in pricer.also_reads:
            today.table("shares", "issuer", market.max_age)
        if index.covers("curves"):
            fixed = _fixing_dates(days)
            today.on(~np.isnat(fixed), fixed).curves(discounting=False)
        if Needs.SHARE in needs:
            _doubt_share_terms(today, needs, calibrated, settings)
    _doubt_silence_since_a_call(market, days, log)
    if settings.setup == "marked":
        doubt_old_issue_price(market, days, calibrated.at_issue, log)
        _doubt_old_market_mark(market, calibrated, log)
