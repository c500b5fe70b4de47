"""The firm value process of the AT1P model (Brigo and Tarenghi), and its bootstrap from CDS quotes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize.elementwise import find_root

from coco_fast._arguments import increasing, number, numbers, shaped
from coco_fast._arrays import Floats, Ints, Numbers, Texts
from coco_fast.errors import InputError, NoSolutionError
from coco_fast.kernels.at1p import PIECES, write_hazards
from coco_fast.kernels.curves import START
from coco_fast.market.curves import DiscountCurve, RateCurve, pack
from coco_fast.models.cds_quotes import CdsQuotes
from coco_fast.models.closed_form.trigger import trigger_probability

BARRIER = 0.4
MOST_VOLATILITY = 20.0
_NOISE = 1e-14


def checked_barrier(barrier: float, barrier_slope: float) -> tuple[float, float]:
    level = number("barrier", barrier, above=0, below=1)
    slope = number("barrier_slope", barrier_slope, at_least=-10, at_most=10)
    return level, slope


@dataclass(frozen=True, kw_only=True)
class FirmValue:
    """A lognormal firm value V that defaults at a barrier, which starts at H and grows at r − q − Bσ(t)².

    Attributes
    ----------
    times, volatilities
        σ up to each time. The last holds for ever.
    barrier, barrier_slope
        H/V today, and B.
    """

    times: Sequence[float]
    volatilities: Sequence[float]
    barrier: float = BARRIER
    barrier_slope: float = 0.0

    def __post_init__(self) -> None:
        times = increasing("times", self.times, above=0)
        sigmas = np.atleast_1d(
            numbers("volatilities", self.volatilities, at_least=0, at_most=MOST_VOLATILITY, gaps=False)
        )
        if sigmas.shape != times.shape:
            raise InputError(f"volatilities must hold one value for each of the {len(times)} times")
        checked = (tuple(times.tolist()), tuple(sigmas.tolist()), *checked_barrier(self.barrier, self.barrier_slope))
        for name, value in zip(self.__dataclass_fields__, checked, strict=True):
            object.__setattr__(self, name, value)

    def variance(self, time: ArrayLike) -> Numbers:
        """w(t) = ∫σ² dt."""
        times = np.array(self.times)
        at_nodes = np.cumsum(np.square(self.volatilities) * np.diff(times, prepend=0))
        total = RateCurve(pack(times, at_nodes)).integral(time)
        return shaped(total, total.shape)

    def survival(self, time: ArrayLike) -> Numbers:
        """Φ((x + mw)/√w) − e^(−2mx) Φ((mw − x)/√w), with x = ln(V/H) and m = B − 1/2.

        Parameters
        ----------
        time
            In years.

        Returns
        -------
        float or array
            The probability that the firm has not defaulted by each time.
        """
        return 1 - trigger_probability(
            spot=1.0, trigger_price=self.barrier, rate=self.barrier_slope, volatility=1.0, maturity=self.variance(time)
        )


def bootstrap_at1p(
    *,
    tenors: Sequence[Any] | ArrayLike,
    spreads: ArrayLike,
    recovery: float,
    discount: DiscountCurve | float,
    trade_date: Any = None,
    barrier: float = BARRIER,
    barrier_slope: float = 0.0,
) -> FirmValue:
    """The `FirmValue` whose volatility, constant between maturities, reprices one day's par CDS spreads.

    The quotes are as in `bootstrap_survival`. One that no volatility reaches raises `NoSolutionError`.

    Parameters
    ----------
    tenors
        The maturities of the CDS quotes: tenors such as ``"5Y"``, years, or dates.
    spreads
        The par spread at each tenor, as a decimal.
    recovery
        The part of the notional that is recovered after a default, as a decimal.
    discount
        The riskless rate: a continuously compounded decimal, or a `DiscountCurve`. Also accepted as ``rate``.
    trade_date
        The date of the valuation, which makes contracts ISDA's standard ones. Without it, premiums fall every quarter
        of a year from now.
    barrier
        Today's default barrier over today's firm value, H/V.
    barrier_slope
        How the barrier moves with the firm's variance; see `FirmValue`.

    Returns
    -------
    FirmValue
        For `at1p_model`.
    """
    barrier, barrier_slope = checked_barrier(barrier, barrier_slope)
    quotes = CdsQuotes.checked(
        tenors=tenors, spreads=spreads, recovery=recovery, discount=discount, trade_date=trade_date
    )
    volatilities, reasons = fit_volatilities(quotes, barrier, barrier_slope)
    if reasons[0]:
        raise NoSolutionError(reasons[0])
    times = quotes.schedules.maturities[0].tolist()
    return FirmValue(times=times, volatilities=volatilities[0].tolist(), barrier=barrier, barrier_slope=barrier_slope)


def fit_volatilities(quotes: CdsQuotes, barrier: float, barrier_slope: float) -> tuple[Floats, Texts]:
    """σ up to each quote's maturity, a row a day; NaN from a quote that fails, with the reason for each such day."""
    days, columns = quotes.spreads.shape
    volatilities, reasons = np.full((days, columns), np.nan), np.full(days, "", dtype=object)
    curves, spans = np.zeros((days, 3, columns * PIECES)), np.zeros((days, 3))
    curves[:, START] = np.inf

    def legs(sigmas: Floats, rows: Ints, quote: int) -> tuple[Floats, Floats]:
        write_hazards(-math.log(barrier), barrier_slope - 0.5, quote, rows, spans, sigmas, curves)
        return quotes.legs(rows, quote, curves)

    def miss(shares: Floats, rows: Ints, quote: Ints) -> Floats:
        # The search runs over σ/(1 + σ), which keeps the usual volatilities well inside its bracket.
        rows = np.array(rows, dtype=np.int64)
        protection, annuity = legs(shares / (1 - shares), rows, int(quote[0]))
        return protection - quotes.spreads[rows, quote] * annuity

    for quote in range(columns):
        rows = np.flatnonzero((reasons == "") & ~np.isnan(quotes.spreads[:, quote]))
        if not rows.size:
            break
        spans[rows, 1] = quotes.schedules.maturities[rows, quote]
        bracket = (0.0, MOST_VOLATILITY / (1 + MOST_VOLATILITY))
        found = find_root(miss, bracket, args=(rows, quote), tolerances={"xatol": 1e-13, "fatol": _NOISE})
        too_low = found.f_bracket[0] > 0
        sigmas = np.where(found.success, found.x / (1 - found.x), np.where(too_low, 0.0, MOST_VOLATILITY))
        nearest = np.divide(*legs(sigmas, rows, quote))
        for i in np.flatnonzero(~found.success):
            reasons[rows[i]] = _reason(spans[rows[i], 1], quotes.spreads[rows[i], quote], nearest[i], barrier_slope)
        volatilities[rows, quote] = np.where(found.success, sigmas, np.nan)
        spans[rows, 2] += sigmas * sigmas * (spans[rows, 1] - spans[rows, 0])
        spans[rows, 0] = spans[rows, 1]
    return volatilities, reasons


def _reason(years: float, spread: float, nearest: float, barrier_slope: float) -> str:
    opening = f"AT1P cannot fit the CDS spread of {1e4 * spread:,.2f} bp to {years:.2f} years"
    if nearest > spread:
        return f"{opening}: with no further volatility, the shorter quotes already give {1e4 * nearest:,.2f} bp"
    remedy = "; a barrier_slope of 0.5 or less would allow more" if barrier_slope > 0.5 else ""
    return f"{opening}: no volatility gives more than {1e4 * nearest:,.2f} bp{remedy}"
