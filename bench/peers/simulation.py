"""Path simulation against a scalar Numba loop, QuantLib's Monte Carlo engine and daily-stepped NumPy, on one thread."""

import math

import numba
import numpy as np
import QuantLib as ql

from bench.peers.harness import Comparison, best_time
from coco_fast.contracts.coco_terms import CocoTerms
from coco_fast.contracts.terms import LossAbsorption
from coco_fast.models.capital.capital_ratio import capital_ratio_model
from coco_fast.models.capital.ratio_processes import RatioProcess, ShareProcess
from coco_fast.models.closed_form.barrier_simulation import simulate_barrier
from coco_fast.models.closed_form.trigger import trigger_probability

SPOT, RATE, YIELD, VOLATILITY, YEARS, STEPS = 82.6, 0.015, 0.0345, 0.2786, 10, 2520
SHARE = {"spot": SPOT, "rate": RATE, "dividend_yield": YIELD, "volatility": VOLATILITY, "maturity": YEARS}
WANTED_ERROR = 0.02
RECOMPUTED_PRICE = 115.42


def _truth(barrier):
    """Broadie, Glasserman and Kou's shifted barrier, whose own error is far below the sampling error here."""
    shift = math.exp(-0.5826 * VOLATILITY * math.sqrt(YEARS / STEPS))
    return trigger_probability(**SHARE, trigger_price=barrier * shift)


def _ours(barrier, paths):
    return simulate_barrier(**SHARE, trigger_price=barrier, steps=STEPS, paths=paths, seed=1, threads=1).probability


@numba.njit(fastmath=True)
def _scalar_loop(generator, barrier, paths):
    """In logarithms, and leaving a path as soon as it hits."""
    drift, deviation = (RATE - YIELD - VOLATILITY**2 / 2) * YEARS / STEPS, VOLATILITY * math.sqrt(YEARS / STEPS)
    hits = 0
    for _ in range(paths):
        height = math.log(SPOT / barrier)
        for _ in range(STEPS):
            height += drift + deviation * generator.standard_normal()
            if height <= 0:
                hits += 1
                break
    return hits / paths


def _quantlib(barrier, paths):
    """A worthless knock-in call whose rebate of 1 is paid if the barrier is never hit."""
    today, days = ql.Settings.instance().evaluationDate, ql.Actual365Fixed()
    process = ql.BlackScholesMertonProcess(
        ql.QuoteHandle(ql.SimpleQuote(SPOT)),
        *(ql.YieldTermStructureHandle(ql.FlatForward(today, rate, days)) for rate in (YIELD, RATE)),
        ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), VOLATILITY, days)),
    )
    payoff, exercise = ql.PlainVanillaPayoff(ql.Option.Call, 1e9), ql.EuropeanExercise(today + 365 * YEARS)
    option = ql.BarrierOption(ql.Barrier.DownIn, barrier, 1.0, payoff, exercise)
    engine = ql.MCBarrierEngine(process, "pseudorandom", timeSteps=STEPS, requiredSamples=paths, isBiased=True, seed=1)
    option.setPricingEngine(engine)
    return 1 - option.NPV() * math.exp(RATE * YEARS)


def _barrier(task, barrier, paths, peer, run, target):
    """Both sides value the same paths × steps, so each error is one draw of the same sampling error."""
    ours, our_result = best_time(lambda: _ours(barrier, paths))
    theirs, their_result = best_time(lambda: run(barrier, paths), repeats=2)
    errors = (abs(result - _truth(barrier)) for result in (our_result, their_result))
    return Comparison(task, peer, ours / (paths * STEPS), theirs / (paths * STEPS), *errors, target)


def _numpy_daily(paths):
    """The Credit Suisse case, every path through every day. One normal covers a day's diffusion and jumps."""
    generator, ratio, share, rate = (
        np.random.default_rng(1),
        RatioProcess.published(),
        ShareProcess.published(),
        0.01522,
    )
    ratios, logs = np.full(paths, 0.09), np.full(paths, math.log(26.8))
    values, alive = np.zeros(paths), np.ones(paths, bool)
    for quarter in range(1, 21):
        total = np.zeros(paths)
        for day in range(63):
            jumps = generator.poisson(share.jump_rate, paths)
            variances = share.diffusion**2 + share.jump_volatility**2 * jumps
            logs += rate / 252 + share.martingale_drift + share.jump_mean * jumps
            logs += np.sqrt(variances) * generator.standard_normal(paths)
            if day >= 63 - 30:
                total += np.exp(logs)
        jumped = generator.random(paths) < ratio.jump_probability
        ratios += ratio.drift - ratio.reversion * ratios + generator.normal(0, ratio.volatility, paths)
        ratios[jumped] += generator.normal(ratio.jump_mean, ratio.jump_volatility, jumped.sum())
        hit = alive & (ratios < 0.07)
        alive &= ~hit
        paid = hit * 100 * np.exp(logs) / np.maximum(20, total / 30)
        paid += alive * (7.125 * (quarter % 4 == 0) + 100 * (quarter == 20))
        values += paid * math.exp(-rate * quarter / 4)
    return float(values.mean()), float(values.std(ddof=1)) / math.sqrt(paths)


def _credit_suisse(antithetic):
    terms = CocoTerms(coupon=0.07125, maturity=5, loss=LossAbsorption(kind="conversion", conversion_floor=20))
    case = {"terms": terms, "ratio": 0.09, "trigger": 0.07, "spot": 26.8, "rate": 0.01522, "antithetic": antithetic}
    pilot = capital_ratio_model(**case, paths=500_000)
    paths = 2 * math.ceil(250_000 * 1.005 * (pilot.standard_error / WANTED_ERROR) ** 2)
    seconds, result = best_time(lambda: capital_ratio_model(**case, paths=paths, seed=1, threads=1))
    return seconds * (result.standard_error / WANTED_ERROR) ** 2, abs(result.price - RECOMPUTED_PRICE)


def comparisons():
    def scalar(barrier, paths):
        return _scalar_loop(np.random.default_rng(1), barrier, paths)

    loop = "scalar Numba loop on a NumPy Generator"
    yield _barrier("simulate_barrier, a path-step (64% hit)", 40.0, 20_480, loop, scalar, 4)
    yield _barrier("simulate_barrier, a path-step (2% hit)", 5.5, 20_480, loop, scalar, 4)
    yield _barrier("simulate_barrier, a path-step (64% hit)", 40.0, 2048, "QuantLib MCBarrierEngine", _quantlib, 100)

    # NumPy would need most of a minute, so it runs a fortieth of the paths and its time is scaled; its error is not.
    seconds, (price, error) = best_time(lambda: _numpy_daily(20_480), repeats=2, warm=False)
    peer_seconds, peer_error = seconds * (error / WANTED_ERROR) ** 2, abs(price - RECOMPUTED_PRICE)
    for antithetic in (False, True):
        task = "Credit Suisse case to a standard error of 0.02" + (", antithetic" if antithetic else "")
        ours, our_error = _credit_suisse(antithetic)
        peer = "daily-stepped NumPy (scaled from 20,480 paths)"
        yield Comparison(task, peer, ours, peer_seconds, our_error, peer_error, 200)
