"""Fits the factors of Madan's balance sheet to prices of options on the share."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass, replace

import numpy as np

from coco_fast._arguments import choice, instance, number, yearly_rate
from coco_fast._arrays import Floats
from coco_fast._display import Tabular
from coco_fast.errors import InputError
from coco_fast.market.curves import DiscountCurve, single_curve
from coco_fast.models.least_squares import best_move
from coco_fast.models.madan.balance_sheet import LOADINGS, BalanceSheet
from coco_fast.models.madan.variance_gamma import VarianceGamma
from coco_fast.models.option_quotes import OptionQuotes

# A factor is searched as ln σ, ln ν and θ/σ, which are of one size.
_LOWEST, _HIGHEST = np.array([np.log(1e-4), np.log(0.01), -3.0]), np.array([np.log(0.6), np.log(5.0), 3.0])
_PULL = 0.05
"""Basis points of the spot for each unit that the search moves. It settles only what the quotes leave open."""
_REFUSED = 1e5


@dataclass(frozen=True)
class MadanFit(Tabular):
    """The result of `calibrate_madan`. Each error is the model's price less the quote."""

    sheet: BalanceSheet
    option_errors: Floats


def calibrate_madan(
    *,
    start: BalanceSheet,
    options: OptionQuotes,
    spot: float,
    rate: float | DiscountCurve,
    dividend_yield: float = 0.0,
    factors: Sequence[str] | None = None,
) -> MadanFit:
    """Least squares on option prices, over σ, ν and θ of the named factors: by default all that have a volatility.

    The amounts, horizon and stress stay those of ``start``. Options on one share cannot tell twelve parameters apart,
    so of the sheets that fit, this finds one near ``start``. It returns the best that it finds, so look at the errors.

    Parameters
    ----------
    start
        The `BalanceSheet` from which the search begins.
    options
        Prices of options on the share, as `OptionQuotes`.
    spot
        Today's share price.
    rate
        The riskless rate: a continuously compounded decimal, or a `DiscountCurve`.
    dividend_yield
        The share's continuous dividend yield, as a decimal.
    factors
        The names of the sheet's factors to fit.

    Returns
    -------
    MadanFit
        The fitted sheet, and the error on each option.
    """
    start, curve = instance("start", start, BalanceSheet), single_curve("rate", rate)
    spot, payout = number("spot", spot, above=0), yearly_rate("dividend_yield", dividend_yield)
    strikes, years, calls = instance("options", options, OptionQuotes).columns(spot, curve, payout)
    active = [name for name in LOADINGS if getattr(start, name).volatility]
    chosen = active if factors is None else np.atleast_1d(factors).tolist()
    names = list(dict.fromkeys(choice("each of factors", name, LOADINGS) for name in chosen))
    if not names or not set(names) <= set(active):
        raise InputError("start must give a volatility to each factor that is fitted, and at least one must be")
    sigmas, variance_rates, skews = np.transpose([astuple(getattr(start, name)) for name in names])
    origin = np.column_stack([np.log(sigmas), np.log(np.maximum(variance_rates, 1e-9)), skews / sigmas])
    origin = np.clip(origin, _LOWEST, _HIGHEST)

    def fit(sheet: BalanceSheet) -> MadanFit:
        prices = sheet.option_price(spot=spot, strike=strikes, maturity=years, rate=curve, dividend_yield=payout)
        return MadanFit(sheet, prices - calls)

    def moved(move: Floats) -> BalanceSheet:
        found = {
            name: VarianceGamma(volatility=np.exp(a), variance_rate=np.exp(b), skew=np.exp(a) * c)
            for name, (a, b, c) in zip(names, origin + move.reshape(-1, 3), strict=True)
        }
        return replace(start, **found)  # type: ignore[arg-type]

    def misses(move: Floats) -> Floats:
        try:
            return np.append(1e4 * fit(moved(move)).option_errors / spot, _PULL * move)
        except InputError:
            # A tail too heavy for the model: the search steps back.
            return np.full(len(calls) + len(move), _REFUSED)

    fit(start)  # a start that the model refuses is an error, and no reason to step back
    lowest, highest = (_LOWEST - origin).ravel(), (_HIGHEST - origin).ravel()
    return fit(moved(best_move(misses, lowest, highest, xtol=1e-3, ftol=1e-2, max_nfev=40)))
