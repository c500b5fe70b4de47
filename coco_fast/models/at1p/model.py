"""A CoCo in the AT1P model (Brigo and Tarenghi), with Ritzema's rule for calling or extending it."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from coco_fast._arguments import choice, count, increasing, instance, number, yearly_rate
from coco_fast._arrays import Floats
from coco_fast._limits import MAX_CALL_DATES, MAX_SIZE, MAX_STEPS, within_limit
from coco_fast._sampling import Estimate, Sampling
from coco_fast.contracts.coco_terms import INSTANT, CocoTerms
from coco_fast.errors import InputError
from coco_fast.kernels.at1p import Steps, at1p_paths
from coco_fast.kernels.random import Source
from coco_fast.market.curves import DiscountCurve, single_curve
from coco_fast.models.at1p.firm_value import FirmValue
from coco_fast.models.at1p.payoff import exit_chances, expected_payments, log_distance, share_at_trigger
from coco_fast.models.payoffs import Loss
from coco_fast.models.simulated import SimulatedPrice

CALL_RATIO = 0.10


def at1p_model(
    *,
    terms: CocoTerms,
    firm: FirmValue,
    ratio: float,
    trigger: float,
    rate: float | DiscountCurve,
    spot: float | None = None,
    dividend_yield: float = 0.0,
    call_times: ArrayLike | None = None,
    call_ratio: float = CALL_RATIO,
    reset_spread: float | None = None,
    method: str = "simulation",
    steps_per_year: int = 12,
    paths: int = 100_000,
    seed: int = 0,
    antithetic: bool = False,
    threads: int | None = None,
) -> SimulatedPrice:
    """Price a CoCo whose capital ratio follows the firm's distance from default.

    With H(t) the default barrier::

        ratio(t) = ratio · (1 − H(t)/V(t))/(1 − H/V)        share(t) = spot · (V(t) − H(t))/(V − H)

    The bond triggers when the ratio first touches ``trigger``, and then pays (1 − α)F and αF/Cp shares. On a call date
    it is repaid with accrued interest if the ratio is above ``call_ratio``; at maturity it is repaid in any case.

    Parameters
    ----------
    terms
        The bond, as `CocoTerms`.
    firm
        See `bootstrap_at1p`.
    ratio
        Today's capital ratio, as a decimal.
    trigger
        The capital ratio at which the bond is triggered, as a decimal.
    rate
        The riskless rate: a continuously compounded decimal, or a `DiscountCurve`.
    spot
        Not needed for a write-down.
    dividend_yield
        The share's continuous dividend yield, as a decimal.
    call_times
        The years to each call date, in rising order.
    call_ratio
        The capital ratio above which the bank calls.
    reset_spread
        If given, coupons after the first call are each period's forward rate plus this.
    method
        ``simulation``, with a Brownian bridge between steps; or ``quadrature``, which integrates the same steps and has
        no sampling error.
    steps_per_year
        Either method sees every touch, and takes it to fall in the middle of its step.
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
    terms, firm = instance("terms", terms, CocoTerms), instance("firm", firm, FirmValue)
    ratio = number("ratio", ratio, above=0, at_most=1)
    level = float(log_distance(min(number("trigger", trigger, at_least=0, below=1), ratio), ratio, firm.barrier))
    height = -math.log(firm.barrier) - level if trigger < ratio else 0.0
    top = float(log_distance(number("call_ratio", call_ratio, at_least=0, at_most=1), ratio, firm.barrier)) - level
    spot = number("spot", spot, above=0, at_most=MAX_SIZE) if terms.loss.converts or spot is not None else 1.0
    curve, payout = single_curve("rate", rate), yearly_rate("dividend_yield", dividend_yield)

    calls = np.zeros(0) if call_times is None else increasing("call_times", call_times, above=0, at_most=terms.maturity)
    times = _step_ends(terms, calls, count("steps_per_year", steps_per_year))
    middles = np.append(0.0, 0.5 * (times[1:] + times[:-1]))
    growth = curve.integral(middles) - payout * middles - firm.barrier_slope * firm.variance(middles)
    shares = share_at_trigger(spot, level, firm.barrier, growth)
    loss = Loss.of(terms.loss)
    paid_at_trigger = terms.face * loss.paid_at_trigger(loss.parity(shares))
    coupons, accrued = _coupons(terms, curve, times, calls, reset_spread)
    discounts = np.exp(-curve.integral(times))
    steps = Steps(
        variances=np.diff(firm.variance(times), prepend=0.0).clip(0),
        calls=np.bincount(np.searchsorted(times, calls - INSTANT), minlength=len(times)).astype(np.float64),
        coupons=coupons * discounts,
        redemptions=(terms.face + accrued) * discounts,
        recoveries=paid_at_trigger * np.exp(-curve.integral(middles)),
        times=times,
        trigger_times=middles,
    )
    drift = firm.barrier_slope - 0.5
    if choice("method", method, ("simulation", "quadrature")) == "simulation":
        return SimulatedPrice.from_estimate(sampling.estimate(partial(_values, height, top, drift, steps)))
    exits = exit_chances(np.array([height]), np.array([top]), drift, steps.variances[None], steps.calls[None])
    price = expected_payments(exits, steps.coupons, steps.redemptions, steps.recoveries).sum()
    figures = np.array([price, exits.triggered.sum(), exits.expected_life(times, middles)[0]])
    return SimulatedPrice.from_estimate(Estimate(figures, np.zeros(3)))


def _values(height: float, top: float, drift: float, steps: Steps, source: Source, paths: int) -> Floats:
    out = np.empty((3, paths))
    at1p_paths(source, height, top, drift, steps, out)
    return out


def _step_ends(terms: CocoTerms, calls: Floats, per_year: int) -> Floats:
    """Today, as a step of no length in which a bond may already trigger; then equal steps between the bond's dates."""
    within_limit("the number of call dates", len(calls), MAX_CALL_DATES)
    within_limit("maturity times steps_per_year", terms.maturity * per_year, MAX_STEPS)
    dates = np.union1d(terms.coupon_times, calls)
    dates = np.append(0.0, dates[np.diff(dates, append=np.inf) > INSTANT])
    positions = np.append(0, np.cumsum(np.maximum(np.ceil((np.diff(dates) - INSTANT) * per_year), 1)))
    return np.interp(np.arange(positions[-1] + 1), positions, dates)


def _coupons(
    terms: CocoTerms, curve: DiscountCurve, times: Floats, calls: Floats, reset_spread: float | None
) -> tuple[Floats, Floats]:
    """The coupon due at each time, and the interest accrued then."""
    due, amounts = terms.coupon_times, terms.coupons(curve.integral)
    if reset_spread is not None:
        margin = number("reset_spread", reset_spread, at_least=-1, at_most=1)
        if not calls.size:
            raise InputError("reset_spread needs call_times, because the coupon resets at the first call")
        reset = due - 1 / terms.coupons_per_year > calls[0] - INSTANT
        amounts = np.where(reset, replace(terms, floating=True, coupon=margin).coupons(curve.integral), amounts)
    period = np.searchsorted(due, times - INSTANT)
    left = (due[period] - times) * terms.coupons_per_year
    on_date = (due[period] - times <= INSTANT) & (times > 0)
    return amounts[period] * on_date, np.where(on_date, 0.0, amounts[period] * (1 - left))
