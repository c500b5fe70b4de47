"""Pennacchi's and the AT1P model against the same schemes as scalar Numba loops and in vectorised NumPy.

There is no closed form, so each error is the distance from a more accurate run of ours: by quadrature for AT1P, and
with the control variate and another seed for Pennacchi's model.
"""

import math
from functools import partial

import numba
import numpy as np

import coco_fast as cf
from bench.peers._sampled import to_standard_error
from bench.peers.harness import Row, Side

BANK = cf.JumpBank(assets=1.1, coco=0.04, volatility=0.02, jump_rate=1, jump_mean=-0.01, jump_volatility=0.02)
RANDOM_RATE = cf.CoxIngersollRoss(initial=0.035, mean=0.069, reversion=0.114, volatility=0.07, correlation=-0.2)
COUPON, YEARS, STEPS, THRESHOLD, FLAT_RATE = 0.05, 5, 1250, 0.02, 0.035
PENNACCHI = {
    "terms": cf.CocoTerms(coupon=COUPON, maturity=YEARS),
    "bank": BANK,
    "equity_threshold": THRESHOLD,
    "conversion_factor": 1,
}
BANK_PATHS, FIRM_PATHS = 4096, 32_768


def _generator():
    return np.random.Generator(np.random.SFC64(1))


@numba.njit(fastmath=True, error_model="numpy")
def _scalar_bank(generator, bank, rates, premiums, nodes_per_unit, paths):
    """It interpolates the deposit premium, draws the time to the next jump, and leaves a path that has converted."""
    assets, bond, volatility, intensity, jump_mean, jump_deviation, target, reversion = bank
    today, long_rate, rate_reversion, rate_volatility, correlation = rates
    dt, total = YEARS / STEPS, 0.0
    drift = -(intensity * math.expm1(jump_mean + jump_deviation**2 / 2) + volatility**2 / 2) * dt
    for _ in range(paths):
        x, log_x, b, r, state, discount = assets, math.log(assets), bond, today, today, 1.0
        next_jump, paid = generator.standard_exponential() / intensity, 1.0
        for step in range(1, STEPS + 1):
            accrual = discount * dt * (1 - r * dt / 2)
            discount -= r * accrual
            total += COUPON * accrual
            place = min(log_x * nodes_per_unit, len(premiums) - 2)
            node = int(place)
            premium = premiums[node] + (place - node) * (premiums[node + 1] - premiums[node])
            growth, shock = reversion * dt * (x - target), generator.standard_normal()
            log_x += (r - (r + premium + COUPON * b) / x) * dt + drift + volatility * math.sqrt(dt) * shock - growth
            while next_jump < step * dt:
                log_x += jump_mean + jump_deviation * generator.standard_normal()
                next_jump += generator.standard_exponential() / intensity
            x = math.exp(log_x)
            b *= 1 - growth * (1 - growth / 2)
            if x <= 1 + THRESHOLD + b:
                paid = min(1.0, max(x - 1, 0.0) / b)
                break
            if rate_volatility:
                shock = correlation * shock + math.sqrt(1 - correlation**2) * generator.standard_normal()
                state += rate_reversion * dt * (long_rate - r) + rate_volatility * math.sqrt(r * dt) * shock
                r = max(state, 0.0)
        total += discount * paid
    return 100 * total / paths


def _pennacchi(label, rate, naive):
    def ours(paths, seed=1, **options):
        found = cf.pennacchi_model(**PENNACCHI, rate=rate, paths=paths, seed=seed, **options)
        return found.price, found.standard_error

    truth, _ = ours(8 * BANK_PATHS, seed=2, control_variate=True)
    bank = tuple(vars(BANK).values())
    rates = (rate, 0.0, 0.0, 0.0, 0.0) if isinstance(rate, float) else tuple(vars(rate).values())
    premiums = BANK.deposit_premium(np.exp(np.arange(2048) / 10_000))
    scheme = naive.pennacchi(BANK, coupon=COUPON, maturity=YEARS, rate=rate, threshold=THRESHOLD, factor=1, steps=STEPS)

    def side(name, price):
        return Side(name, price, lambda found: abs(found - truth), units=BANK_PATHS * STEPS)

    yield Row(
        f"`pennacchi_model`, a {label} rate, a path-step",
        ours=side("ours", lambda: ours(BANK_PATHS)[0]),
        best=side("scalar Numba", lambda: _scalar_bank(_generator(), bank, rates, premiums, 1e4, BANK_PATHS)),
        usual=side("NumPy", lambda: naive.summary(scheme, BANK_PATHS)[0][0]),
        usual_target=4,
    )
    yield Row(
        f"`pennacchi_model` with its control variate, a {label} rate, to a standard error of 0.02",
        ours=to_standard_error("ours", partial(ours, control_variate=True), 0.02, truth, 4 * BANK_PATHS),
        best=to_standard_error("ours without it", ours, 0.02, truth, 2 * BANK_PATHS),
        target=5,
    )


@numba.njit(fastmath=True, error_model="numpy")
def _scalar_firm(generator, start, top, drift, variances, coupons, redemptions, paths):
    """A write-down bond. It leaves a path that has ended, and skips the bridge far from the trigger."""
    total, deviations = 0.0, np.sqrt(variances)
    for _ in range(paths):
        height, alive = start, 1.0
        for step in range(len(variances)):
            after = height + drift * variances[step] + deviations[step] * generator.standard_normal()
            if after <= 0:
                break
            if height * after < 20 * variances[step]:
                alive -= alive * math.exp(-2 * height * after / variances[step])
            height = after
            total += alive * coupons[step]
            if redemptions[step] and (height > top or step == len(variances) - 1):
                total += alive * redemptions[step]
                break
    return total / paths


def _at1p(naive):
    firm = cf.FirmValue(times=[1, 5, 10], volatilities=[0.33, 0.18, 0.165])
    market, calls = {"rate": 0.03, "ratio": 0.13, "trigger": 0.07}, [5, 10, 15, 20, 25]
    ours = partial(cf.at1p_model, terms=cf.CocoTerms(coupon=0.07, maturity=30), firm=firm, call_times=calls, **market)
    truth = ours(method="quadrature").price
    scheme = naive.at1p(firm, coupon=0.07, maturity=30, call_years=calls, **market)

    def scalar():
        times = np.arange(1, 361) / 12
        floor, top = (-math.log(1 - level / market["ratio"] * (1 - firm.barrier)) for level in (market["trigger"], 0.1))
        repaid = 100 * np.exp(-market["rate"] * times)
        steps = np.diff(firm.variance(times), prepend=0), 0.07 * repaid * (times % 1 == 0), repaid * (times % 5 == 0)
        start = -math.log(firm.barrier) - floor
        return _scalar_firm(_generator(), start, top - floor, firm.barrier_slope - 0.5, *steps, FIRM_PATHS)

    def side(name, price):
        return Side(name, price, lambda found: abs(found - truth), units=FIRM_PATHS)

    return Row(
        "`at1p_model`, a path of a callable 30-year bond",
        ours=side("ours", lambda: ours(paths=FIRM_PATHS).price),
        best=side("scalar Numba", scalar),
        usual=side("NumPy", lambda: naive.summary(scheme, FIRM_PATHS)[0][0]),
        usual_target=4,
    )


def rows():
    from tests.models import naive_structural as naive

    yield from _pennacchi("constant", FLAT_RATE, naive)
    yield from _pennacchi("random", RANDOM_RATE, naive)
    yield _at1p(naive)
