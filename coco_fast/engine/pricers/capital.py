"""What the two models that trigger on the CET1 ratio share: its history, the cash flows, and the implied trigger.

The ratio's process is fitted to the ratios published by the day of the mark. The mark then implies the level at which
the bond triggers, as it implies S* in the share models. Without a mark, the level is that of the terms.
"""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Self

import numpy as np
from scipy.optimize.elementwise import find_root

from coco_fast._arrays import Floats, Ints
from coco_fast.book.history import Market, Series
from coco_fast.engine.bond_days import BondDays
from coco_fast.engine.log import RowLog, Status
from coco_fast.engine.protocol import Calibration, Needs, Pricer, Values
from coco_fast.engine.settings import Settings

# Trial levels as shares of today's ratio, closest together where the price moves most.
_TRIAL_LEVELS = 0.999 * (1 - np.linspace(1, 0, 24) ** 2)
_LIKELIEST = 0.75
"""A level that misses the mark must leave the bond some life, or the spread that carries the rest would be absurd."""
_SPREADS = (-1000.0, 1000.0)
_LARGEST_EXPONENT = 600.0
_TOLERANCES = {"xatol": 1e-15, "xrtol": 0.0, "fatol": 1e-11}


@dataclass(frozen=True, eq=False)
class Flows:
    """The payments up to the next call, a row a day. A row is padded with payments of nothing on its last date."""

    times: Floats
    discounts: Floats
    values: Floats
    """Present values per 100 of face."""

    @classmethod
    def of(cls, days: BondDays) -> Self:
        schedule = days.schedule
        exits = schedule.exits[days.next_exit][:, None]
        first, last = schedule.period_on(days.dates)[:, None], np.searchsorted(schedule.dates, exits) - 1
        wanted = first + np.arange((last - first).max() + 1)
        periods = np.minimum(wanted, last)
        coupons = np.take_along_axis(days.coupons(), periods, axis=1)
        redemption = 1 + coupons * schedule.periods.exit_shares[days.next_exit][:, None]
        amounts = np.select([wanted < last, wanted == last], [coupons, redemption])
        times = days.years_to(np.minimum(schedule.dates[periods + 1], exits))
        discounts = np.exp(-days.curves.integral_by_row(times))
        return cls(times, discounts, 100 * amounts * discounts)


class Expected(NamedTuple):
    """The present value of each expected payment and its time, a row a day; and the chance of a trigger."""

    values: Floats
    times: Floats
    probability: Floats

    def price(self, spread: Floats | None = None) -> Floats:
        values = self.values
        if spread is not None:
            values = values * np.exp(np.minimum(-spread[:, None] * self.times, _LARGEST_EXPONENT))
        # A running sum, unlike NumPy's pairwise one, is the same to the bit however far other rows widen the padding.
        return np.cumsum(values, axis=1)[:, -1]


Expect = Callable[[Ints, Floats], Expected]
"""From some of the rows, and a trigger level for each."""


class CapitalPricer(Pricer):
    """A calibration's ``parameter`` has two columns: the trigger level, and how many ratios the fit may use."""

    needs = Needs.CURVE | Needs.SHARE | Needs.CET1 | Needs.MARK
    watches_continuously: ClassVar[bool]

    def __init__(self, market: Market, settings: Settings) -> None:
        super().__init__(market, settings)
        self._histories: dict[str, Series] = {}
        for issuer in market.book.cet1["issuer"].unique():
            series = market.cet1(issuer)
            # Risk may value on a later day than the run's last, which must not reveal a later publication.
            known = series.dates <= np.datetime64(settings.end or "9999-12-31")
            ratios = np.where((series.values > 0) & (series.values <= 1), series.values, np.nan)
            self._histories[issuer] = Series(series.dates[known], ratios[known])

    @abstractmethod
    def expectation(self, days: BondDays, known: Ints, log: RowLog) -> Expect:
        """Prepare to value the days, each with a process fitted to its number of the issuer's first ratios."""

    def trigger_prices(self, days: BondDays, levels: Floats) -> Floats | None:
        """The share price that goes with each trigger level, if the model links the two."""
        return None

    def history(self, days: BondDays, known: int | None = None) -> Series:
        series = self._histories[days.bond.issuer]
        return Series(series.dates[:known], series.values[:known])

    def published_by(self, days: BondDays) -> Ints:
        """The number of ratios published by each day."""
        return np.searchsorted(self.history(days).dates, days.dates, "right")

    def fitted(self, days: BondDays, calibration: Calibration) -> tuple[Floats, Ints]:
        """The trigger level, and the number of ratios behind the fit."""
        if calibration.parameter.ndim == 1:
            return np.full(len(days), days.bond.cet1_trigger), self.published_by(days)
        return calibration.parameter[:, 0], calibration.parameter[:, 1].astype(np.int64)

    def calibrate(self, days: BondDays, dirty_prices: Floats) -> Calibration:
        known = self.published_by(days)
        expect = self.expectation(days, known, RowLog(len(days)))
        levels, unreached = implied_levels(expect, days.cet1, dirty_prices)
        carried = np.zeros(len(days))
        if unreached.size:
            carried[unreached] = remaining_spreads(expect(unreached, levels[unreached]), dirty_prices[unreached])
        return Calibration(np.full(len(days), np.nan), carried, np.column_stack([levels, known]))

    def value(self, days: BondDays, calibration: Calibration) -> Values:
        (levels, known), log = self.fitted(days, calibration), RowLog(len(days))
        expected = self.expectation(days, known, log)(np.arange(len(days)), levels)
        log.fail(days.cet1 > 1, Status.MISSING_DATA, "the CET1 ratio is above 100%")
        log.fail(days.cet1 < days.bond.cet1_trigger, Status.TRIGGERED, "the CET1 ratio is below the bond's trigger")
        if self.watches_continuously:
            log.fail(days.cet1 <= levels, Status.TRIGGERED, "the CET1 ratio is at or below the trigger level")
        log.note(levels < days.bond.cet1_trigger, "the mark implies a CET1 trigger below that of the terms")
        prices, share_prices = expected.price(calibration.carried_spread), self.trigger_prices(days, levels)
        return Values(prices, expected.probability, days.years_to_exit, trigger_price=share_prices, log=log)


def implied_levels(expect: Expect, ratios: Floats, targets: Floats) -> tuple[Floats, Ints]:
    """The lowest level that gives each target, or else the nearest trial; and the rows that fall short.

    The price starts riskless and falls as the level rises, but for a converting bond it may climb again.
    """

    def miss(levels: Floats, rows: Ints) -> Floats:
        return expect(rows, levels).price() - targets[rows]

    everyone = np.arange(len(ratios))
    levels, below, above = np.zeros((3, len(ratios)))
    least = miss(levels, everyone)
    open_rows = np.flatnonzero(least > 0)
    for share in _TRIAL_LEVELS[1:]:
        if not open_rows.size:
            break
        trials = share * ratios[open_rows]
        expected = expect(open_rows, trials)
        misses = expected.price() - targets[open_rows]
        nearer, crossed = (misses < least[open_rows]) & (expected.probability <= _LIKELIEST), misses <= 0
        levels[open_rows[nearer]], least[open_rows[nearer]] = trials[nearer], misses[nearer]
        above[open_rows[crossed]], below[open_rows[~crossed]] = trials[crossed], trials[~crossed]
        open_rows = open_rows[~crossed]
    bracketed = np.flatnonzero(above)
    if bracketed.size:
        ends = (below[bracketed], above[bracketed])
        levels[bracketed] = find_root(miss, ends, args=(bracketed,), tolerances=_TOLERANCES).x
    return levels, np.flatnonzero((above == 0) & (least != 0))


def remaining_spreads(expected: Expected, targets: Floats) -> Floats:
    """The spread that discounts each row to its target; NaN if none does."""

    def miss(spreads: Floats, rows: Ints) -> Floats:
        # Against a logarithm the spread is nearly a straight line, however wide the bracket.
        prices = Expected(*(part[rows] for part in expected)).price(spreads)
        return np.log(np.maximum(prices, 1e-300) / targets[rows])

    found = find_root(miss, _SPREADS, args=(np.arange(len(targets)),), tolerances=_TOLERANCES | {"fatol": 1e-14})
    return np.where(found.success, found.x, np.nan)
