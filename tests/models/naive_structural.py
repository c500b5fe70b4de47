"""The structural models' schemes in plain, vectorised NumPy, on NumPy's own generator."""

import numpy as np
from scipy.special import ndtr

BLOCK = 8192
"""Paths at a time, so that NumPy too works within the cache."""


def summary(simulate, paths, seed=0):
    """Means and standard errors of the rows that ``simulate(rng, n)`` returns."""
    rng = np.random.Generator(np.random.SFC64(seed))
    values = np.hstack([simulate(rng, min(BLOCK, paths - start)) for start in range(0, paths, BLOCK)])
    return values.mean(axis=1), values.std(axis=1, ddof=1) / np.sqrt(paths)


def pennacchi(bank, *, coupon, maturity, rate, threshold, factor, steps, floating=False):
    """``rate`` is a number or a CoxIngersollRoss."""
    dt, random = maturity / steps, not isinstance(rate, float)
    lam, mu, s = bank.jump_rate, bank.jump_mean, bank.jump_volatility
    mean_jump = np.exp(mu + s * s / 2)
    drift = -(lam * (mean_jump - 1) + bank.volatility**2 / 2) * dt

    def simulate(rng, n):
        x, b, alive = np.full(n, bank.assets), np.full(n, bank.coco), np.ones(n)
        log_x, discount, value, life = np.log(x), np.ones(n), np.zeros(n), np.zeros(n)
        r = state = np.full(n, rate.initial) if random else rate
        for _ in range(steps):
            paid = np.maximum(coupon + r, 0) if floating else coupon
            accrual = alive * discount * (-np.expm1(-(r + 1e-12) * dt) / (r + 1e-12))
            discount -= r * accrual
            value += paid * accrual
            life += alive
            d = (log_x + mu) / -s
            premium = lam * (ndtr(d) - mean_jump * x * ndtr(d - s))
            growth = bank.reversion * dt * (x - bank.target)
            z = rng.standard_normal(n)
            move = (r - (r + premium + paid * b) / x) * dt + drift + bank.volatility * np.sqrt(dt) * z - growth
            # Jumps are rare, so it is quickest to draw their number and scatter them.
            jumpers = rng.integers(n, size=rng.poisson(lam * dt * n))
            np.add.at(move, jumpers, rng.normal(mu, s, len(jumpers)))
            log_x += alive * move
            x = np.exp(log_x)
            b *= np.exp(-alive * growth)
            alive *= x > 1 + threshold + factor * b
            if random:
                shock = rate.correlation * z + np.sqrt(1 - rate.correlation**2) * rng.standard_normal(n)
                state = state + rate.reversion * dt * (rate.mean - r) + rate.volatility * np.sqrt(r * dt) * shock
                r = np.maximum(state, 0)
        value += discount * np.where(alive, 1, np.minimum(factor, np.maximum(x - 1, 0) / b))
        return np.array([100 * value, 1 - alive, life * dt])

    return simulate


def at1p(firm, *, coupon, maturity, rate, ratio, trigger, call_years=(), call_ratio=0.1, per_year=12, parity=0.0):
    """Yearly coupons. ``parity`` is the spot over a fixed conversion price, or 0 for a write-down."""
    times = np.arange(maturity * per_year + 1) / per_year
    variances, h = np.diff(firm.variance(times)), firm.barrier
    floor, top = (-np.log(1 - level / ratio * (1 - h)) for level in (trigger, call_ratio))

    def simulate(rng, n):
        height, alive = np.full(n, -np.log(h) - floor), np.ones(n)
        value, hit, life = np.zeros((3, n))
        for step, w in enumerate(variances, 1):
            time, middle = times[step], times[step] - 0.5 / per_year
            after = height + ((firm.barrier_slope - 0.5) * w + np.sqrt(w) * rng.standard_normal(n))
            after = np.maximum(after, 0, out=after)
            lost = alive * np.exp(np.maximum(height * after * (-2 / w), -40))
            height = after
            alive -= lost
            hit += lost
            life += lost * middle
            if parity:
                barrier = h * np.exp(-firm.barrier_slope * firm.variance(middle))
                value += lost * (100 * parity * barrier * (np.exp(floor) - 1) / (1 - h))
            if step % per_year == 0:
                value += alive * (100 * coupon * np.exp(-rate * time))
                if time in call_years or time == maturity:
                    called = alive * ((height > top - floor) | (time == maturity))
                    value += called * (100 * np.exp(-rate * time))
                    life += called * time
                    alive -= called
        return np.array([value, hit, life])

    return simulate


def balance_sheet_growth(sheet, years, rng, n):
    """Growth factors of assets and liabilities, from the four factors one by one."""
    moves, corrections = [], []
    for factor in (sheet.asset_factor, sheet.liability_factor, sheet.common_factor, sheet.opposite_factor):
        sigma, nu, theta = factor.volatility, factor.variance_rate, factor.skew
        clock = rng.gamma(years / nu, nu, n)
        moves.append(theta * clock + sigma * np.sqrt(clock) * rng.standard_normal(n))
        corrections.append([years / nu * np.log(1 - sign * theta * nu - sigma**2 * nu / 2) for sign in (1, -1)])
    assets = moves[0] + moves[2] + moves[3] + corrections[0][0] + corrections[2][0] + corrections[3][0]
    liabilities = moves[1] + moves[2] - moves[3] + corrections[1][0] + corrections[2][0] + corrections[3][1]
    return np.exp([assets, liabilities])
