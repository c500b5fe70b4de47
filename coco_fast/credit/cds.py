"""The value of a credit default swap, and conversions between its quotes.

With a trade date, contracts follow the ISDA CDS Standard Model. Without one they run on the even grid of quarters of
Merrill Lynch's Credit Derivative Handbook 2003.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from coco_fast._arguments import choice, dates_argument, instance, numbers
from coco_fast._arrays import Dates, Numbers
from coco_fast._display import Tabular
from coco_fast.credit._common import BASIS_POINT, not_negative, plain, recovery_rate, together
from coco_fast.credit._legs import Contracts
from coco_fast.errors import InputError
from coco_fast.market.cds_terms import maturity_dates
from coco_fast.market.curves import DiscountCurve
from coco_fast.market.survival import SurvivalCurve


@dataclass(frozen=True)
class CdsValue(Tabular):
    """Amounts are in the notional's currency. Those that say so are signed for the chosen side; the others are not."""

    value: Numbers
    """The unwind value to the chosen side, without accrued premium: ±(protection_leg − premium_leg)."""
    protection_leg: Numbers
    premium_leg: Numbers
    """Without accrued premium."""
    par_spread: Numbers
    annuity: Numbers
    """The premium leg for a unit of notional and of spread, in years."""
    pv01: Numbers
    """The premium leg for one basis point."""
    accrued: Numbers
    """Premium from the last premium date to the step-in date, which the seller pays back to a new buyer."""
    upfront: Numbers
    """The clean upfront that the buyer pays at cash settlement, as a fraction of the notional (0.01 is a point)."""
    cash_settlement: Numbers
    """What the chosen side pays to enter the contract, or receives to leave it: ±(upfront·notional − accrued)."""


def side_sign(side: str) -> float:
    return 1.0 if choice("side", side, ("buyer", "seller")) == "buyer" else -1.0


def value_cds(
    *,
    maturity: Any,
    coupon: ArrayLike,
    recovery: ArrayLike,
    discount: DiscountCurve | ArrayLike,
    survival: SurvivalCurve | None = None,
    spread: ArrayLike | None = None,
    notional: ArrayLike = 1.0,
    side: str = "buyer",
    trade_date: Any = None,
    legs: str | None = None,
    threads: int | None = None,
) -> CdsValue:
    """Value protection on a survival curve, or at a quoted spread.

    The protection leg is (1 − R)·∫D(t)·(−dQ(t)). The annuity A is Σ accrual·D·Q plus the premium accrued at default.
    The buyer's value is notional·(par spread − coupon)·A.

    Parameters
    ----------
    maturity
        Years, a tenor such as ``"5Y"`` or, with a trade date, a date.
    coupon
        The running spread of the contract.
    recovery
        The part of the notional that is recovered after a default, as a decimal.
    discount
        The riskless rate: a continuously compounded decimal, or a `DiscountCurve`. Also accepted as ``rate``.
    survival, spread
        One of them: a curve (a batch broadcasts like a list), or the market's quoted spread for this maturity, to
        which a flat hazard rate is fitted.
    notional
        The amount protected, in currency.
    side
        ``"buyer"`` or ``"seller"`` of protection.
    trade_date
        The date of the valuation; by default the survival curve's own, if it has one.
    legs
        ``"midpoint"`` or ``"simple"``, on the time grid; see `bootstrap_survival`.
    threads
        How many threads to use; by default, one for each core. No result depends on it.

    Returns
    -------
    CdsValue
        The value, the two legs, the par spread, the annuity and PV01, and the upfront and cash to settle.

    Examples
    --------
    >>> import coco_fast as cf
    >>> cds = cf.credit.value_cds(maturity=5, coupon=0.01, spread=0.02, recovery=0.4, rate=0.03, notional=1e6)
    >>> round(cds.value), round(cds.par_spread, 6)
    (43255, 0.02)
    """
    if (survival is None) == (spread is None):
        raise InputError("give either a survival curve or a quoted spread")
    sign = side_sign(side)
    coupons = not_negative("coupon", coupon)
    recoveries = recovery_rate(recovery)
    amount = not_negative("notional", notional)
    terms = {"coupon": coupons, "recovery": recoveries, "notional": amount}
    if survival is None:
        terms["spread"] = not_negative("spread", spread)
    contracts = Contracts.resolve(maturity, discount, trade_date, legs, threads, survival, "maturity", **terms)
    unit = contracts.legs(contracts.flat_hazards(terms["spread"], 0.0, recoveries) if survival is None else survival)

    protection, premium = (1.0 - recoveries) * unit.protection, coupons * unit.annuity
    upfront = (protection - premium) / unit.at_settlement
    accrued = np.broadcast_to(amount * coupons * contracts.schedules.accrued, contracts.shape).copy()
    return CdsValue(
        value=plain(sign * amount * (protection - premium)),
        protection_leg=plain(amount * protection),
        premium_leg=plain(amount * premium),
        par_spread=plain(protection / np.where(unit.annuity > 0, unit.annuity, np.nan)),
        annuity=plain(unit.annuity),
        pv01=plain(amount * BASIS_POINT * unit.annuity),
        accrued=plain(accrued),
        upfront=plain(upfront),
        cash_settlement=plain(sign * (amount * upfront - accrued)),
    )


def upfront_from_spread(
    *,
    spread: ArrayLike,
    coupon: ArrayLike,
    maturity: Any,
    recovery: ArrayLike,
    discount: DiscountCurve | ArrayLike,
    trade_date: Any = None,
    legs: str | None = None,
    threads: int | None = None,
) -> Numbers:
    """The clean upfront (spread − coupon)·A that the buyer pays, as a fraction of the notional.

    A is the annuity on the flat hazard rate that reprices the quoted spread, carried forward to cash settlement.

    Parameters
    ----------
    spread
        The quoted spread, as a decimal.
    coupon
        The contract's running spread, as a decimal: 0.01 is 100 bp.
    maturity
        Years, a tenor such as ``"5Y"`` or, with a trade date, a date.
    recovery
        The part of the notional that is recovered after a default, as a decimal.
    discount
        The riskless rate: a continuously compounded decimal, or a `DiscountCurve`. Also accepted as ``rate``.
    trade_date
        The date of the valuation, which makes contracts ISDA's standard ones. Without it, premiums fall every quarter
        of a year from now.
    legs
        Without a trade date, ``"midpoint"`` or ``"simple"``; see `bootstrap_survival`.
    threads
        How many threads to use; by default, one for each core. No result depends on it.

    Returns
    -------
    float or array
        The upfront; negative if the buyer receives it.
    """
    return value_cds(
        spread=spread,
        coupon=coupon,
        maturity=maturity,
        recovery=recovery,
        discount=discount,
        trade_date=trade_date,
        legs=legs,
        threads=threads,
    ).upfront


def spread_from_upfront(
    *,
    upfront: ArrayLike,
    coupon: ArrayLike,
    maturity: Any,
    recovery: ArrayLike,
    discount: DiscountCurve | ArrayLike,
    trade_date: Any = None,
    legs: str | None = None,
    threads: int | None = None,
) -> Numbers:
    """The quoted spread of a clean upfront: the inverse of `upfront_from_spread`.

    An upfront that no hazard rate gives raises `NoSolutionError`, or in an array is NaN with a warning.

    Parameters
    ----------
    upfront
        The clean upfront that the buyer pays, as a fraction of the notional.
    coupon
        The contract's running spread, as a decimal: 0.01 is 100 bp.
    maturity
        Years, a tenor such as ``"5Y"`` or, with a trade date, a date.
    recovery
        The part of the notional that is recovered after a default, as a decimal.
    discount
        The riskless rate: a continuously compounded decimal, or a `DiscountCurve`. Also accepted as ``rate``.
    trade_date
        The date of the valuation, which makes contracts ISDA's standard ones. Without it, premiums fall every quarter
        of a year from now.
    legs
        Without a trade date, ``"midpoint"`` or ``"simple"``; see `bootstrap_survival`.
    threads
        How many threads to use; by default, one for each core. No result depends on it.

    Returns
    -------
    float or array
        The quoted spread, as a decimal.
    """
    paid, coupons, recoveries = numbers("upfront", upfront), not_negative("coupon", coupon), recovery_rate(recovery)
    contracts = Contracts.resolve(
        maturity, discount, trade_date, legs, threads, upfront=paid, coupon=coupons, recovery=recoveries
    )
    unit = contracts.legs(contracts.flat_hazards(coupons, paid, recoveries))
    return plain((1.0 - recoveries) * unit.protection / np.where(unit.annuity > 0, unit.annuity, np.nan))


def forward_spread(
    *,
    survival: SurvivalCurve,
    start: Any,
    end: Any,
    recovery: ArrayLike,
    discount: DiscountCurve | ArrayLike,
    trade_date: Any = None,
    legs: str | None = None,
) -> Numbers:
    """The spread of protection from one maturity to a later one, (s₂A₂ − s₁A₁)/(A₂ − A₁).

    The contract is cancelled by a default before it starts. Both ends are given like a ``maturity``.

    Parameters
    ----------
    survival
        The reference entity's `SurvivalCurve`.
    start, end
        When the protection begins and ends: years, tenors or, with a trade date, dates.
    recovery
        The part of the notional that is recovered after a default, as a decimal.
    discount
        The riskless rate: a continuously compounded decimal, or a `DiscountCurve`. Also accepted as ``rate``.
    trade_date
        The date of the valuation, which makes contracts ISDA's standard ones. Without it, premiums fall every quarter
        of a year from now.
    legs
        Without a trade date, ``"midpoint"`` or ``"simple"``; see `bootstrap_survival`.

    Returns
    -------
    float or array
        The forward spread, as a decimal.
    """
    survival = instance("survival", survival, SurvivalCurve)
    recoveries = recovery_rate(recovery)
    near, far = (
        Contracts.resolve(maturity, discount, trade_date, legs, survival=survival, name=name, recovery=recoveries)
        for name, maturity in (("start", start), ("end", end))
    )
    starts, ends = together(start=near.schedules.maturities, end=far.schedules.maturities)
    if (ends <= starts).any():
        raise InputError("end must be later than start")
    first, second = near.legs(survival), far.legs(survival)
    annuity = second.annuity - first.annuity
    return plain((1.0 - recoveries) * (second.protection - first.protection) / np.where(annuity > 0, annuity, np.nan))


def cds_maturity(*, trade_date: Any, tenor: Any) -> np.datetime64 | Dates:
    """The maturity of a standard contract.

    Contracts roll on 20 March and 20 September since 20 December 2015, and did so every quarter before.

    Parameters
    ----------
    trade_date
        The date of the trade, or an array of them.
    tenor
        Such as ``"5Y"``.

    Returns
    -------
    date or array
        The maturity date, as a `numpy.datetime64`.
    """
    return maturity_dates("tenor", tenor, dates_argument("trade_date", trade_date))[()]
