"""Yields and Z-spreads in plain NumPy, for fixed coupons and calls on coupon dates.

All the bonds' payments lie in one flat array, so nothing is padded, and a few days are solved at a time to stay in
the cache. The bonds are laid out once, from QuantLib's cash flows, and that is not timed.
"""

import numpy as np
import QuantLib as ql

from tests.analytics import quantlib_bonds as peer

_DAYS_AT_A_TIME = 8
_APART = 2**20
_EPOCH = ql.Date(1, 1, 1970)


def _thirty_day_numbers(days):
    """The bond basis and 30E/360 differ only on the 31st, which the second takes for the 30th."""
    months = days.astype("datetime64[D]").astype("datetime64[M]")
    day_of_month = days - months.astype("datetime64[D]").astype(int) + 1
    return 30 * months.astype(int) + day_of_month, day_of_month == 31


class Book:
    def __init__(self, bonds, to):
        exits = [peer.exits(bond)[: 1 if to == "call" else None] for bond in bonds]
        legs = [peer.redeemed_on(bond, own[-1]) for bond, own in zip(bonds, exits, strict=True)]
        coupons = [[x for x in map(ql.as_coupon, leg.cashflows()) if x] for leg in legs]
        flat = [coupon for own in coupons for coupon in own]
        self.counts = np.array([len(own) for own in coupons])
        self.firsts = np.cumsum(self.counts) - self.counts
        self.offsets = _APART * np.arange(len(bonds))
        self.starts = np.array([x.accrualStartDate() - _EPOCH for x in flat])
        self.ends = np.array([x.date() - _EPOCH for x in flat])
        self.keys = self.ends + self.offsets.repeat(self.counts)
        self.thirty_starts = np.subtract(*_thirty_day_numbers(self.starts))
        self.accruals = np.array([x.accrualPeriod() for x in flat])
        self.years = np.cumsum(self.accruals)
        self.amounts = np.array([x.amount() for x in flat])
        self.rates = np.array([100 * bond.coupon for bond in bonds])
        self.frequencies = np.array([bond.coupons_per_year for bond in bonds])
        self.is_thirty = np.array([bond.day_count.startswith("30") for bond in bonds])
        self.is_european = np.array([bond.day_count == "30E/360" for bond in bonds])
        most = max(map(len, exits))
        exit_days = np.array([[x - _EPOCH for x in own + own[-1:] * (most - len(own))] for own in exits])
        self.exits = self.keys.searchsorted(exit_days + self.offsets[:, None])
        if most == 1:
            self.amounts[self.exits[:, 0]] += 100

    def _periods_and_elapsed(self, days):
        periods = self.keys.searchsorted(days + self.offsets, "right")
        starts = self.starts[periods]
        actual = (days - starts) * self.accruals[periods] / (self.ends[periods] - starts)
        numbers, is_31st = _thirty_day_numbers(days)
        thirty = (numbers - (is_31st & self.is_european) - self.thirty_starts[periods]) / 360
        return periods, np.where(self.is_thirty, thirty, actual)

    def _to_only_exit(self, times, weights, _, dirty, x):
        """Halley's method on the logarithm of the price."""
        for _ in range(20):
            values = x.repeat(self.counts, axis=1)
            values *= times
            np.exp(np.negative(values, out=values), out=values)
            values *= weights
            price = np.add.reduceat(values, self.firsts, axis=1)
            values *= times
            mean = np.add.reduceat(values, self.firsts, axis=1) / price
            values *= times
            variance = np.add.reduceat(values, self.firsts, axis=1) / price - mean * mean
            step = np.log(price / dirty) / mean
            step /= 1 - 0.5 * step * variance / mean
            x = x + step
            if np.abs(step).max() < 1e-3:
                break
        return x

    def _to_worst_exit(self, times, weights, discounts, dirty, x):
        """The lowest of Newton's steps to each exit, on the logarithm of the price. One running sum serves all."""
        exit_times = times[:, self.exits]
        principals = 100 if discounts is None else 100 * discounts[:, self.exits]

        def to_exits(amounts):
            totals = amounts.cumsum(axis=1)
            return totals[:, self.exits] - (totals[:, self.firsts] - amounts[:, self.firsts])[..., None]

        for _ in range(20):
            values = weights * np.exp(-x.repeat(self.counts, axis=1) * times)
            redeemed = principals * np.exp(-x[..., None] * exit_times)
            prices = to_exits(values) + redeemed
            slopes = to_exits(values * times) + redeemed * exit_times
            step = (np.log(prices / dirty[..., None]) * prices / slopes).min(axis=2)
            x = x + step
            if np.abs(step).max() < 3e-5:
                break
        return x

    def _solve(self, days, prices, zero_rates):
        periods, elapsed = self._periods_and_elapsed(days)
        weights, discounts = np.where(self.ends > days, self.amounts, 0.0), None
        guess = self.rates / prices + (100 - prices) / (50 + prices / 2) * 365 / (self.ends[self.exits[:, 0]] - days)
        if zero_rates is None:
            now = self.years[periods] - self.accruals[periods] + elapsed
            times = self.years - now.repeat(self.counts, axis=1)
        else:
            times = (self.ends - days) / 365
            nodes = np.append(0, peer.NODE_DAYS / 365)
            integrals = nodes * np.append(0, zero_rates)
            far = integrals[-1] + 100 * (integrals[-1] - integrals[-2]) / (nodes[-1] - nodes[-2])
            discounts = np.exp(-np.interp(times, [*nodes, nodes[-1] + 100], [*integrals, far]))
            weights *= discounts
            guess -= zero_rates[3]
        solve = self._to_only_exit if self.exits.shape[1] == 1 else self._to_worst_exit
        x = solve(times, weights, discounts, prices + self.rates * elapsed, guess)
        return self.frequencies * np.expm1(x / self.frequencies) if zero_rates is None else x

    def solve(self, dates, prices, zero_rates=None):
        """A row of yields, or with a curve of Z-spreads, for each date."""
        days = dates.astype(int)[:, None]
        blocks = (slice(first, first + _DAYS_AT_A_TIME) for first in range(0, len(days), _DAYS_AT_A_TIME))
        return np.concatenate([self._solve(days[block], prices[block], zero_rates) for block in blocks])
