"""What the two models that trigger on the CET1 ratio share: its history, the cash flows, and the implied trigger.

The ratio's process is fitted to the ratios published by the day of the mark. The mark then implies the level at which
the bond triggers, as it implies S* in the share models. Without a mark, the level is that of the terms.
"""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from coco_fast._arrays import DAYS_PER_YEAR, Bools, Floats, Ints
from coco_fast.book.history import Market, Series
from coco_fast.book.series import SeriesIndex
from coco_fast.contracts.dates import as_dates
from coco_fast.engine.bond_days import BondDays, labels_of
from coco_fast.engine.log import RowLog, Status
from coco_fast.engine.protocol import Calibration, Fit, Needs, Pricer, Values
from coco_fast.engine.rows import rows_by_group
from coco_fast.engine.settings import Settings
from coco_fast.models.payoffs import Flows, Loss
from coco_fast.models.trigger_level import Expect, implied_levels


def flows_to_exit(days: BondDays) -> Flows:
    """The payments up to the next call."""
    bonds = days.bonds
    exits = days.first_exits
    exit_days = exits.days[:, None]
    first = bonds.periods_on(days.bond, days.day_numbers)[:, None]
    last = bonds.periods_on(days.bond, exit_days[:, 0] - 1)[:, None]
    periods = first + np.arange((last - first).max() + 1)
    coupons = days.coupons(periods.shape[1])
    redemptions = exits.prices[:, None] + coupons * exits.shares[:, None]
    amounts = np.select([periods < last, periods == last], [coupons, redemptions])
    paid_on = np.minimum(bonds.period_ends[np.minimum(periods, last)], exit_days)
    times = (paid_on - days.day_numbers[:, None]) / DAYS_PER_YEAR
    discounts = np.exp(-days.curves.integral_by_row(times))
    return Flows(times, discounts, 100 * amounts * discounts)


def loss_of(days: BondDays) -> Loss:
    """Each row's loss absorption, as columns that broadcast along a row's payments."""
    return Loss(
        fraction=days.term("loss.fraction")[:, None],
        conversion_price=days.conversion_price[:, None],
        floored=days.term("loss.floored")[:, None] > 0,
    )


def fail_breached(days: BondDays, log: RowLog) -> None:
    log.fail(days.cet1 < days.term("cet1_trigger"), Status.TRIGGERED, "the CET1 ratio is below the bond's trigger")


def fail_at_level(reached: Bools, log: RowLog) -> None:
    log.fail(reached, Status.TRIGGERED, "the CET1 ratio is at or below the trigger level")


def note_low_levels(days: BondDays, levels: Floats, log: RowLog) -> None:
    log.note(levels < days.term("cet1_trigger"), "the mark implies a CET1 trigger below that of the terms")


@dataclass(frozen=True, eq=False)
class CapitalFit(Fit):
    trigger_level: Floats
    ratios_known: Floats
    """How many of the issuer's ratios, from its first, the fit of their process may use."""


class CapitalPricer(Pricer):
    needs = Needs.CURVE | Needs.SHARE | Needs.CET1 | Needs.MARK
    fit_type = CapitalFit
    watches_continuously: ClassVar[bool]

    def __init__(self, market: Market, settings: Settings) -> None:
        super().__init__(market, settings)
        self._index: SeriesIndex = market.index("cet1")
        ratios = market.column("cet1", "cet1_pct") / 100
        is_trusted = ~market.book.doubts.mask(market.book, "cet1")
        self._ratios = np.where(is_trusted & (ratios > 0) & (ratios <= 1), ratios, np.nan)

    @abstractmethod
    def expectation(self, days: BondDays, known: Ints, log: RowLog) -> Expect:
        """Prepare to value the rows, each with a process fitted to its number of the issuer's first ratios."""

    def trigger_prices(self, days: BondDays, levels: Floats) -> Floats | None:
        """The share price that goes with each trigger level, if the model links the two."""
        return None

    def _codes(self, days: BondDays) -> Ints:
        return self._index.codes(labels_of(days.bonds, "issuer"))[days.bond]

    def _after_latest(self, days: BondDays) -> Ints:
        # Risk may value on a later day than the run's last, which must not reveal a later publication.
        dates = np.minimum(days.dates, as_dates(self.settings.end or "9999-12-31"))
        return self._index.position(self._codes(days), dates, "right")

    def published_by(self, days: BondDays) -> Ints:
        """The number of ratios published by each day."""
        return self._after_latest(days) - self._index.starts[self._codes(days)]

    def days_since_published(self, days: BondDays) -> Ints:
        return (days.dates - self._index.dates[self._after_latest(days) - 1]).astype(np.int64)

    def histories(self, days: BondDays, known: Ints) -> Iterator[tuple[Series, Ints]]:
        """Each distinct run of an issuer's first ratios, with the rows that use it."""
        codes = self._codes(days)
        starts = self._index.starts[codes]
        ends = np.minimum(starts + known, self._index.starts[codes + 1])
        for _, rows in rows_by_group(ends + codes):
            span = slice(starts[rows[0]], ends[rows[0]])
            yield Series(self._index.dates[span], self._ratios[span]), rows

    def fitted(self, days: BondDays, fit: CapitalFit) -> tuple[Floats, Ints]:
        """The trigger level, and the number of ratios behind the fit."""
        marked = ~np.isnan(fit.ratios_known)
        levels = np.where(marked, fit.trigger_level, days.term("cet1_trigger"))
        return levels, np.where(marked, fit.ratios_known, self.published_by(days)).astype(np.int64)

    def calibrate(self, days: BondDays, dirty_prices: Floats) -> Calibration:
        known = self.published_by(days)
        expect = self.expectation(days, known, RowLog(len(days)))
        levels, carried = implied_levels(expect, days.cet1, dirty_prices)
        return Calibration.of(days, CapitalFit(levels, known.astype(np.float64)), carried_spread=carried)

    def value(self, days: BondDays, calibration: Calibration) -> Values:
        levels, known = self.fitted(days, calibration.fit)
        log = RowLog(len(days))
        expected = self.expectation(days, known, log)(np.arange(len(days)), levels)
        log.fail(days.cet1 > 1, Status.MISSING_DATA, "the CET1 ratio is above 100%")
        fail_breached(days, log)
        fail_at_level((days.cet1 <= levels) & self.watches_continuously, log)
        note_low_levels(days, levels, log)
        prices = expected.price(calibration.carried_spread)
        return Values(prices, expected.probability, trigger_price=self.trigger_prices(days, levels), log=log)
