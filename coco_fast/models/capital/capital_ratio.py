"""The capital ratio model (Veiteberg, Bysveen and Rosef 2012)."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from coco_fast._arguments import count, flag, flat_rows, instance, number, numbers, yearly_rate
from coco_fast._arrays import Floats
from coco_fast._limits import MAX_SIZE
from coco_fast._sampling import Estimate, Sampling
from coco_fast.contracts.coco_terms import INSTANT, CocoTerms
from coco_fast.errors import InputError
from coco_fast.kernels.capital_ratio import DAYS_PER_QUARTER, Ratio, Share, ratio_paths, trigger_paths
from coco_fast.kernels.random import Source
from coco_fast.market.curves import DiscountCurve, as_discount_curve
from coco_fast.models.capital.ratio_control import Control, trigger_chances
from coco_fast.models.capital.ratio_payoff import payments_until_breach
from coco_fast.models.capital.ratio_processes import TRADING_DAYS_PER_YEAR, RatioProcess, ShareProcess
from coco_fast.models.simulated import SimulatedPrice

_SHOCKS_AT_ONCE = 256


@dataclass(frozen=True, kw_only=True)
class CapitalRatioPrice(SimulatedPrice):
    """The result of `capital_ratio_model`."""

    paths: Floats | None = None
    """On request, the ratio today and at each quarter's end, a path a row. It runs on after a trigger."""


def capital_ratio_model(
    *,
    terms: CocoTerms,
    ratio: float,
    trigger: ArrayLike,
    spot: float | None = None,
    rate: ArrayLike | DiscountCurve,
    dividend_yield: float = 0.0,
    ratio_process: RatioProcess | None = None,
    share_process: ShareProcess | None = None,
    shock: ArrayLike = 0.0,
    averaging_days: int = 30,
    correlation: float = 0.0,
    trigger_price: float | None = None,
    paths: int = 100_000,
    seed: int = 0,
    antithetic: bool = False,
    control_variate: bool = False,
    return_paths: bool = False,
    threads: int | None = None,
) -> CapitalRatioPrice:
    """Price a CoCo that triggers at the first quarter's end τ with the capital ratio below the trigger.

    The holder keeps the coupons before τ, and at τ receives::

        (1 − α)F + (αF/Cp) S_τ (1 − shock)        Cp fixed, or max(floor, the share's average up to τ)

    A bond that does not trigger is repaid at maturity. The first quarter ends in a quarter of a year.

    Parameters
    ----------
    terms
        The bond, as `CocoTerms`.
    ratio, trigger
        Today's ratio, and the trigger: one level, or one for each quarter's end up to maturity.
    spot
        Not needed for a write-down without ``trigger_price``.
    rate, shock
        The continuous rate or a curve, and the share's fall at conversion. These two broadcast, on one set of
        paths: a column of rates and a row of shocks give the matrix of prices.
    dividend_yield
        The share's continuous dividend yield, as a decimal.
    ratio_process, share_process
        By default the published ones. See `RatioProcess.with_target` and `ShareProcess.with_volatility`.
    averaging_days
        The trading days in the average, the day of the trigger included: from 1 to 63.
    correlation
        Between the normal shocks of the ratio's move and of the share's return over the same quarter.
    trigger_price
        A second trigger: the share must also be at or below this at the same quarter's end.
    paths
        How many paths to simulate. The standard error falls as the square root of it.
    seed
        The same seed gives the same draws.
    antithetic
        Draw half of the paths, and mirror them.
    control_variate
        Value exactly the same bond converting at the day's price, and simulate only the difference. The trigger
        probability and the life then have no error. It is left out with a ``trigger_price``, and where the ratio's
        volatility is too small beside its jumps or its distance from the trigger for the quadrature.
    return_paths
        Also return the simulated paths, as the result's ``paths``.
    threads
        How many threads to use; by default, one for each core. No result depends on it.

    Returns
    -------
    CapitalRatioPrice
        The dirty price, the trigger probability and the expected life, each with its standard error.
    """
    sampling = Sampling.checked(paths=paths, seed=seed, antithetic=antithetic, threads=threads)
    terms = instance("terms", terms, CocoTerms)
    triggers = trigger_levels(trigger, terms.maturity)
    law = ratio_law(number("ratio", ratio, at_least=0, at_most=1), ratio_process)
    share_law = _share_law(share_process, averaging_days, correlation, trigger_price)
    share_matters = terms.loss.converts or trigger_price is not None
    spot = number("spot", spot, above=0, at_most=MAX_SIZE) if share_matters or spot is not None else 1.0
    if not share_matters:
        share_law = Share(0.0, 0.0, (0.0, 0.0, 0.0), 1, 0.0, math.inf)
    times = np.arange(len(triggers) * DAYS_PER_QUARTER + 1) / TRADING_DAYS_PER_YEAR
    payout = yearly_rate("dividend_yield", dividend_yield) * times
    curves = as_discount_curve("rate", rate)
    shape, (curve_rows, shocks) = flat_rows(rate=curves.index, shock=numbers("shock", shock, at_least=0, at_most=1))
    history = None
    if flag("return_paths", return_paths):
        history = sampling.collect(partial(_history, law, len(triggers)), len(triggers) + 1)
    controlled = flag("control_variate", control_variate) and trigger_price is None
    chances = trigger_chances(law, triggers) if controlled else None

    figures = np.full((2, 3, len(shocks)), np.nan)
    for row, packed in enumerate(curves.rows):
        curve = DiscountCurve(packed)
        if math.isnan(curve.integral(terms.maturity)):
            continue
        forwards = spot * np.exp(curve.integral(times) - payout)
        outcomes = Outcomes.of(terms, curve, len(triggers))
        cells = np.flatnonzero((curve_rows == row) & ~np.isnan(shocks))
        if chances is not None:
            control = Control.of(terms, share_law, forwards)
            excess = sampling.estimate(partial(_excess, control, law, share_law, triggers, forwards, outcomes))
            figures[:, :, cells] = _controlled_figures(excess, chances, control, outcomes, shocks[cells])
            continue
        for start in range(0, len(cells), _SHOCKS_AT_ONCE):
            some = cells[start : start + _SHOCKS_AT_ONCE]
            values = partial(_values, terms, law, share_law, triggers, forwards, outcomes, shocks[some])
            estimate = sampling.estimate(values)
            for figure, found in zip(figures, (estimate.mean, estimate.standard_error), strict=True):
                figure[0, some], figure[1:, some] = found[2:], found[:2, None]
    return CapitalRatioPrice.from_estimate(Estimate(*figures.reshape(2, 3, *shape)), paths=history)


@dataclass(frozen=True)
class Outcomes:
    """What follows from the quarter of the trigger alone. Entry 0 is for a bond that is repaid."""

    cash: Floats
    discount: Floats
    life: Floats

    @classmethod
    def of(cls, terms: CocoTerms, curve: DiscountCurve, quarters: int) -> "Outcomes":
        life = np.append(terms.maturity, np.arange(1, quarters + 1) / 4)
        discount = np.exp(-curve.integral(life))
        coupons = terms.coupons(curve.integral) * np.exp(-curve.integral(terms.coupon_times))
        promised = np.append(coupons, terms.face * discount[0])
        tests_before = np.floor(4 * (np.append(terms.coupon_times, terms.maturity) + INSTANT)).astype(np.int64)
        # Case q is certain to breach at test q, and case 0 never does.
        breached = np.triu(np.ones((quarters + 1, quarters + 1)))
        breached[0] = 0.0
        recoveries = terms.cash_at_trigger * discount[1:]
        cash = payments_until_breach(promised, tests_before[None], recoveries, breached).sum(axis=1)
        return cls(cash, discount, life)


def _values(
    terms: CocoTerms,
    ratio: Ratio,
    share: Share,
    triggers: Floats,
    forwards: Floats,
    outcomes: Outcomes,
    shocks: Floats,
    source: Source,
    paths: int,
) -> Floats:
    """Rows for whether each path triggers, for its life, and for its present value under each shock."""
    quarters, prices, out = np.empty(paths, np.int64), np.empty((2, paths)), np.empty((2 + len(shocks), paths))
    trigger_paths(source, ratio, share, triggers, forwards, quarters, prices)
    out[0], out[1] = quarters > 0, outcomes.life[quarters]
    shares = terms.shares_received(prices[1]) * prices[0] * outcomes.discount[quarters]
    out[2:] = outcomes.cash[quarters] + (1.0 - shocks[:, None]) * shares
    return out


def _excess(
    control: Control,
    ratio: Ratio,
    share: Share,
    triggers: Floats,
    forwards: Floats,
    outcomes: Outcomes,
    source: Source,
    paths: int,
) -> Floats:
    """The present value on each path of the bond's shares, less that of the control's."""
    quarters, prices = np.empty(paths, np.int64), np.empty((2, paths))
    trigger_paths(source, ratio, share, triggers, forwards, quarters, prices)
    at_trigger, averages = prices
    shares = control.terms.shares_received(averages) * at_trigger
    return (shares - control.shares(quarters, at_trigger)) * outcomes.discount[quarters]


def _controlled_figures(
    excess: Estimate, chances: Floats, control: Control, outcomes: Outcomes, shocks: Floats
) -> Floats:
    """The means, and then the standard errors, of price, trigger probability and life under each shock."""
    means, errors = figures = np.zeros((2, 3, len(shocks)))
    shares = chances @ (outcomes.discount * control.mean_shares) + excess.mean
    means[0] = chances @ outcomes.cash + (1 - shocks) * shares
    means[1] = 1 - chances[0]
    means[2] = chances @ outcomes.life
    errors[0] = (1 - shocks) * excess.standard_error
    return figures


def _history(law: Ratio, quarters: int, source: Source, paths: int) -> Floats:
    out = np.empty((quarters + 1, paths))
    ratio_paths(source, law, np.empty((2, paths)), out)
    return out


def trigger_levels(trigger: ArrayLike, maturity: float) -> Floats:
    levels = numbers("trigger", trigger, at_least=0, below=1, gaps=False)
    quarters = math.floor(4 * (maturity + INSTANT))
    if levels.shape not in ((), (quarters,)):
        raise InputError(f"trigger must be one level, or one for each of {quarters} quarters, not shape {levels.shape}")
    return np.full(quarters, levels)


def ratio_law(ratio: float, process: RatioProcess | None) -> Ratio:
    """The process as the kernels take it; by default the published one."""
    process = RatioProcess.published() if process is None else instance("ratio_process", process, RatioProcess)
    jumps = (process.jump_probability, process.jump_mean, process.jump_volatility)
    return Ratio(float(ratio), process.drift, process.reversion, process.volatility, jumps)


def _share_law(process: ShareProcess | None, days: int, correlation: float, trigger_price: float | None) -> Share:
    process = ShareProcess.published() if process is None else instance("share_process", process, ShareProcess)
    return Share(
        drift=process.martingale_drift,
        deviation=process.diffusion,
        jumps=(process.jump_rate, process.jump_mean, process.jump_volatility),
        averaging_days=count("averaging_days", days, limit=DAYS_PER_QUARTER),
        correlation=number("correlation", correlation, at_least=-1, at_most=1),
        trigger_price=math.inf if trigger_price is None else number("trigger_price", trigger_price, above=0),
    )
