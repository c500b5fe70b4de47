"""The smile-conform CoCo model (Corcuera and others 2013), by Wiener-Hopf Monte Carlo."""

import math

import numpy as np

from coco_fast._arguments import count, instance, number, yearly_rate
from coco_fast._arrays import Floats
from coco_fast._limits import MAX_SIZE, MAX_STEPS
from coco_fast._sampling import Sampling
from coco_fast.contracts.coco_terms import CocoTerms
from coco_fast.errors import InputError
from coco_fast.kernels.random import Source
from coco_fast.market.curves import DiscountCurve, single_curve
from coco_fast.models.beta_vg.process import BetaVarianceGamma, upper_side
from coco_fast.models.beta_vg.wiener_hopf import draw_paths, sampling_tables
from coco_fast.models.simulated import SimulatedPrice


def beta_vg_model(
    *,
    terms: CocoTerms,
    process: BetaVarianceGamma,
    spot: float,
    trigger_price: float,
    rate: float | DiscountCurve,
    dividend_yield: float = 0.0,
    steps: int = 250,
    paths: int = 100_000,
    seed: int = 0,
    antithetic: bool = False,
    threads: int | None = None,
) -> SimulatedPrice:
    """`equity_derivative` with a share that follows a `BetaVarianceGamma` process::

        price = A + (αF/Cp) e^(−rT) E[(S_T − Cp); hit by T] − α Σ coupon_i e^(−r t_i) P(hit by t_i)

    A path takes ``steps`` exponential steps of mean T/steps, each an exact draw of its infimum and then of its supremum
    (Kuznetsov, Kyprianou, Pardo and van Schaik 2011). No touch is missed, but the horizon is random, which leaves a
    bias in proportion to 1/steps. A floored Cp refers to the share price after the jump through the trigger.
    On a curve, the share grows at the zero rate to T.

    Parameters
    ----------
    terms
        The bond, as `CocoTerms`.
    process
        The share's `BetaVarianceGamma`, as from `calibrate_beta_vg`.
    spot
        Today's share price.
    trigger_price
        The share price at which the bond is triggered, S*.
    rate
        The riskless rate: a continuously compounded decimal, or a `DiscountCurve`.
    dividend_yield
        The share's continuous dividend yield, as a decimal.
    steps
        How many steps a path takes.
    paths
        How many paths to simulate. The standard error falls as the square root of it.
    seed
        The same seed gives the same draws.
    antithetic
        Draw half of the paths, and mirror them.
    threads
        How many threads to use; by default, one for each core. No result depends on it.

    Returns
    -------
    SimulatedPrice
        The dirty price, the trigger probability and the expected life, each with its standard error.
    """
    sampling = Sampling.checked(paths=paths, seed=seed, antithetic=antithetic, threads=threads)
    terms, process = instance("terms", terms, CocoTerms), instance("process", process, BetaVarianceGamma)
    spot, level = number("spot", spot, above=0, at_most=MAX_SIZE), number("trigger_price", trigger_price, at_least=0)
    curve, steps, years = single_curve("rate", rate), count("steps", steps, limit=MAX_STEPS), terms.maturity
    growth = float(curve.zero_rate(years)) - yearly_rate("dividend_yield", dividend_yield)
    if steps <= 2 * growth * years:
        raise InputError(
            f"steps must be above {2 * growth * years:g}, which is twice (rate - dividend_yield) times the maturity"
        )
    tables = sampling_tables(
        upper_side(process, growth), steps / years, growth, math.sqrt(process.variance * years / steps)
    )
    barrier = math.log(level / spot) if level else -math.inf

    # By the step of the hit, where entry 0 is for no hit. A coupon due within that step is lost in proportion.
    coupons, repayment = terms.coupons(curve.integral) * curve.discount(terms.coupon_times), curve.discount(years)
    places = terms.coupon_times / years * steps
    within = np.clip(np.ceil(places), 1, steps).astype(np.int64)
    later = coupons.sum() - np.cumsum(np.bincount(within, coupons, steps + 1))
    lost = later + np.bincount(within, coupons * (places - (within - 1)), steps + 1) + terms.face * repayment
    lives = (np.arange(steps + 1) - 0.5) * (years / steps)
    if level >= spot:
        lost[1], lives[1] = lost[0], 0.0
    cash = coupons.sum() + terms.face * repayment - terms.loss.fraction * lost * (np.arange(steps + 1) > 0)
    lives[0] = years

    def values(source: Source, size: int) -> Floats:
        logs, hits, bottoms = draw_paths(tables, steps, barrier, source, size)
        step, prices = hits.astype(np.int64), spot * np.exp(np.clip([logs, bottoms * (level < spot)], -300, 300))
        shares = (step > 0) * terms.shares_received(prices[1]) * prices[0] * repayment
        return np.array([cash[step] + shares, step > 0, lives[step]])

    return SimulatedPrice.from_estimate(sampling.estimate(values))
