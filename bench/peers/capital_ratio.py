"""The capital ratio model's Credit Suisse case, against NumPy."""

import math
from functools import partial

import numpy as np

import coco_fast as cf
from bench.peers._sampled import to_standard_error
from bench.peers.harness import Row

RATIO, SHARE, RATE = cf.RatioProcess.published(), cf.ShareProcess.published(), 0.01522
TERMS = cf.CocoTerms(coupon=0.07125, maturity=5, loss=cf.LossAbsorption(kind="conversion", conversion_floor=20))
CASE = {"terms": TERMS, "ratio": 0.09, "trigger": 0.07, "spot": 26.8, "rate": RATE}
WANTED_ERROR = 0.02
RECOMPUTED_PRICE = 115.42
"""From 3,000,000 paths of another program, so it has a standard error of 0.01 itself."""
BLOCK = 16_384


def _mean_and_error(values):
    return values.mean(), values.std(ddof=1) / math.sqrt(len(values))


def _step_ratios(generator, ratios):
    """Jumps are rare, so it is quickest to choose the paths that have one."""
    ratios += RATIO.drift - RATIO.reversion * ratios + RATIO.volatility * generator.standard_normal(len(ratios))
    jumped = generator.choice(len(ratios), generator.binomial(len(ratios), RATIO.jump_probability), replace=False)
    ratios[jumped] += generator.normal(RATIO.jump_mean, RATIO.jump_volatility, len(jumped))


def _log_returns(generator, days, shape):
    """One normal covers the diffusion and the jumps."""
    jumps = generator.poisson(SHARE.jump_rate * days, shape)
    deviations = np.sqrt(SHARE.diffusion**2 * days + SHARE.jump_volatility**2 * jumps)
    drift = (RATE / 252 + SHARE.martingale_drift) * days
    return drift + SHARE.jump_mean * jumps + deviations * generator.standard_normal(shape)


def _numpy_daily(paths):
    """Every path through every day."""
    generator = np.random.default_rng(1)
    ratios, logs = np.full(paths, 0.09), np.full(paths, math.log(26.8))
    values, alive = np.zeros(paths), np.ones(paths, bool)
    for quarter in range(1, 21):
        total = np.zeros(paths)
        for day in range(63):
            logs += _log_returns(generator, 1, paths)
            if day >= 63 - 30:
                total += np.exp(logs)
        _step_ratios(generator, ratios)
        hit = alive & (ratios < 0.07)
        alive &= ~hit
        paid = hit * 100 * np.exp(logs) / np.maximum(20, total / 30)
        paid += alive * (7.125 * (quarter % 4 == 0) + 100 * (quarter == 20))
        values += paid * math.exp(-RATE * quarter / 4)
    return _mean_and_error(values)


def _triggered_block(generator, paths):
    """The values of a block of paths, in no order. The share is drawn only for the 30 days before a trigger."""
    ratios, values, coupons = np.full(paths, 0.09), [], 0.0
    for quarter in range(1, 21):
        _step_ratios(generator, ratios)
        alive = ratios >= 0.07
        ratios, hits = ratios[alive], len(ratios) - np.count_nonzero(alive)
        logs = np.vstack([_log_returns(generator, 63 * quarter - 29, hits), _log_returns(generator, 1, (29, hits))])
        prices = 26.8 * np.exp(np.cumsum(logs, axis=0))
        discount = math.exp(-RATE * quarter / 4)
        values.append(coupons + 100 * discount * prices[-1] / np.maximum(20, prices.mean(axis=0)))
        coupons += 7.125 * discount * (quarter % 4 == 0)
    return np.concatenate([*values, np.full(len(ratios), coupons + 100 * discount)])


def _numpy_triggered(paths):
    generator = np.random.Generator(np.random.SFC64(1))
    blocks = [_triggered_block(generator, min(BLOCK, paths - start)) for start in range(0, paths, BLOCK)]
    return _mean_and_error(np.concatenate(blocks))


def _ours(paths, **options):
    found = cf.capital_ratio_model(**CASE, **options, paths=paths, seed=1)
    return found.price, found.standard_error


def rows():
    def side(name, simulate, most_paths):
        return to_standard_error(name, simulate, WANTED_ERROR, RECOMPUTED_PRICE, most_paths)

    plain = side("ours without it", _ours, 262_144)
    numpy = side("NumPy, the share only for triggered paths", _numpy_triggered, 65_536)
    daily = side("NumPy, daily steps", _numpy_daily, 4096)
    controlled = side("ours", partial(_ours, control_variate=True), 65_536)
    task = f"to a standard error of {WANTED_ERROR}"
    yield Row(f"`capital_ratio_model`, Credit Suisse, {task}", plain, best=numpy, usual=daily)
    yield Row(f"`capital_ratio_model` with its control variate, {task}", controlled, best=plain, usual=numpy, target=5)
