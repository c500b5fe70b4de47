"""How the value of a credit default swap moves with its market quotes, recovery, rates and time."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from coco_fast._arguments import any_array, count, dates_argument, day, number, numbers
from coco_fast._arrays import DAYS_PER_YEAR, Floats
from coco_fast._display import Tabular
from coco_fast.credit._common import BASIS_POINT
from coco_fast.credit.cds import side_sign, value_cds
from coco_fast.errors import InputError
from coco_fast.market.cds_bootstrap import bootstrap_survival
from coco_fast.market.cds_terms import maturity_dates, years_argument
from coco_fast.market.curves import DiscountCurve, single_curve
from coco_fast.market.survival import SurvivalCurve

RECOVERY_STEP = 0.01


@dataclass(frozen=True)
class CdsRisk(Tabular):
    """The clean value to the chosen side and changes in it, in currency. Every change refits the survival curve."""

    value: float
    by_tenor: Floats
    """For a rise of 1 bp in each quote alone, in the order given."""
    spread: float
    """For a rise of 1 bp in every quote."""
    recovery: float
    """For a rise of one point in recovery, the quotes unchanged."""
    rates: float
    """For a rise of 1 bp in all continuous interest rates."""
    time: float
    """As the horizon passes, with quotes and interest rates unchanged tenor by tenor. Premium is in ``carry``."""
    carry: float
    """The premium earned over the horizon; negative for the buyer."""
    jump_to_default: float
    """On a default now: the payout, less the value given up."""


def cds_risk(
    *,
    tenors: Sequence[Any] | ArrayLike,
    spreads: ArrayLike,
    recovery: float,
    discount: DiscountCurve | float,
    maturity: Any,
    coupon: float,
    notional: float = 1.0,
    side: str = "buyer",
    trade_date: Any = None,
    legs: str | None = None,
    horizon_days: int = 1,
) -> CdsRisk:
    """The sensitivities of one contract to the par spreads from which `bootstrap_survival` builds its curve.

    Where a rise would leave quotes that no curve fits, the change is minus that of an equal fall; where neither fits,
    it is NaN.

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
    maturity
        Years, a tenor such as ``"5Y"`` or, with a trade date, a date.
    coupon
        The contract's running spread, as a decimal: 0.01 is 100 bp.
    notional
        The amount protected, in currency.
    side
        ``"buyer"`` or ``"seller"`` of protection.
    trade_date
        The date of the valuation, which makes contracts ISDA's standard ones. Without it, premiums fall every quarter
        of a year from now.
    legs
        Without a trade date, ``"midpoint"`` or ``"simple"``; see `bootstrap_survival`.
    horizon_days
        The days over which the passing of time and the carry are measured.

    Returns
    -------
    CdsRisk
        The value, and its changes for each tenor's spread, all spreads, the recovery, rates, time and a default.
    """
    quotes = np.atleast_1d(numbers("spreads", spreads, at_least=0, gaps=False))
    if quotes.ndim > 1 or any_array("maturity", maturity).ndim:
        raise InputError("cds_risk takes one contract: a single maturity, and one row of spreads")
    base_recovery, curve = number("recovery", recovery, at_least=0, below=1), single_curve("discount", discount)
    premium = number("coupon", coupon, at_least=0)
    amount = number("notional", notional, at_least=0)
    days = count("horizon_days", horizon_days, limit=36_500)
    today = None if trade_date is None else day("trade_date", trade_date)
    if today is None:
        end: Any = maturity
    else:
        end = maturity_dates("maturity", maturity, dates_argument("trade_date", today))

    def value_on(survival: SurvivalCurve, recoveries: ArrayLike, rates: DiscountCurve, ends: Any) -> Any:
        terms: dict[str, Any] = {"coupon": premium, "notional": amount, "side": side, "legs": legs}
        return value_cds(survival=survival, recovery=recoveries, discount=rates, maturity=ends, **terms).value

    def fitted(rows: Floats, recoveries: ArrayLike, rates: DiscountCurve, date: Any) -> SurvivalCurve:
        return bootstrap_survival(
            tenors=tenors, spreads=rows, recovery=recoveries, discount=rates, trade_date=date, legs=legs
        )

    value = value_on(fitted(quotes, base_recovery, curve, today), base_recovery, curve, end)

    def changes(direction: float) -> Floats:
        """One scenario a row: each quote alone, then all quotes, the recovery and the interest rates."""
        size = len(quotes)
        rows = quotes + direction * BASIS_POINT * np.vstack([np.eye(size), np.ones(size), np.zeros((2, size))])
        recoveries = base_recovery + direction * RECOVERY_STEP * np.eye(size + 3)[-2]
        rows[rows < 0], recoveries[(recoveries < 0) | (recoveries >= 1)] = np.nan, np.nan
        rates = DiscountCurve(np.repeat(curve.rows, size + 3, axis=0))
        rates = rates.shifted(direction * BASIS_POINT * np.eye(size + 3)[-1])
        return direction * (value_on(fitted(rows, recoveries, rates, today), recoveries, rates, end) - value)

    moves = changes(1.0)
    if np.isnan(moves).any():
        moves = np.where(np.isnan(moves), changes(-1.0), moves)

    if today is None:
        later, days_left = None, float(years_argument("maturity", end)) * DAYS_PER_YEAR
        end = (days_left - days) / DAYS_PER_YEAR
    else:
        later, days_left = today + np.timedelta64(days, "D"), float((end - today).astype(np.int64))
    value_later = 0.0
    if days < days_left:
        value_later = value_on(fitted(quotes[None], base_recovery, curve, later), base_recovery, curve, end)[0]

    return CdsRisk(
        value=value,
        by_tenor=moves[:-3],
        spread=float(moves[-3]),
        recovery=float(moves[-2]),
        rates=float(moves[-1]),
        time=float(value_later - value),
        carry=-side_sign(side) * amount * premium * min(days, days_left) / 360.0,
        jump_to_default=side_sign(side) * amount * (1.0 - base_recovery) - value,
    )
