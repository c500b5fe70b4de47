"""The setups: which price each day is calibrated to, and the calibration itself."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from coco_fast._arrays import Dates, Floats, Ints
from coco_fast.book.history import Market
from coco_fast.contracts.dates import as_dates
from coco_fast.engine.bond_days import take_rows
from coco_fast.engine.log import RowLog, Status
from coco_fast.engine.observe import Observed, observe, spot_at_issue
from coco_fast.engine.protocol import Calibration, Needs, Pricer
from coco_fast.engine.settings import Settings

_AT_ISSUE = 0


@dataclass(frozen=True, eq=False)
class Fit:
    """The calibration of the rows that still stand, and for every row the date of its mark."""

    rows: Ints
    calibration: Calibration
    dates: Dates


class Marks:
    """A bond's marks: the issue price at index 0, then its market prices from the issue date on."""

    def __init__(self, market: Market, observed: Observed, settings: Settings) -> None:
        days = observed.days
        self._market, self._observed, self._days, self._settings = market, observed, days, settings
        history, issue = market.prices(days.bond.isin), as_dates([days.bond.issue_date])
        since_issue = history.dates >= issue
        self.dates = np.concatenate([issue, history.dates[since_issue]])
        self.prices = np.append(days.bond.issue_price, history.values[since_issue])

    def _lagged(self, lag: int) -> Ints:
        known = np.searchsorted(self.dates[1:], self._days.dates, "left" if lag else "right")
        return np.maximum(known + 1 - max(lag, 1), _AT_ISSUE)

    def last_prices(self) -> Floats:
        """For each day, the earlier market price that a model has to beat."""
        index = self._lagged(max(self._settings.lag, 1))
        return np.where(index == _AT_ISSUE, np.nan, self.prices[index])

    @cached_property
    def _wanted(self) -> Ints:
        marked = self._settings.setup == "marked"
        return self._lagged(self._settings.lag) if marked else np.full(len(self._days), _AT_ISSUE)

    def _observe(self, first: int) -> tuple[int, Observed]:
        dates = self.dates[first : self._wanted.max() + 1]
        rows = np.minimum(np.searchsorted(self._days.dates, dates), len(self._days) - 1)
        if np.array_equal(self._days.dates[rows], dates):
            return first, self._observed.take(rows)
        return first, observe(self._market, self._days.bond, dates, self._settings)

    @cached_property
    def _recent(self) -> tuple[int, Observed]:
        return self._observe(self._wanted.min())

    @cached_property
    def _since_issue(self) -> tuple[int, Observed]:
        return self._observe(_AT_ISSUE) if self._wanted.min() else self._recent

    def _choose(self, needs: Needs, log: RowLog) -> tuple[Ints, int, Observed]:
        """Each day's mark: the one wanted, or else the latest before it whose day has the model's inputs."""
        first, observed = self._recent
        mark_log = observed.log_for(needs)
        if not mark_log.ok[self._wanted - first].all():
            first, observed = self._since_issue
            mark_log = observed.log_for(needs)
        latest_usable = np.maximum.accumulate(np.where(mark_log.ok, np.arange(len(mark_log.ok)), -1))
        usable = latest_usable[self._wanted - first]
        chosen = np.where(usable < 0, self._wanted, usable + first)
        failures = mark_log.take(chosen - first)
        at_issue = np.flatnonzero(chosen == _AT_ISSUE)
        log.merge(
            failures.take(at_issue),
            at_issue,
            prefix=f"no trigger_price or usable mark, and cannot calibrate at issue ({self.dates[0]}): ",
            notes=False,
        )
        log.merge(failures, prefix="cannot calibrate on the day of the mark: ", notes=False)
        log.note(
            chosen != self._wanted, "an earlier mark is used, because market data is lacking on the day of the later"
        )
        if self._settings.setup == "marked":
            log.note(chosen == _AT_ISSUE, "calibrated to the issue price")
        return chosen, first, observed

    def _to_marks(self, pricer: Pricer, log: RowLog) -> Fit:
        chosen, first, observed = self._choose(pricer.needs, log)
        rows = np.flatnonzero(log.ok)
        if not rows.size:
            return self._fixed(np.nan, log)
        # A market mark is read knowing which calls have since been missed. Otherwise a price taken days before a call
        # would set the trigger, or a carried spread, for the years after it.
        own_exit = observed.days.next_exit[chosen - first]
        exits = np.where(chosen == _AT_ISSUE, own_exit, self._days.next_exit)
        log.note(exits != own_exit, "a call has been missed since the mark")
        mixed = (observed.assumed[chosen - first] != self._observed.assumed) & (Needs.SHARE in pricer.needs)
        log.note(mixed, "volatility or dividend yield is given for only one of this day and the mark's")
        per_mark = len(self._days.schedule.exits)
        distinct, of_row = np.unique((chosen * per_mark + exits)[rows], return_inverse=True)
        marks, next_exit = np.divmod(distinct, per_mark)
        days = replace(observed.days.take(marks - first), next_exit=next_exit)
        calibration = take_rows(pricer.calibrate(days, self.prices[marks] + days.accrued), of_row)

        carried = np.zeros(len(self._days))
        carried[rows] = calibration.carried_spread
        if self._settings.setup == "issue":
            log.fail(carried != 0, Status.NO_SOLUTION, "no trigger gives the issue price")
        log.fail(~np.isfinite(carried), Status.NO_SOLUTION, "neither a trigger nor a spread gives the mark")
        log.note(carried != 0, "no trigger reaches the mark, so the remainder is carried as a spread")
        return Fit(np.flatnonzero(log.ok), take_rows(calibration, log.ok[rows]), self.dates[chosen])

    def _fixed(self, trigger_price: float, log: RowLog, date: np.datetime64 | None = None) -> Fit:
        rows = np.flatnonzero(log.ok)
        return Fit(rows, Calibration.fixed(len(rows), trigger_price), np.full(len(self._days), date, "datetime64[D]"))

    def fit(self, pricer: Pricer, log: RowLog) -> Fit:
        """Calibrate the rows that are still in order, failing in the log those that cannot be."""
        bond, has_trigger = self._days.bond, Needs.TRIGGER in pricer.needs
        if has_trigger and bond.trigger_price is not None:
            log.note(True, "trigger price from the terms")
            return self._fixed(bond.trigger_price, log)
        if has_trigger and self._settings.setup == "half-price":
            prefix = f"no trigger from the share price at issue ({self.dates[0]}): "
            spot = spot_at_issue(self._market, bond, log, prefix)
            return self._fixed(spot / 2, log, self.dates[0])
        if Needs.MARK in pricer.needs and self._settings.setup != "half-price" and log.ok.any():
            return self._to_marks(pricer, log)
        return self._fixed(np.nan, log)
