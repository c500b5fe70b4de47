"""What the buyer of a dated bond pays for and gets: settlement, accrued interest and cash flows."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from coco_fast._arguments import DateLike, choice, day
from coco_fast._arrays import Dates, Floats, Numbers
from coco_fast._display import Tabular
from coco_fast.analytics.quotes import RESETS
from coco_fast.analytics.trades import BondsLike, DatesLike, Trades
from coco_fast.contracts.dates import ONE_DAY, as_dates
from coco_fast.contracts.terms import Bond
from coco_fast.errors import InputError
from coco_fast.kernels.accrued import accrued_amounts
from coco_fast.kernels.cash_flows import AMOUNT
from coco_fast.kernels.yields import project_day
from coco_fast.market.curves import DiscountCurve, as_discount_curve


@dataclass(frozen=True)
class CashFlows(Tabular):
    """The payments still to come, in order. The last coupon is a part coupon if redemption is between coupon dates."""

    dates: Dates
    coupons: Floats
    principal: Floats

    @property
    def amounts(self) -> Floats:
        return self.coupons + self.principal


def settlement_date(bond: BondsLike, *, date: DatesLike) -> np.datetime64 | Dates:
    """The day on which a trade settles: ``settlement_days`` business days later on the bond's calendar.

    Parameters
    ----------
    bond
        A `Bond`, or a list or array of them.
    date
        The trade date, or an array that broadcasts with the bonds.

    Returns
    -------
    datetime64 or array

    Examples
    --------
    >>> import coco_fast as cf
    >>> bond = cf.Bond(issue_date="2020-06-30", maturity_date="2030-06-30", coupon=0.05, settlement_days=2,
    ...                calendar="TARGET")
    >>> print(cf.settlement_date(bond, date="2024-03-27"))
    2024-04-02
    """
    trades = Trades(bond, date, None, None, 100.0)
    return trades.shaped(as_dates(trades.each(trades.settlement_days).astype(np.int64)))


def _accrued_and_adjustments(trades: Trades) -> Floats:
    """See `coco_fast.kernels.accrued.Standing`."""
    out = np.empty((2, trades.count))
    columns = map(trades.each, (trades.index, trades.settlement_days, trades.previous_coupons))
    index, settlement_days, previous_coupons = columns
    accrued_amounts(trades.bonds.packed, index, settlement_days, trades.coupons_at_settlement(), previous_coupons, out)
    out[:, ~trades.live] = np.nan
    if np.isnan(out[0]).any():
        trades.refuse_unknown(out[0])
    return out


def accrued_interest(
    bond: BondsLike,
    *,
    date: DatesLike,
    current_coupon: ArrayLike | None = None,
    face: ArrayLike = 100.0,
    previous_coupon: ArrayLike | None = None,
) -> Numbers:
    """Face × coupon rate × the accrual from the last coupon date to settlement.

    It is negative while the bond is ex-dividend, and NaN in a batch where the bond is not live.

    Parameters
    ----------
    bond
        A `Bond`, or a list of them.
    date
        The trade date, or an array of them.
    current_coupon
        The rate now accruing, as a decimal, for a bond whose coupon has already reset.
    face
        The face value, in whose units prices and amounts are.
    previous_coupon
        As in `yield_from_clean_price`.

    Returns
    -------
    float or array
        The accrued interest, in the units of ``face``.

    Examples
    --------
    >>> import coco_fast as cf
    >>> bond = cf.Bond(issue_date="2020-01-15", coupon=0.06, maturity_date="2030-01-15", day_count="30/360")
    >>> round(cf.accrued_interest(bond, date="2021-07-15"), 6)
    3.0
    """
    trades = Trades(bond, date, current_coupon, previous_coupon, face)
    return trades.shaped(_accrued_and_adjustments(trades)[0] * trades.faces)


def _redemption(trades: Trades, to: str | DateLike) -> tuple[np.datetime64, float]:
    """The date of the redemption that is asked for, and its price per unit of face."""
    schedule = trades.bonds.schedules[0]
    first = trades.bonds.first_exits(trades.index, trades.days, settlement_days=trades.settlement_days)
    earliest = np.datetime64(int(first.days[0]), "D")
    if isinstance(to, str) and not to[:1].isdigit():
        to_call = choice("to", to, ("call", "perpetuity", "maturity")) == "call"
        wanted = earliest if to_call or first.final[0] else schedule.exits[-1]
    else:
        wanted = day("to", to)
    if wanted == earliest:
        return wanted, float(first.prices[0])
    price = schedule.call_price_on(wanted)
    if price is None or wanted < earliest or first.final[0]:
        raise InputError(f"to must be a call date or the maturity, such as {earliest}, not {to}")
    return wanted, price / 100


def cash_flows(
    bond: Bond,
    *,
    date: DateLike,
    to: str | DateLike = "call",
    rate: float | DiscountCurve | None = None,
    resets: str = "forward",
    current_coupon: float | None = None,
    face: float = 100.0,
    previous_coupon: float | None = None,
) -> CashFlows:
    """The payments to the buyer of one bond, up to its redemption. Ex-dividend, the next coupon is not among them.

    Parameters
    ----------
    bond
        One `Bond`.
    date
        The trade date.
    to
        ``call``, ``perpetuity``, ``maturity``, or a day on which the bond can be called, such as a result's
        ``workout_date``.
    rate
        The curve, or flat continuous rate, from which coupons after a reset are projected.
    resets
        Whether coupons after a reset come from ``forward`` or ``spot`` swap rates.
    current_coupon
        The rate now accruing, as a decimal, for a bond whose coupon has already reset.
    face
        The face value, in whose units prices and amounts are.
    previous_coupon
        As in `yield_from_clean_price`.

    Returns
    -------
    CashFlows
        The ``dates``, with the ``coupons`` and the ``principal`` paid on each.
    """
    curve = as_discount_curve("rate", np.nan * np.ones(1) if rate is None else rate)
    trades = Trades(bond, date, current_coupon, previous_coupon, face)
    if trades.shape or len(curve.rows) > 1:
        raise InputError("cash_flows takes one bond, one date and one curve as rate, and no arrays of coupons or faces")
    adjustment = _accrued_and_adjustments(trades)[1, 0]
    schedule = trades.bonds.schedules[0]
    end, price = _redemption(trades, to)

    first = int(schedule.period_on(as_dates(int(trades.settlement_days[0]))))
    last = int(schedule.period_on(end - ONE_DAY))
    flows, from_spot = np.empty((3, len(schedule.dates))), choice("resets", resets, RESETS) == "spot"
    project_day(
        schedule.periods, first, trades.days[0], trades.coupons_at_settlement()[0], curve.rows, from_spot, flows
    )
    coupons = flows[AMOUNT, 1 : last - first + 2].copy()
    if np.isnan(coupons).any():
        raise InputError(f"the coupon resets before {end}, so give rate, the curve that projects it")
    if end < schedule.dates[last + 1] and coupons[-1]:
        coupons[-1] *= schedule.accrued_years(end) / schedule.periods.accruals[last]
    coupons[0] += adjustment

    is_paid = np.append(~schedule.deferred[first:last], True)
    deferred = np.flatnonzero(~is_paid)
    coupons[deferred + 1] += coupons[deferred]
    is_paid[0] &= adjustment >= 0 or first == last
    dates = np.append(schedule.dates[first + 1 : last + 1], end)
    principal = np.append(np.zeros(last - first), price)
    return CashFlows(dates[is_paid], coupons[is_paid] * trades.faces[0], principal[is_paid] * trades.faces[0])
