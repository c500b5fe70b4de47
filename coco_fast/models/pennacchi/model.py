"""Pennacchi's (2010) structural model: a bank whose assets jump, and whose deposits steer it to a capital target."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from coco_fast._arguments import check_fields, count, flag, instance, number, numbers, shaped
from coco_fast._arrays import Floats, Numbers
from coco_fast._limits import MAX_STEPS, within_limit
from coco_fast._sampling import Estimate, Sampling
from coco_fast.contracts.coco_terms import INSTANT, CocoTerms
from coco_fast.errors import InputError, NoSolutionError
from coco_fast.kernels.pennacchi import Hedge, Law, Rates, bank_paths
from coco_fast.kernels.random import Source
from coco_fast.market.curves import DiscountCurve, single_curve
from coco_fast.models.pennacchi.control import NO_HEDGE, hedge_for
from coco_fast.models.simulated import SimulatedPrice

_PREMIUM_NODES = 2048
_MOST_PAR_STEPS = 30
_LARGEST_RATE_STEP = 0.05


@dataclass(frozen=True, kw_only=True)
class JumpBank:
    """A bank with assets A, deposits D and a CoCo of face B::

        dA/A = (r − λk) dt + σ dW + (Y − 1) dN − ((r + h) D + cB)/A dt        ln Y ~ N(μ_y, σ_y²), k = E[Y] − 1
        dD/D = g (A/D − target) dt

    Attributes
    ----------
    assets, coco
        A/D and B/D today.
    volatility, jump_rate, jump_mean, jump_volatility
        σ, λ (jumps a year), μ_y and σ_y.
    target, reversion
        The target for A/D, and g.
    """

    assets: float
    coco: float
    volatility: float
    jump_rate: float = 0.0
    jump_mean: float = 0.0
    jump_volatility: float = 0.0
    target: float = 1.1
    reversion: float = 0.5

    def __post_init__(self) -> None:
        unit, size = {"at_least": 0, "at_most": 1}, {"above": 0, "at_most": 10}
        check_fields(self, assets=size, coco=size, target=size, volatility=unit, jump_volatility=unit)
        check_fields(self, jump_rate={"at_least": 0, "at_most": 250}, jump_mean={"at_least": -5, "at_most": 1})
        check_fields(self, reversion={"at_least": 0, "at_most": 50})

    def deposit_premium(self, assets: ArrayLike) -> Numbers:
        """The fair premium on deposits at an A/D of x: h = λ E[max(1 − xY, 0)]."""
        ratios, spread = numbers("assets", assets, above=0), max(self.jump_volatility, 1e-100)
        d = (np.log(ratios) + self.jump_mean) / spread
        expected = ndtr(-d) - ratios * math.exp(self.jump_mean + 0.5 * spread * spread) * ndtr(-d - spread)
        return shaped(self.jump_rate * expected, ratios.shape)


@dataclass(frozen=True, kw_only=True)
class CoxIngersollRoss:
    """dr = reversion·(mean − r) dt + volatility·√r dZ from ``initial``; ``correlation`` is Z's with the assets' W."""

    initial: float
    mean: float
    reversion: float
    volatility: float
    correlation: float = 0.0

    def __post_init__(self) -> None:
        unit = {"at_least": 0, "at_most": 1}
        check_fields(self, initial=unit, mean=unit, reversion={"above": 0, "at_most": 50}, volatility=unit)
        check_fields(self, correlation={"at_least": -1, "at_most": 1})

    def discount(self, time: ArrayLike) -> Numbers:
        """The price of a riskless zero-coupon bond."""
        times, kappa, variance = numbers("time", time, at_least=0), self.reversion, max(self.volatility**2, 1e-30)
        root = math.sqrt(kappa * kappa + 2 * variance)
        # root − κ, in a form that keeps the limit of no volatility.
        excess, settled = 2 * variance / (root + kappa), -np.expm1(-root * times)
        level = -2 * kappa * self.mean / variance * (excess * times / 2 + np.log1p(-excess * settled / (2 * root)))
        return shaped(np.exp(level - 2 * settled / (2 * root - excess * settled) * self.initial), times.shape)


@dataclass(frozen=True, kw_only=True)
class PennacchiPrice(SimulatedPrice):
    """The result of `pennacchi_model`. The last three are None unless asked for."""

    par_coupon: float | None = None
    """The coupon, or a floater's margin, at which the clean price is the face."""
    par_coupon_error: float | None = None
    par_spread: float | None = None
    """The par coupon less that of a riskless bond."""


def pennacchi_model(
    *,
    terms: CocoTerms,
    bank: JumpBank,
    rate: float | DiscountCurve | CoxIngersollRoss,
    equity_threshold: float,
    conversion_factor: float | None = None,
    par_coupon: bool = False,
    steps_per_year: int = 250,
    paths: int = 100_000,
    seed: int = 0,
    antithetic: bool = False,
    control_variate: bool = False,
    threads: int | None = None,
) -> PennacchiPrice:
    """Price a CoCo that converts when A/D ≤ 1 + e + pB/D, and then pays min(pB, max(A − D, 0)).

    The coupon flows continuously, as in the paper; a floater pays the short rate plus its margin. Interest accrued
    since the last coupon date is added, so that the price is dirty like the other models'.

    Parameters
    ----------
    terms
        The bond, as `CocoTerms`.
    bank
        The `JumpBank`.
    rate
        The short rate: a constant decimal, or a `CoxIngersollRoss` process.
    equity_threshold
        e: the shareholders' equity at conversion, over deposits.
    conversion_factor
        p: what the holder is promised, over the face. By default 1 − α for a write-down, and 1 for conversion at the
        market price. The model has no share price, so a bond with a conversion price or floor must give it.
    par_coupon
        Also solve for the par coupon, on the same draws. That takes about four more simulations.
    steps_per_year
        How many steps a path takes in a year.
    paths
        How many paths to simulate. The standard error falls as the square root of it.
    seed
        The same seed gives the same draws.
    antithetic
        Draw half of the paths, and mirror them.
    control_variate
        Subtract the gains of a hedge from each path, which cuts the standard error of the price and the par coupon.
        The paths are the same, and so are the trigger probability and the life.
    threads
        How many threads to use; by default, one for each core. No result depends on it.

    Returns
    -------
    PennacchiPrice
        The dirty price, the trigger probability and the expected life with their standard errors; and the par coupon,
        if it was asked for.
    """
    sampling = Sampling.checked(paths=paths, seed=seed, antithetic=antithetic, threads=threads)
    solves_for_par = flag("par_coupon", par_coupon)
    controlled = flag("control_variate", control_variate)
    terms, bank = instance("terms", terms, CocoTerms), instance("bank", bank, JumpBank)
    per_year = count("steps_per_year", steps_per_year)
    within_limit("maturity times steps_per_year", terms.maturity * per_year, MAX_STEPS)
    times = np.linspace(0, terms.maturity, max(math.ceil((terms.maturity - INSTANT) * per_year), 1) + 1)
    dt = float(times[1])
    if isinstance(rate, CoxIngersollRoss):
        process = Rates(True, rate.initial, rate.reversion, rate.mean, rate.volatility, rate.correlation)
        forwards = -np.diff(np.log(rate.discount(times))) / dt
    else:
        forwards = np.diff(single_curve("rate", rate).integral(times)) / dt
        process = Rates(False, float(forwards[0]), 0.0, 0.0, 0.0, 0.0)
    fastest = max(
        bank.reversion * max(bank.assets, bank.target), process.reversion, np.abs(forwards).max() / _LARGEST_RATE_STEP
    )
    if fastest * dt > 1:
        raise InputError(f"steps_per_year must be at least {math.ceil(fastest)} for these rates and reversions")
    spacing = max(7 * bank.jump_volatility - bank.jump_mean, 1e-6) / (_PREMIUM_NODES - 2)
    law = Law(
        assets=bank.assets,
        bond=bank.coco,
        target=bank.target,
        reversion=bank.reversion,
        volatility=bank.volatility,
        jumps=(bank.jump_rate, bank.jump_mean, bank.jump_volatility),
        threshold=number("equity_threshold", equity_threshold, at_least=0, at_most=1),
        factor=_conversion_factor(terms, conversion_factor),
        coupon=terms.coupon,
        floating=bool(terms.floating),
        premiums=np.asarray(bank.deposit_premium(np.exp(spacing * np.arange(_PREMIUM_NODES)))),
        premium_nodes_per_unit=1 / spacing,
    )

    def simulate(coupon: float) -> Estimate:
        bond = law._replace(coupon=coupon)
        hedge = hedge_for(bond, process, forwards, dt, bank.deposit_premium) if controlled else NO_HEDGE
        return sampling.estimate(partial(_values, bond, process, forwards, dt, hedge))

    found, par = simulate(terms.coupon), {}
    if solves_for_par:
        par = _par(simulate, terms.coupon, found, 0.0 if terms.floating else _riskless_par(forwards, dt))
    elapsed = max(1 / terms.coupons_per_year - terms.coupon_times[0], 0.0) * bool(found.mean[3])
    accrued = np.array([max(terms.coupon + terms.floating * process.today, 0.0) * elapsed, 0, 0, 0])
    units = np.array([terms.face, 1, 1, 1])
    return PennacchiPrice.from_estimate(Estimate((found.mean + accrued) * units, found.standard_error * units), **par)


def _conversion_factor(terms: CocoTerms, given: float | None) -> float:
    if given is not None:
        return number("conversion_factor", given, at_least=0, at_most=10)
    if not terms.loss.converts:
        return 1 - terms.loss.fraction
    if terms.loss.level > 0:
        raise InputError(
            "Pennacchi's model has no share price, so this bond needs a conversion_factor: "
            "the value of the shares and cash received, over the face"
        )
    return 1.0


def _values(law: Law, process: Rates, forwards: Floats, dt: float, hedge: Hedge, source: Source, paths: int) -> Floats:
    out = np.empty((4, paths))
    bank_paths(source, law, process, forwards, dt, hedge, out)
    return out


def _riskless_par(forwards: Floats, dt: float) -> float:
    """The forward rates' mean, weighted by the annuity of each step."""
    weights = np.exp(-dt * (np.cumsum(forwards) - 0.5 * forwards))
    return float(np.average(forwards, weights=weights))


def _par(simulate: Callable[[float], Estimate], coupon: float, found: Estimate, riskless: float) -> dict[str, float]:
    """The secant method, from a first step along the annuity. A coupon also drains the bank, so the slope is lower."""
    slope = float(found.mean[3])
    if not slope:
        raise NoSolutionError("the bond converts at once, so no coupon brings it to par")
    for _ in range(_MOST_PAR_STEPS):
        miss, error = float(found.mean[0]) - 1, float(found.standard_error[0])
        step = -miss / slope
        if abs(miss) <= 0.02 * error + 1e-10:
            return {
                "par_coupon": coupon + step,
                "par_coupon_error": error / slope,
                "par_spread": coupon + step - riskless,
            }
        if abs(coupon + step) > 1:
            break
        coupon, found = coupon + step, simulate(coupon + step)
        # Over a short step the secant would measure only the few paths that cross the threshold.
        if abs(miss) > error:
            slope = max((float(found.mean[0]) - 1 - miss) / step, 0.05 * float(found.mean[3]))
    raise NoSolutionError("no coupon between 0 and 100% was found that brings the bond to par")
