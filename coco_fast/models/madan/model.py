"""A CoCo in Madan's (2011) model, and in the reduced form of Veiteberg, Bysveen and Rosef (2012)."""

from collections.abc import Callable
from dataclasses import astuple, dataclass

import numpy as np
from numpy.typing import ArrayLike

from coco_fast._arguments import count, instance, number, yearly_rate
from coco_fast._arrays import Floats, Ints
from coco_fast._limits import MAX_SIZE
from coco_fast._sampling import Estimate, Sampling
from coco_fast.contracts.coco_terms import CocoTerms
from coco_fast.errors import InputError
from coco_fast.kernels.capital_ratio import DAYS_PER_QUARTER
from coco_fast.kernels.madan import Link, Sheet, balance_sheet_paths, linked_ratio_paths
from coco_fast.kernels.random import Source
from coco_fast.market.curves import DiscountCurve, single_curve
from coco_fast.models.capital.capital_ratio import Outcomes, trigger_levels
from coco_fast.models.capital.ratio_processes import TRADING_DAYS_PER_YEAR, ShareProcess
from coco_fast.models.madan.balance_sheet import LOADINGS, BalanceSheet, checked_equity, equity_tables
from coco_fast.models.simulated import SimulatedPrice

Triggers = Callable[[Source, Ints], Floats]
"""Sets the quarter of each path's trigger; returns rows of the share price then, and of the price that Cp refers to."""


@dataclass(frozen=True, kw_only=True)
class MadanPrice(SimulatedPrice):
    """The result of `madan_model`, with today's capital ratio and the stress behind it."""

    ratio: float
    stress: float


def madan_model(
    *,
    terms: CocoTerms,
    sheet: BalanceSheet,
    trigger: ArrayLike,
    rate: float | DiscountCurve,
    ratio: float | None = None,
    spot: float | None = None,
    dividend_yield: float = 0.0,
    shock: float = 0.0,
    paths: int = 100_000,
    seed: int = 0,
    antithetic: bool = False,
    threads: int | None = None,
) -> MadanPrice:
    """Price a CoCo that triggers at the first quarter's end with equity over risk-weighted assets below ``trigger``.

    The payments are those of `capital_ratio_model`, on a share that is a fixed part of the equity. A floored Cp refers
    to the share price on the day of the trigger.

    Parameters
    ----------
    terms
        The bond, as `CocoTerms`.
    sheet
        The bank's `BalanceSheet`.
    trigger
        One level, or one for each quarter's end up to maturity.
    rate
        The riskless rate: a continuously compounded decimal, or a `DiscountCurve`.
    ratio
        Today's reported ratio. If given, it sets the sheet's stress.
    spot
        Not needed for a write-down.
    dividend_yield
        The share's continuous dividend yield, as a decimal.
    shock
        The share's fall at conversion, as a fraction of its price.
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
    MadanPrice
        The dirty price, the trigger probability and the expected life with their standard errors; and today's ratio and
        the stress behind it.
    """
    sampling = Sampling.checked(paths=paths, seed=seed, antithetic=antithetic, threads=threads)
    terms, sheet = instance("terms", terms, CocoTerms), instance("sheet", sheet, BalanceSheet)
    curve, triggers = single_curve("rate", rate), trigger_levels(trigger, terms.maturity)
    if sheet.horizon < terms.maturity:
        raise InputError(f"the sheet's horizon of {sheet.horizon:g} years is before maturity, {terms.maturity:g}")
    sheet = sheet if ratio is None else sheet.with_ratio(ratio, rate=curve)
    spot = number("spot", spot, above=0, at_most=MAX_SIZE) if terms.loss.converts or spot is not None else 1.0
    times = np.arange(len(triggers) + 1) / 4
    per_equity = spot * np.exp(curve.integral(times) - yearly_rate("dividend_yield", dividend_yield) * times)
    per_equity /= checked_equity(sheet.equity(rate=curve))
    factors = np.array([(*astuple(getattr(sheet, name)), *signs) for name, signs in LOADINGS.items()])
    drifts = (sheet.growths[0].drift / 4, sheet.growths[1].drift / 4)
    law = Sheet(sheet.assets, sheet.liabilities, *sheet.risk_weights, *drifts, factors)
    equity = equity_tables(sheet, curve, times[1:])

    def simulate(source: Source, quarters: Ints) -> Floats:
        equities = np.empty(len(quarters))
        balance_sheet_paths(source, law, equity, triggers, quarters, equities)
        prices = equities * per_equity[quarters]
        return np.array([prices, np.maximum(prices, 1e-300)])

    estimate = _estimate(sampling, terms, curve, len(triggers), shock, simulate)
    return MadanPrice.from_estimate(estimate, ratio=sheet.capital_ratio(rate=curve), stress=sheet.stress)


def madan_reduced_model(
    *,
    terms: CocoTerms,
    ratio: float,
    trigger: ArrayLike,
    spot: float,
    rate: float | DiscountCurve,
    dividend_yield: float = 0.0,
    share_process: ShareProcess | None = None,
    scale: float = 0.00053572,
    elasticity: float = 1.5615,
    noise: float = 0.2943,
    shock: float = 0.0,
    averaging_days: int = 30,
    paths: int = 100_000,
    seed: int = 0,
    antithetic: bool = False,
    threads: int | None = None,
) -> SimulatedPrice:
    """`capital_ratio_model` with a ratio that follows the share: ratio = a S^b exp(sZ − s²/2).

    From today's ratio, each quarter adds the differential of that, at the quarter's opening price S::

        a b S^(b − 1) exp(sZ − s²/2) ΔS

    ``scale``, ``elasticity`` and ``noise`` are a, b and s. The defaults are those published for Credit Suisse, at a
    share price near 27. For another share take ``scale=ratio / spot**elasticity``.

    Parameters
    ----------
    terms
        The bond, as `CocoTerms`.
    ratio
        Today's capital ratio, as a decimal.
    trigger
        The capital ratio at which the bond is triggered, as a decimal.
    spot
        Today's share price.
    rate
        The riskless rate: a continuously compounded decimal, or a `DiscountCurve`.
    dividend_yield
        The share's continuous dividend yield, as a decimal.
    share_process
        The share's `ShareProcess`; by default, the published one.
    scale, elasticity, noise
        a, b and s.
    shock
        The share's fall at conversion, as a fraction of its price.
    averaging_days
        The trading days over which the share is averaged for a floored conversion price.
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
    terms, curve = instance("terms", terms, CocoTerms), single_curve("rate", rate)
    triggers, power = trigger_levels(trigger, terms.maturity), number("elasticity", elasticity, at_least=0, at_most=10)
    link = Link(
        today=number("ratio", ratio, at_least=0, at_most=1),
        slope=number("scale", scale, at_least=0) * power,
        power=power - 1,
        noise=number("noise", noise, at_least=0, at_most=5),
    )
    share = instance(
        "share_process", ShareProcess.published() if share_process is None else share_process, ShareProcess
    )
    daily = (share.martingale_drift, share.diffusion, (share.jump_rate, share.jump_mean, share.jump_volatility))
    days = count("averaging_days", averaging_days, limit=DAYS_PER_QUARTER)
    times = np.arange(len(triggers) * DAYS_PER_QUARTER + 1) / TRADING_DAYS_PER_YEAR
    growth = curve.integral(times) - yearly_rate("dividend_yield", dividend_yield) * times
    forwards = number("spot", spot, above=0, at_most=MAX_SIZE) * np.exp(growth)

    def simulate(source: Source, quarters: Ints) -> Floats:
        prices = np.empty((2, len(quarters)))
        # Only a floored conversion price needs the days of the average.
        linked_ratio_paths(source, link, daily, days if terms.loss.floored else 1, triggers, forwards, quarters, prices)
        return prices

    return SimulatedPrice.from_estimate(_estimate(sampling, terms, curve, len(triggers), shock, simulate))


def _estimate(
    sampling: Sampling, terms: CocoTerms, curve: DiscountCurve, tests: int, shock: float, simulate: Triggers
) -> Estimate:
    outcomes, kept = Outcomes.of(terms, curve, tests), 1 - number("shock", shock, at_least=0, at_most=1)

    def values(source: Source, paths: int) -> Floats:
        quarters = np.empty(paths, np.int64)
        prices, references = simulate(source, quarters)
        shares = kept * terms.shares_received(references) * prices * outcomes.discount[quarters]
        return np.array([outcomes.cash[quarters] + shares, quarters > 0, outcomes.life[quarters]])

    return sampling.estimate(values)
