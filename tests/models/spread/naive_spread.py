"""The spread model by brute force: Gaussian convolution on a fine grid. It shares no code with the package."""

import numpy as np

CELL = 0.004


def _coupons(times, first_period, coupon, reset_spread, first_reset, discount):
    """The amount paid at each time. Every five years from the first reset, the rate is the forward swap rate."""
    accruals = np.diff(times, prepend=times[0] - first_period)
    fixings = np.ceil((times - first_reset) / 5 - 1e-9)
    rates = np.full(len(times), coupon)
    for fixing in range(1, int(fixings.max()) + 1):
        at = fixings == fixing
        floating_leg = discount(first_reset + 5 * (fixing - 1)) - discount(times[at][-1])
        rates[at] = floating_leg / (accruals[at] @ discount(times[at])) + reset_spread
    return rates * accruals


def _moved(values, deviation, drift, padding):
    reach = int(7 * deviation / CELL) + 1
    weights = np.exp(-0.5 * ((CELL * np.arange(-reach, reach + 1) - drift) / deviation) ** 2)
    return np.correlate(np.pad(values, reach, padding), weights / weights.sum(), "valid")


def naive_spread(
    *, spread, discount, coupon, reset_spread, call_times, maturity, coupons_per_year, spread_volatility, call_margin
):
    """The dirty price per 100, and the chance of each exit. Coupon dates are counted from the first call."""
    period = 1 / coupons_per_year
    paid = call_times[0] + period * np.arange(-200, 400)
    paid = paid[(paid > 1e-9) & (paid < maturity + 1e-9)].round(9)
    amounts = _coupons(paid, period, coupon, reset_spread, call_times[0], discount)
    calls = np.round(call_times, 9)
    times = np.union1d(paid, calls)
    steps = np.diff(times, prepend=0.0)
    spreads = spread * np.exp(CELL * np.arange(-1500, 1001))
    values, called = np.ones(len(spreads)), {}
    for time, step in zip(times[::-1], steps[::-1], strict=True):
        following = np.searchsorted(paid, time)
        on_coupon_date = paid[following] == time
        if time in calls:
            redemption = 1 if on_coupon_date else 1 + amounts[following] * (1 - (paid[following] - time) / period)
            fall = np.maximum(-np.gradient(values), 1e-12)
            called[time] = np.clip(0.5 + (values - redemption + call_margin) / fall, 0, 1)
            values = called[time] * redemption + (1 - called[time]) * values
        values = values + amounts[following] * on_coupon_date
        deviation, half = spread_volatility * np.sqrt(step), np.exp(-spreads * step / 2)
        values = half * _moved(half * values, deviation, -(deviation**2) / 2, "edge")
        values *= discount(time) / discount(time - step)

    masses, chances = np.where(np.arange(len(spreads)) == 1500, 1.0, 0.0), []
    for time, step in zip(calls, np.diff(calls, prepend=0.0), strict=True):
        deviation = spread_volatility * np.sqrt(step)
        masses = _moved(masses, deviation, deviation**2 / 2, "constant")
        chances.append(masses @ called[time])
        masses = masses * (1 - called[time])
    return 100 * values[1500], np.append(chances, 1 - sum(chances))
