"""The coupon dates and exits ahead of each bond-day, as a table for models that step from one to the next."""

from dataclasses import dataclass

import numpy as np

from coco_fast._arrays import DAYS_PER_YEAR, Bools, Floats
from coco_fast.engine.bond_days import BondDays


@dataclass(frozen=True, eq=False)
class Events:
    """A row for each bond-day, whose last column is its last exit. A short row starts with events at time 0.

    Amounts are per unit of face.
    """

    times: Floats
    coupons: Floats
    is_exit: Bools
    redemptions: Floats
    """What an exit pays besides a coupon that is due on its date."""

    def by_exit(self, values: Floats) -> Floats:
        """Each row's values at its exits, from its next in column 0."""
        rows, columns = np.nonzero(self.is_exit)
        places = np.cumsum(self.is_exit, axis=1) - 1
        packed = np.zeros((len(values), places.max() + 1))
        packed[rows, places[rows, columns]] = values[rows, columns]
        return packed


def events_ahead(days: BondDays) -> Events:
    bonds = days.bonds
    bond = days.bond[:, None]
    first_period = bonds.periods_on(days.bond, days.day_numbers)[:, None]
    last_exit_days = days.exits_ahead(np.arange(len(days)), days.open_exits - 1)[0][:, None]
    last_period = bonds.periods_on(bond, last_exit_days - 1)
    periods = first_period + np.arange((last_period - first_period).max() + 1)
    coupons = days.coupons(periods.shape[1])
    period_ends = bonds.period_ends[np.minimum(periods, last_period)]
    coupon_days = np.where((periods <= last_period) & (period_ends <= last_exit_days), period_ends, -np.inf)

    places = np.arange(days.open_exits.max())
    is_open = places < days.open_exits[:, None]
    exit_days, shares, prices = days.exits_ahead(np.arange(len(days))[:, None], np.where(is_open, places, 0))
    exit_periods = bonds.periods_on(bond, exit_days - 1)
    exit_columns = exit_periods - first_period
    on_coupon_date = is_open & (bonds.period_ends[exit_periods] == exit_days)
    between_coupons = is_open & ~on_coupon_date
    earned = shares * np.take_along_axis(coupons, exit_columns, axis=1)
    cells = np.nonzero(on_coupon_date)[0], exit_columns[on_coupon_date]
    coupon_date_is_exit = np.zeros(coupons.shape, dtype=bool)
    coupon_date_is_exit[cells] = True
    prices_on_coupon_dates = np.ones(coupons.shape)
    prices_on_coupon_dates[cells] = prices[on_coupon_date]

    # Unused places are at minus infinity, so sorting puts them first, and those that no row needs are cut off.
    event_days = np.hstack([coupon_days, np.where(between_coupons, exit_days, -np.inf)])
    order = np.argsort(event_days, axis=1, kind="stable")[:, -np.isfinite(event_days).sum(axis=1).max() :]

    def in_order(at_coupons: np.ndarray, at_exits: np.ndarray) -> np.ndarray:
        return np.take_along_axis(np.hstack([at_coupons, at_exits]), order, axis=1)

    return Events(
        times=np.maximum(np.take_along_axis(event_days, order, axis=1) - days.day_numbers[:, None], 0) / DAYS_PER_YEAR,
        coupons=in_order(np.where(np.isfinite(coupon_days), coupons, 0.0), np.zeros(exit_days.shape)),
        is_exit=in_order(coupon_date_is_exit, between_coupons),
        redemptions=in_order(prices_on_coupon_dates, prices + earned),
    )
