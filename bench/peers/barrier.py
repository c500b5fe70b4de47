"""`simulate_barrier` against a scalar Numba loop and QuantLib's Monte Carlo engine."""

import math

import numba
import numpy as np
import QuantLib as ql
from scipy.stats import norm

import coco_fast as cf
from bench.peers._sampled import to_standard_error
from bench.peers.harness import Row, Side

SPOT, RATE, YIELD, VOLATILITY, YEARS, STEPS = 82.6, 0.015, 0.0345, 0.2786, 10, 2520
SHARE = {"spot": SPOT, "rate": RATE, "dividend_yield": YIELD, "volatility": VOLATILITY, "maturity": YEARS}
PATHS, QUANTLIB_PATHS = 8192, 256


def stepped_hit_probability(barrier, steps=STEPS):
    """The surviving density on an even grid, step by step; two grids extrapolate to an error below 1e-6."""
    step = norm((RATE - YIELD - VOLATILITY**2 / 2) * YEARS / steps, VOLATILITY * math.sqrt(YEARS / steps))

    def on_grid(cells_a_deviation):
        spacing, reach = step.std() / cells_a_deviation, 8 * cells_a_deviation
        heights = np.arange(spacing / 2, math.log(SPOT / barrier) + 4 * VOLATILITY * math.sqrt(YEARS), spacing)
        moves = spacing * step.pdf(spacing * np.arange(-reach, reach + 1))
        masses, hit = spacing * step.pdf(heights - math.log(SPOT / barrier)), 0.0
        for _ in range(steps - 1):
            moved = np.convolve(masses, moves)
            hit += moved[:reach].sum()
            masses = moved[reach:-reach]
        return hit + step.cdf(math.log(barrier / SPOT))

    return (4 * on_grid(8) - on_grid(4)) / 3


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


def _path_steps(barrier, truth):
    """Each error is one draw of that side's sampling error."""

    def ours():
        return cf.simulate_barrier(**SHARE, trigger_price=barrier, steps=STEPS, paths=PATHS, seed=1).probability

    def scalar():
        return _scalar_loop(np.random.Generator(np.random.SFC64(1)), barrier, PATHS)

    def error(found):
        return abs(found - truth)

    return Row(
        f"`simulate_barrier`, a path-step, where {truth:.0%} hit",
        ours=Side("ours", ours, error, units=PATHS * STEPS),
        best=Side("scalar Numba", scalar, error, units=PATHS * STEPS),
        usual=Side("QuantLib", lambda: _quantlib(barrier, QUANTLIB_PATHS), error, units=QUANTLIB_PATHS * STEPS),
        target=4,
    )


def _controlled(barrier, truth):
    def simulate(paths, control_variate):
        case = {"trigger_price": barrier, "steps": STEPS, "paths": paths, "control_variate": control_variate}
        found = cf.simulate_barrier(**SHARE, **case, seed=1)
        return found.probability, found.standard_error

    return Row(
        "`simulate_barrier` with its control variate, to a standard error of 0.0002",
        ours=to_standard_error("ours", lambda paths: simulate(paths, True), 2e-4, truth, PATHS),
        best=to_standard_error("ours without it", lambda paths: simulate(paths, False), 2e-4, truth, PATHS),
        target=5,
    )


def rows():
    often = stepped_hit_probability(40.0)
    yield _path_steps(40.0, often)
    yield _path_steps(5.5, stepped_hit_probability(5.5))
    yield _controlled(40.0, often)
