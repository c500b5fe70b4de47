"""Fits the beta-variance-gamma process to a CDS curve and to option prices."""

import math
from collections.abc import Sequence
from dataclasses import astuple, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from coco_fast._arguments import instance, number, yearly_rate
from coco_fast._arrays import Floats
from coco_fast._display import Tabular
from coco_fast.errors import InputError, NoSolutionError
from coco_fast.market.curves import DiscountCurve, pack, single_curve
from coco_fast.models.beta_vg.process import BetaVarianceGamma, lower_side
from coco_fast.models.beta_vg.wiener_hopf import passage_probabilities
from coco_fast.models.cds_quotes import CdsQuotes
from coco_fast.models.least_squares import best_move
from coco_fast.models.option_quotes import OptionQuotes

_START = BetaVarianceGamma(c=2, alpha1=3, beta1=4, alpha2=2, beta2=2.5)
# The search is over the logarithms of c, α1β1 − 1, β1, α2β2, β2 and the distance to default.
_LOWEST = np.log([1e-3, 0.1, 0.5, 0.5, 0.5, 0.2])
_HIGHEST = np.log([1e3, 200, 50, 200, 50, 8])
_PULL = 1e-3
"""Basis points for each unit that the search moves. It settles only what the quotes leave open."""


@dataclass(frozen=True)
class BetaVgFit(Tabular):
    """The result of `calibrate_beta_vg`. Each error is the model's figure less the quote."""

    process: BetaVarianceGamma
    default_level: float | None
    """The share price at default, over today's; None without CDS quotes."""
    spread_errors: Floats
    """In order of maturity."""
    option_errors: Floats


def model_spreads(process: BetaVarianceGamma, level: float, growth: float, quotes: CdsQuotes) -> Floats:
    """Par spreads when default is the share's first fall to ``level`` times today's price."""
    from scipy.interpolate import CubicSpline

    maturities = quotes.schedules.maturities[0]
    # Times in a constant ratio share many of the inversion's rates.
    count = math.ceil(2 * math.log2(maturities[-1] / maturities[0])) + 5
    nodes = maturities[-1] * 2.0 ** (-np.arange(count)[::-1] / 2)
    hit = np.minimum(passage_probabilities(lower_side(process, growth), -math.log(level), nodes)[0], 1 - 1e-12)
    times = np.union1d(np.linspace(0, maturities[-1], 241)[1:], np.append(maturities, nodes))
    times = times[np.diff(times, prepend=0) > 1e-6]
    integrals = np.maximum.accumulate(CubicSpline(np.append(0, nodes), np.append(0, -np.log1p(-hit)))(times).clip(0))
    columns = np.arange(len(maturities))
    return np.divide(*quotes.legs(0 * columns, columns, pack(times, integrals[None])))


def calibrate_beta_vg(
    *,
    rate: float | DiscountCurve,
    dividend_yield: float = 0.0,
    tenors: Sequence[Any] | ArrayLike | None = None,
    spreads: ArrayLike | None = None,
    recovery: float = 0.4,
    trade_date: Any = None,
    default_level: float | None = None,
    spot: float | None = None,
    options: OptionQuotes | None = None,
    start: BetaVarianceGamma = _START,
) -> BetaVgFit:
    """Least squares on par CDS spreads, option prices or both; a basis point of spread weighs as one of the spot.

    Default is the share's first fall to ``default_level`` times today's price, which is fitted too unless given.
    The quotes are as in `bootstrap_survival`. Where they are too few to settle the parameters, the fit stays near
    ``start``. It returns the best that it finds, so look at the errors.

    Parameters
    ----------
    rate
        The riskless rate: a continuously compounded decimal, or a `DiscountCurve`.
    dividend_yield
        The share's continuous dividend yield, as a decimal.
    tenors
        The maturities of the CDS quotes: tenors such as ``"5Y"``, years, or dates.
    spreads
        The par CDS spread at each tenor, as a decimal.
    recovery
        The part of the notional that is recovered after a default, as a decimal.
    trade_date
        The date of the valuation, which makes contracts ISDA's standard ones. Without it, premiums fall every quarter
        of a year from now.
    default_level
        The share price at default, as a fraction of today's. By default it is fitted.
    spot
        Today's share price, which the options need.
    options
        Prices of options on the share, as `OptionQuotes`.
    start
        The `BetaVarianceGamma` from which the search begins.

    Returns
    -------
    BetaVgFit
        The process, the default level, and the error on each quote.
    """
    curve, payout = single_curve("rate", rate), yearly_rate("dividend_yield", dividend_yield)
    if (tenors is None) != (spreads is None) or (spreads is None and options is None):
        raise InputError("give tenors with their spreads, or options, or both")
    quotes, growth, scale = None, 0.0, 1.0
    if spreads is not None:
        quotes = CdsQuotes.checked(
            tenors=tenors, spreads=spreads, recovery=recovery, discount=curve, trade_date=trade_date
        )
        growth = float(curve.zero_rate(quotes.schedules.maturities[0, -1])) - payout
    if options is not None:
        scale = number("spot", spot, above=0)
        strikes, years, calls = instance("options", options, OptionQuotes).columns(scale, curve, payout)
    level = 0.2 if default_level is None else number("default_level", default_level, above=0, below=1)
    c, alpha1, beta1, alpha2, beta2 = astuple(instance("start", start, BetaVarianceGamma))
    free = slice(6 if quotes and default_level is None else 5)
    origin = np.clip(
        np.log([c, alpha1 * beta1 - 1, beta1, alpha2 * beta2, beta2, -math.log(level)]), _LOWEST, _HIGHEST
    )[free]

    def fit(move: Floats) -> BetaVgFit:
        c, up, beta1, down, beta2, *distance = np.exp(origin + move)
        process = BetaVarianceGamma(
            c=c, alpha1=(1 + up) / beta1, beta1=beta1, alpha2=max(down / beta2, 0.01), beta2=beta2
        )
        at, spread_errors, option_errors = math.exp(-distance[0]) if distance else level, np.zeros(0), np.zeros(0)
        if quotes:
            spread_errors = model_spreads(process, at, growth, quotes) - quotes.spreads[0]
        if options is not None:
            prices = process.option_price(spot=scale, strike=strikes, maturity=years, rate=curve, dividend_yield=payout)
            option_errors = prices - calls
        return BetaVgFit(process, at if quotes else None, spread_errors, option_errors)

    def misses(move: Floats) -> Floats:
        found = fit(move)
        return np.concatenate([1e4 * found.spread_errors, 1e4 * found.option_errors / scale, _PULL * move])

    best = fit(best_move(misses, _LOWEST[free] - origin, _HIGHEST[free] - origin, xtol=1e-6, ftol=1e-3, max_nfev=80))
    if quotes and best.default_level:
        try:
            best.process.hit_probability(level=best.default_level, maturity=quotes.schedules.maturities, growth=growth)
        except NoSolutionError:
            raise NoSolutionError(
                "the quotes lead to a share that falls almost in a straight line, whose CDS spreads cannot be "
                "computed reliably; give a default_level or another start"
            ) from None
    return best
