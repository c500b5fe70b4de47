"""The setups: which price each bond-day is calibrated to, and the calibration itself.

A *mark* is a row of the book's prices table, or `AT_ISSUE` for the bond's issue price.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from coco_fast._arrays import Bools, Dates, Floats, Ints
from coco_fast.book.history import Market
from coco_fast.book.series import NO_DATE, day_keys
from coco_fast.contracts.bond_set import BondSet
from coco_fast.engine.announced import FAR_FROM_CALL_PRICE, better_reading
from coco_fast.engine.bond_days import BondDays, labels_of
from coco_fast.engine.log import RowLog, Status
from coco_fast.engine.observe import Observed, issue_dates, observe, spots_at_issue
from coco_fast.engine.protocol import Calibration, Needs, Pricer
from coco_fast.engine.rows import gather_rows, places_within, scattered, take_rows
from coco_fast.engine.settings import Settings

AT_ISSUE = -1


@dataclass(frozen=True, eq=False)
class Calibrated:
    """For every row: its calibration, NaN where the row has failed; and the date of its mark, if it has one."""

    calibration: Calibration
    dates: Dates
    marked: Bools
    at_issue: Bools
    """Whether the mark is the issue price."""
    days: BondDays
    """The market on which to value each row."""
    mark_prices: Floats
    """Clean; NaN in a row that has no mark."""
    mark_spots: Floats
    """The share price on the mark's day, for the share of the row's day."""


@dataclass(frozen=True, eq=False)
class _Chosen:
    """Each row's mark, and its position among some observed days."""

    marks: Ints
    observed: Observed
    positions: Ints


class Marks:
    """Some bond-days with their markets, and with those of the days of their marks."""

    def __init__(self, market: Market, bonds: BondSet, bond: Ints, dates: Dates, settings: Settings) -> None:
        self._market = market
        self._bonds = bonds
        self._bond = bond
        self._dates = dates
        self._settings = settings
        self._prices = market.index("prices")
        self._price_codes = self._prices.codes(labels_of(bonds, "isin"))
        self._first_marks = self._prices.position(self._price_codes, issue_dates(bonds), "left")
        self._is_hidden = settings.hides(labels_of(bonds, "isin"))[bond]
        wanted = self._lagged(settings.lag) if settings.setup == "marked" else np.full(len(bond), AT_ISSUE)

        # Most marks fall on days that are valued too, so one look at the market serves both.
        both, positions = self._observe(np.tile(bond, 2), np.concatenate([dates, self._dates_of(bond, wanted)]))
        self.observed = both.take(positions[: len(bond)])
        self._wanted = _Chosen(wanted, both, positions[len(bond) :])

    def _observe(self, bond: Ints, dates: Dates) -> tuple[Observed, Ints]:
        """The market on each distinct pair, and each pair's position among those."""
        _, first, positions = np.unique(day_keys(bond, dates), return_index=True, return_inverse=True)
        return observe(self._market, self._bonds, bond[first], dates[first], self._settings), positions

    def _lagged(self, lag: int) -> Ints:
        """Each row's mark so many observations earlier. Prices from before the issue date are not marks."""
        known = self._prices.position(self._price_codes[self._bond], self._dates, "left" if lag else "right")
        marks = known - max(lag, 1)
        return np.where((marks < self._first_marks[self._bond]) | self._is_hidden, AT_ISSUE, marks)

    def _dates_of(self, bond: Ints, marks: Ints) -> Dates:
        dates = issue_dates(self._bonds)[bond]
        dates[marks != AT_ISSUE] = self._prices.dates[marks[marks != AT_ISSUE]]
        return dates

    def _prices_of(self, marks: Ints, at_issue: Floats) -> Floats:
        prices = at_issue.copy()
        prices[marks != AT_ISSUE] = self._market.column("prices", "price")[marks[marks != AT_ISSUE]]
        return prices

    @cached_property
    def last_prices(self) -> Floats:
        """For each row, the earlier market price that a model has to beat."""
        return self._prices_of(self._lagged(max(self._settings.lag, 1)), np.full(len(self._bond), np.nan))

    def _latest_usable(self, rows: Ints, needs: Needs) -> Ints:
        """For each row, the latest mark up to the one wanted whose day has the model's inputs; else the one wanted."""
        wanted, row_bond = self._wanted.marks[rows], self._bond[rows]
        row_places = wanted - self._first_marks[row_bond] + 1
        counts = np.zeros(len(self._bonds), dtype=np.int64)
        np.maximum.at(counts, row_bond, row_places + 1)
        bond, places = places_within(counts)
        marks = np.where(places == 0, AT_ISSUE, self._first_marks[bond] + places - 1)
        observed, positions = self._observe(bond, self._dates_of(bond, marks))
        usable = observed.log_for(needs).ok[positions]
        starts = (np.cumsum(counts) - counts)[row_bond]
        latest = np.maximum.accumulate(np.where(usable, np.arange(len(marks)), -1))[starts + row_places]
        return np.where(latest < starts, wanted, marks[latest])

    def _choose(self, needs: Needs, marked: Bools, log: RowLog) -> _Chosen:
        chosen = self._wanted
        mark_log = chosen.observed.log_for(needs).take(chosen.positions)
        lacking = np.flatnonzero(marked & ~mark_log.ok & (chosen.marks != AT_ISSUE))
        if lacking.size:
            marks = chosen.marks.copy()
            marks[lacking] = self._latest_usable(lacking, needs)
            chosen = _Chosen(marks, *self._observe(self._bond, self._dates_of(self._bond, marks)))
            mark_log = chosen.observed.log_for(needs).take(chosen.positions)

        at_issue = marked & (chosen.marks == AT_ISSUE)
        prefix = "there is no trigger_price or usable mark, and the issue price of {issued} cannot stand in: "
        log.fail_as(mark_log, at_issue, prefix, issued=issue_dates(self._bonds)[self._bond])
        log.fail_as(mark_log, marked, "cannot calibrate on the day of the mark: ")
        remark = "an earlier mark is used, because the day of the bond's latest price lacks market data"
        log.note(chosen.marks != self._wanted.marks, remark)
        if self._settings.setup == "marked":
            log.note(at_issue, "calibrated to the issue price")
        return chosen

    def _note_assumptions(self, chosen: _Chosen, marked: Bools, log: RowLog) -> None:
        today, then = self.observed, chosen.observed
        mixed = today.volatility_assumed != then.volatility_assumed[chosen.positions]
        mixed |= today.dividend_yield_assumed != then.dividend_yield_assumed[chosen.positions]
        log.note(
            marked & mixed,
            "volatility or dividend yield is assumed today but was given on the mark's day, or the reverse",
        )

    def _with_comparable_yields(self, chosen: _Chosen, marked: Bools, log: RowLog) -> BondDays:
        """A dividend yield that comes or goes after the mark is no news about the bond, so the mark's is kept."""
        today, then = self.observed, chosen.observed
        mixed = marked & (today.dividend_yield_assumed != then.dividend_yield_assumed[chosen.positions])
        log.note(mixed, "the dividend yield is held at that of the mark's day")
        yields = np.where(mixed, then.days.dividend_yield[chosen.positions], today.days.dividend_yield)
        return replace(today.days, dividend_yield=yields) if mixed.any() else today.days

    def _to_marks(self, pricer: Pricer, chosen: _Chosen, marked: Bools, log: RowLog) -> tuple[Ints, Calibration]:
        """The rows that are calibrated to their marks, and their calibration."""
        # A market mark is read knowing which calls have since been missed. Otherwise a price taken days before a call
        # would set the trigger, or a carried spread, for the years after it.
        exits_then = chosen.observed.days.next_exit[chosen.positions]
        today = self.observed.days
        missed = (chosen.marks != AT_ISSUE) & self._bonds.call_missed(self._bond, exits_then, today.next_exit)
        exits = np.where(missed, today.next_exit, exits_then)
        log.note(marked & missed, "a call has been missed since the mark")
        if Needs.SHARE in pricer.needs:
            self._note_assumptions(chosen, marked, log)

        rows = np.flatnonzero(marked & log.ok)
        # The issue price and a market price can share a day.
        cases = (2 * chosen.positions + (chosen.marks == AT_ISSUE)) * self._bonds.exit_counts.max() + exits
        # The mark's day is restated for today's share, so that all that is fitted is in today's units.
        factors = today.share_factors(chosen.observed.days.dates[chosen.positions])
        if (factors != 1).any():
            cases = cases * len(factors) + np.unique(factors, return_inverse=True)[1]
        _, first, repeats = np.unique(cases[rows], return_index=True, return_inverse=True)
        distinct = rows[first]
        days = chosen.observed.days.take(chosen.positions[distinct])
        days = replace(
            days,
            next_exit=exits[distinct],
            spot=days.spot * factors[distinct],
            conversion_price=days.conversion_price * factors[distinct],
        )
        clean_prices = self._prices_of(chosen.marks[distinct], days.term("issue_price"))
        dirty_prices = clean_prices + days.accrued
        calibration = take_rows(pricer.calibrate(days, dirty_prices), repeats)

        is_news = today.call_announced[rows] & ~days.call_announced[repeats] & (chosen.marks[rows] != AT_ISSUE)
        if is_news.any():
            marks, as_it_was = repeats[is_news], take_rows(calibration, is_news)
            kept, gaps = better_reading(pricer, days.take(marks), dirty_prices[marks], as_it_was)
            calibration = gather_rows([(np.arange(len(rows)), calibration), (np.flatnonzero(is_news), kept)], len(rows))
            is_far = scattered(gaps, rows[is_news], len(log)) > FAR_FROM_CALL_PRICE
            log.doubt(
                is_far, "the mark is from before the call was announced, and leaves the bond far from its call price"
            )

        carried = np.zeros(len(log))
        carried[rows] = calibration.carried_spread
        if self._settings.setup == "issue":
            log.fail(
                carried != 0,
                Status.NO_SOLUTION,
                "no trigger gives the issue price, so use the setup marked or give a trigger_price",
            )
        log.fail(
            ~np.isfinite(carried),
            Status.NO_SOLUTION,
            "the model cannot reach the price that it is calibrated to, even with an extra spread",
        )
        log.note(
            carried != 0, "the model cannot reach this price by its trigger alone, so the rest is carried as a spread"
        )
        return rows, calibration

    def _known_triggers(self, needs: Needs, log: RowLog) -> tuple[Floats, Dates]:
        """The trigger prices that need no calibration, NaN in other rows; and the dates that they come from."""
        triggers = np.full(len(log), np.nan)
        dates = np.full(len(log), NO_DATE)
        if Needs.TRIGGER in needs:
            triggers = self.observed.days.term("trigger_price")
            log.note(~np.isnan(triggers), "trigger price from the terms")
        if Needs.TRIGGER in needs and self._settings.setup == "half-price":
            halved = np.isnan(triggers)
            prefix = "half-price needs the share price at issue ({issued}): "
            triggers[halved] = spots_at_issue(self._market, self._bonds, self._bond, halved, log, prefix)[halved] / 2
            dates[halved] = issue_dates(self._bonds)[self._bond[halved]]
        return triggers * self.observed.days.share_factors(issue_dates(self._bonds)[self._bond]), dates

    def _of_standing_bonds(self, rows: Bools, log: RowLog) -> Bools:
        """Those of the rows whose bond has any that has not failed."""
        return rows & (np.bincount(self._bond[rows & log.ok], minlength=len(self._bonds)) > 0)[self._bond]

    def calibrate(self, pricer: Pricer, log: RowLog) -> Calibrated:
        """Calibrate the rows that are still in order, failing in the log those that cannot be."""
        triggers, dates = self._known_triggers(pricer.needs, log)
        takes_marks = Needs.MARK in pricer.needs and self._settings.setup != "half-price"
        marked = self._of_standing_bonds(np.isnan(triggers) & takes_marks, log)
        parts = []
        days = self.observed.days
        at_issue = np.zeros(len(log), dtype=bool)
        mark_prices = mark_spots = np.full(len(log), np.nan)
        if marked.any():
            chosen = self._choose(pricer.needs, marked, log)
            marked = self._of_standing_bonds(marked, log)
            dates[marked] = self._dates_of(self._bond, chosen.marks)[marked]
            at_issue = marked & (chosen.marks == AT_ISSUE)
            mark_prices = np.where(marked, self._prices_of(chosen.marks, days.term("issue_price")), np.nan)
            then = chosen.observed.days
            mark_spots = then.spot[chosen.positions] * days.share_factors(then.dates[chosen.positions])
            if marked.any():
                parts.append(self._to_marks(pricer, chosen, marked, log))
            if Needs.SHARE in pricer.needs:
                days = self._with_comparable_yields(chosen, marked, log)

        unmarked = np.flatnonzero(log.ok & ~marked)
        if unmarked.size:
            own_log = RowLog(len(unmarked))
            estimated = pricer.estimate(self.observed.days.take(log.ok & ~marked), own_log)
            log.merge(own_log, unmarked)
            if Needs.TRIGGER in pricer.needs:
                estimated = replace(estimated, trigger_price=triggers[unmarked])
            parts.append((unmarked, estimated))
        nothing = Calibration(np.zeros(0), np.zeros(0), pricer.fit_type.blank(0))
        calibration = gather_rows([(np.zeros(0, np.int64), nothing), *parts], len(log))
        calibration.trigger_price[~log.ok] = np.nan
        return Calibrated(calibration, dates, marked, at_issue, days, mark_prices, mark_spots)
