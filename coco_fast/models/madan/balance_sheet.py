"""The balance sheet of Madan's (2011) model: its equity, its risk-weighted assets and options on its share."""

import functools
import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammainccinv, gammaincinv, ndtr, ndtri

from coco_fast._arguments import check_fields, flat_rows, instance, number, shaped, yearly_rate
from coco_fast._arrays import Floats, Numbers
from coco_fast._limits import MAX_SIZE
from coco_fast._public import checked
from coco_fast.errors import InputError, NoSolutionError
from coco_fast.kernels.madan import MONEYNESSES, SHARES, Equity, equity_values, tabulate_equity
from coco_fast.market.curves import DiscountCurve, single_curve
from coco_fast.models.madan.variance_gamma import Growth, VarianceGamma
from coco_fast.models.option_quotes import forward_values, option_terms

LOADINGS = {"asset_factor": (1, 0), "liability_factor": (0, 1), "common_factor": (1, 1), "opposite_factor": (1, -1)}
"""How each factor moves the logarithms of assets and of liabilities."""

_POINTS = 2**15
_SCORES = np.linspace(-4.5, 4.5, 129)
_MOST_STRESS = 10.0
_MARGIN = 1.25
"""A liability's tail must be this much thinner than one that makes its ask infinite, for the integral to settle."""


@functools.cache
def _sobol_scores() -> Floats:
    """Six rows of evenly spread standard normals, the same on every run."""
    from scipy.stats import qmc

    return np.ascontiguousarray(ndtri(qmc.Sobol(6, scramble=False).random(_POINTS).T + 0.5 / _POINTS))


def _clock(variance_rate: float, years: float, scores: Floats) -> Floats | float:
    """The gamma clock's quantiles at these normal scores. Their cube roots are nearly linear in the score."""
    if variance_rate < 1e-9 * years:
        return years
    shape, tails = years / variance_rate, ndtr(-np.abs(_SCORES))
    roots = np.cbrt(np.where(_SCORES < 0, gammaincinv(shape, tails), gammainccinv(shape, tails)))
    place = (scores - _SCORES[0]) / (_SCORES[1] - _SCORES[0])
    node = place.astype(np.int64)
    root = roots[node] + (place - node) * np.diff(roots)[node]
    return variance_rate * root * root * root


@dataclass(frozen=True, kw_only=True)
class BalanceSheet:
    """Random assets A and liabilities L, each a martingale after r, and equity as a call on their difference::

        ln A = asset factor + common factor + opposite factor + drift
        ln L = liability factor + common factor − opposite factor + drift
        equity = e^(−r·horizon) E max(A − L − (debt − cash), 0)

    Attributes
    ----------
    assets, liabilities
        Today's values, in any one unit.
    debt, cash, horizon
        The amounts due and held at the horizon, and the years to it.
    stress
        γ, the strength of the distortion behind the risk-weighted assets.
    """

    assets: float
    liabilities: float
    debt: float = 0.0
    cash: float = 0.0
    horizon: float
    stress: float = 0.75
    asset_factor: VarianceGamma = field(default_factory=VarianceGamma)
    liability_factor: VarianceGamma = field(default_factory=VarianceGamma)
    common_factor: VarianceGamma = field(default_factory=VarianceGamma)
    opposite_factor: VarianceGamma = field(default_factory=VarianceGamma)

    def __post_init__(self) -> None:
        check_fields(self, assets={"above": 0}, liabilities={"above": 0}, debt={"at_least": 0}, cash={"at_least": 0})
        check_fields(self, horizon={"above": 0, "at_most": 100}, stress={"at_least": 0, "at_most": _MOST_STRESS})
        for name, signs in LOADINGS.items():
            factor = instance(name, getattr(self, name), VarianceGamma)
            if min(factor.reach(sign) for sign in signs if sign) <= 2:
                raise InputError(f"{name} has so heavy a tail that assets or liabilities have no finite variance")

    @functools.cached_property
    def growths(self) -> tuple[Growth, Growth]:
        """The laws of a year's growth in assets and in liabilities."""
        parts = [
            [(signs[side], getattr(self, name)) for name, signs in LOADINGS.items() if signs[side]] for side in (0, 1)
        ]
        return Growth(parts[0]), Growth(parts[1])

    def _weights(self, stress: float) -> tuple[float, float]:
        if stress > self._most_stress:
            raise InputError(
                f"stress must be at most {self._most_stress:.3g}: beyond it these liabilities have too heavy a "
                "tail for their risk weight to be computed"
            )
        return (1 - self.growths[0].bid(stress), self.growths[1].ask(stress) - 1) if stress else (0.0, 0.0)

    @property
    def _most_stress(self) -> float:
        return min(self.growths[1].reach(1) / _MARGIN - 1, _MOST_STRESS)

    @property
    def risk_weights(self) -> tuple[float, float]:
        """1 − bid/A and ask/L − 1, for the bid of the assets and the ask of the liabilities one year ahead."""
        return self._weights(self.stress)

    @property
    def risk_weighted_assets(self) -> float:
        """(A − bid) + (ask − L)."""
        return float(np.dot(self.risk_weights, (self.assets, self.liabilities)))

    def equity(self, *, rate: float | DiscountCurve) -> float:
        """Today's value of the call."""
        tables = equity_tables(self, single_curve("rate", rate), [0.0])
        return float(_equity(tables, np.array([[self.assets], [self.liabilities]]))[0])

    def capital_ratio(self, *, rate: float | DiscountCurve) -> float:
        """Equity over risk-weighted assets; infinite if those are 0."""
        weighted = self.risk_weighted_assets
        return self.equity(rate=rate) / weighted if weighted else math.inf

    @checked
    def with_ratio(self, ratio: float, *, rate: float | DiscountCurve) -> Self:
        """The same sheet, with the stress at which today's capital ratio is this."""
        from scipy.optimize import brentq

        equity, ratio = self.equity(rate=rate), number("ratio", ratio, above=0, at_most=MAX_SIZE)

        def shortfall(stress: float) -> float:
            return equity / ratio - float(np.dot(self._weights(stress), (self.assets, self.liabilities)))

        if not equity or (short := shortfall(self._most_stress)) > 0:
            least = equity / (equity / ratio - short) if equity and equity / ratio > short else math.inf
            nearest = f"the lowest is {least:.4g}" if equity else "the equity is worthless"
            raise NoSolutionError(f"no stress gives a capital ratio of {ratio:g}: {nearest}")
        return replace(self, stress=brentq(shortfall, 0.0, self._most_stress, xtol=1e-13))

    def option_price(
        self,
        *,
        spot: float,
        strike: ArrayLike,
        maturity: ArrayLike,
        rate: float | DiscountCurve,
        dividend_yield: float = 0.0,
        put: ArrayLike = False,
    ) -> Numbers:
        """European options on a share that is a fixed part of the equity. Strike, maturity and ``put`` broadcast.

        Parameters
        ----------
        spot
            Today's share price.
        strike
            In the units of ``spot``.
        maturity
            The years to maturity.
        rate
            The riskless rate: a continuously compounded decimal, or a `DiscountCurve`.
        dividend_yield
            The share's continuous dividend yield, as a decimal.
        put
            True for a put, and false for a call.

        Returns
        -------
        float or array
            The option's price, in the units of ``spot``.
        """
        spot, curve = number("spot", spot, above=0), single_curve("rate", rate)
        payout = yearly_rate("dividend_yield", dividend_yield)
        shape, (strikes, years, puts) = flat_rows(**option_terms(strike, maturity, put))
        if years.max(initial=0) > self.horizon:
            raise InputError(f"an option must expire by the horizon of {self.horizon:g} years, not at {years.max():g}")
        calls = np.empty(len(years))
        for expiry in np.unique(years):
            sheets = growth_sample(self, expiry) * [[self.assets], [self.liabilities]]
            equities = _equity(equity_tables(self, curve, [expiry]), sheets)
            shares = equities * (spot * math.exp(-payout * expiry) / checked_equity(float(equities.mean())))
            for i in np.flatnonzero(years == expiry):
                calls[i] = np.maximum(shares - strikes[i] * curve.discount(expiry), 0).mean()
        return shaped(np.maximum(calls - puts * forward_values(strikes, years, spot, curve, payout), 0), shape)


def checked_equity(equity: float) -> float:
    if equity <= 0:
        raise InputError("the equity of this balance sheet is worthless, so it has no share price")
    return equity


def growth_sample(sheet: BalanceSheet, years: float) -> Floats:
    """Rows of growth factors for assets and liabilities, each of mean exactly 1.

    Given the four clocks, the logarithms are jointly normal. Their difference gets the best dimension.
    """
    scores, means, covariances = _sobol_scores(), np.zeros((2, _POINTS)), np.zeros((3, _POINTS))
    for (name, (on_assets, on_liabilities)), own in zip(LOADINGS.items(), scores[2:], strict=True):
        factor: VarianceGamma = getattr(sheet, name)
        if factor.volatility and years > 0:
            clock, apart = _clock(factor.variance_rate, years, own), on_assets - on_liabilities
            means += np.array([[apart], [on_liabilities]]) * (factor.skew * clock)
            covariances += np.array([[apart**2], [apart * on_liabilities], [on_liabilities**2]]) * (
                factor.volatility**2 * clock
            )
    deviation = np.sqrt(covariances[0])
    along = covariances[1] / np.maximum(deviation, 1e-150)
    liabilities = means[1] + along * scores[0] + np.sqrt(np.maximum(covariances[2] - along * along, 0)) * scores[1]
    logs = np.array([liabilities + means[0] + deviation * scores[0], liabilities])
    factors = np.exp(np.maximum(logs - logs.max(axis=1, keepdims=True), -300))
    return factors / factors.mean(axis=1, keepdims=True)


def equity_tables(sheet: BalanceSheet, curve: DiscountCurve, times: Iterable[float]) -> Equity:
    """Discounted equity at each time, as a function of discounted assets and liabilities."""
    strike, dates = (sheet.debt - sheet.cash) * float(curve.discount(sheet.horizon)), list(times)
    equity = Equity(np.empty((len(dates), SHARES, MONEYNESSES)), np.empty((len(dates), 2)), strike)
    for date, time in enumerate(dates):
        own, other = growth_sample(sheet, sheet.horizon - time)[:: -1 if strike < 0 else 1]
        tabulate_equity(own, other, equity.grids[date], equity.tables[date])
    return equity


def _equity(tables: Equity, sheets: Floats) -> Floats:
    out = np.empty(sheets.shape[1])
    equity_values(tables, 0, sheets[0], sheets[1], out)
    return out
