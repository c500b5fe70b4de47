"""The capital ratio model stepped through every trading day, in plain NumPy."""

import numpy as np


def ratio_series(process, start, quarters, banks, generator):
    """Ratios, a bank a row, and the standardised normal shock behind each move."""
    ratios, shocks = np.full((banks, quarters + 1), start), np.empty((banks, quarters))
    for quarter in range(quarters):
        jumps = generator.random(banks) < process.jump_probability
        noise = generator.normal(0, process.volatility, banks)
        noise += jumps * generator.normal(0, process.jump_volatility, banks)
        shocks[:, quarter] = noise / np.sqrt(process.volatility**2 + jumps * process.jump_volatility**2)
        before = ratios[:, quarter]
        ratios[:, quarter + 1] = before + process.drift - process.reversion * before + jumps * process.jump_mean + noise
    return ratios, shocks


def present_values(
    *, ratio_process, share_process, ratio, trigger, spot, rate, years, coupon, floor, paths, seed,
    dividend_yield=0.0, correlation=0.0, trigger_price=np.inf, averaging_days=30,
):  # fmt: skip
    """Each path's value and whether it triggers, for annual coupons and a floored conversion."""
    generator, share = np.random.default_rng(seed), share_process
    ratios, ratio_shocks = ratio_series(ratio_process, ratio, 4 * years, paths, generator)
    jump_growth = np.exp(share.jump_mean + share.jump_volatility**2 / 2) - 1
    drift = (rate - dividend_yield) / 252 - share.diffusion**2 / 2 - share.jump_rate * jump_growth
    prices, values, alive = np.full((1, paths), float(spot)), np.zeros(paths), np.ones(paths, bool)
    for quarter in range(1, 4 * years + 1):
        jumps = generator.poisson(share.jump_rate, (63, paths))
        deviations = np.sqrt(share.diffusion**2 + jumps * share.jump_volatility**2)
        normals = generator.standard_normal((63, paths))
        # Turn the daily normals, along the one direction that sets the quarter's return, towards the ratio's shock.
        direction = deviations / np.linalg.norm(deviations, axis=0)
        along = (direction * normals).sum(axis=0)
        turned = correlation * ratio_shocks[:, quarter - 1] + np.sqrt(1 - correlation**2) * along
        normals += direction * (turned - along)
        prices = prices[-1] * np.exp(np.cumsum(drift + jumps * share.jump_mean + deviations * normals, axis=0))
        hit = alive & (ratios[:, quarter] < trigger) & (prices[-1] <= trigger_price)
        alive &= ~hit
        paid = hit * 100 * prices[-1] / np.maximum(floor, prices[-averaging_days:].mean(axis=0))
        values += np.exp(-rate * quarter / 4) * (paid + alive * 100 * coupon * (quarter % 4 == 0))
    return values + alive * 100 * np.exp(-rate * years), ~alive
