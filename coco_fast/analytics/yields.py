"""Yields and Z-spreads of dated bonds, both ways."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from coco_fast._arguments import number, numbers
from coco_fast._arrays import Dates, Floats, Ints, Numbers, Texts
from coco_fast._display import Tabular
from coco_fast._limits import MIN_SIZE
from coco_fast.analytics.quotes import options_for, solve_rows
from coco_fast.analytics.trades import BondsLike, DatesLike, Trades
from coco_fast.contracts.dates import as_dates
from coco_fast.errors import InputError, NoSolutionError
from coco_fast.kernels.yield_solver import Z_SPREAD
from coco_fast.kernels.yields import FROM_CLEAN_PRICE, FROM_RATE, NEEDS_CURVE, OK, OWN_FREQUENCY, Quotes, Solved
from coco_fast.market.curves import DiscountCurve, as_discount_curve

_STATUSES = np.array(["ok", "no_solution", "missing_data", "not_live"], dtype=object)
_Z_SPREAD = np.full(1, Z_SPREAD)
_OWN_FREQUENCY = np.full(1, OWN_FREQUENCY)
_ONLY_CURVE = np.zeros((), dtype=np.int64)
_NO_CURVE = DiscountCurve(np.zeros((3, 1)))


@dataclass(frozen=True)
class YieldResult(Tabular):
    """A yield and the price that goes with it. Durations and convexity hold the cash flows fixed.

    Attributes
    ----------
    workout_date
        The date of redemption that the figures assume.
    modified_duration, convexity
        −P′/P and P″/P, for the dirty price P as a function of the yield.
    status
        ``ok``; or why a row of a batch is NaN: ``not_live``, ``missing_data`` or ``no_solution``.
    """

    bond_yield: Numbers
    clean_price: Numbers
    dirty_price: Numbers
    accrued: Numbers
    workout_date: np.datetime64 | Dates
    macaulay_duration: Numbers
    modified_duration: Numbers
    convexity: Numbers
    status: str | Texts


@dataclass(frozen=True)
class SpreadResult(Tabular):
    """A Z-spread and the price that goes with it; as `YieldResult`, with derivatives by the spread."""

    z_spread: Numbers
    clean_price: Numbers
    dirty_price: Numbers
    accrued: Numbers
    workout_date: np.datetime64 | Dates
    spread_duration: Numbers
    convexity: Numbers
    status: str | Texts


def _curve(rate: ArrayLike | DiscountCurve | None) -> DiscountCurve:
    return _NO_CURVE if rate is None else as_discount_curve("rate", rate)


def _rows_of(curve: DiscountCurve) -> Ints:
    return _ONLY_CURVE if curve.packed.ndim == 2 else curve.index


def _frequency(compounded_per_year: float | None) -> Floats:
    if compounded_per_year is None:
        return _OWN_FREQUENCY
    return np.full(1, number("compounded_per_year", compounded_per_year, above=0, at_least=MIN_SIZE, at_most=366))


def _solve(
    trades: Trades, name: str, curve: DiscountCurve, frequency: Floats, to: str, resets: str, threads: int | None
) -> tuple[Solved, Ints]:
    """The figures and statuses. ``trades.others`` are the argument called ``name``, and the curves' rows."""
    quoted = FROM_CLEAN_PRICE if name == "clean_price" else FROM_RATE
    options = options_for(to, quoted, resets, has_curve=curve is not _NO_CURVE, coupons_at_trade=False)
    values, curve_rows = trades.others
    quotes = Quotes(
        bonds=trades.index,
        curve_rows=curve_rows,
        days=trades.days,
        settlement_days=trades.settlement_days,
        coupons=trades.coupons,
        previous_coupons=trades.previous_coupons,
        frequencies=frequency,
        faces=trades.faces,
        quotes=values,
    )
    is_by_column = trades.shape[len(trades.shape) - trades.bonds.index.ndim :] == trades.bonds.index.shape
    stride = len(trades.bonds) if is_by_column else trades.count
    solved, statuses, worst = solve_rows(trades.bonds, options, quotes, curve.rows, trades.count, stride, threads)
    if worst == OK:
        return solved, statuses
    trades.refuse_unknown(solved.accrued)
    if worst == NEEDS_CURVE:
        row = int(np.argmax(statuses == NEEDS_CURVE))
        raise InputError(
            f"the coupon of {trades.bonds.describe(trades.each(trades.index)[row])} resets on "
            f"{as_dates(int(trades.next_reset_days()[row]))}, so a yield to {to} needs rate, the curve that projects it"
        )
    if not trades.shape:
        raise NoSolutionError(f"{name} {values[0]:g} gives no finite result to {to} on {as_dates(int(trades.days[0]))}")
    return solved, statuses


def _shared_figures(trades: Trades, solved: Solved, statuses: Ints) -> dict[str, Any]:
    return {
        "clean_price": trades.shaped(solved.clean_price),
        "dirty_price": trades.shaped(solved.dirty_price),
        "accrued": trades.shaped(solved.accrued),
        "workout_date": trades.shaped(solved.workout_day.astype("datetime64[D]")),  # NaN becomes NaT
        "convexity": trades.shaped(solved.convexity),
        "status": trades.shaped(_STATUSES.take(statuses)),
    }


def _as_yield(trades: Trades, solved: Solved, statuses: Ints) -> YieldResult:
    return YieldResult(
        bond_yield=trades.shaped(solved.rate),
        macaulay_duration=trades.shaped(solved.mean_time),
        modified_duration=trades.shaped(solved.duration),
        **_shared_figures(trades, solved, statuses),
    )


def _as_spread(trades: Trades, solved: Solved, statuses: Ints) -> SpreadResult:
    return SpreadResult(
        z_spread=trades.shaped(solved.rate),
        spread_duration=trades.shaped(solved.duration),
        **_shared_figures(trades, solved, statuses),
    )


def yield_from_clean_price(
    bond: BondsLike,
    *,
    date: DatesLike,
    clean_price: ArrayLike,
    to: str = "call",
    rate: ArrayLike | DiscountCurve | None = None,
    resets: str = "forward",
    current_coupon: ArrayLike | None = None,
    compounded_per_year: float | None = None,
    face: ArrayLike = 100.0,
    threads: int | None = None,
    previous_coupon: ArrayLike | None = None,
) -> YieldResult:
    """The yield y at a clean price. With t_i in the bond's day count, and m compoundings a year::

        dirty price = Σ cash flow_i · (1 + y/m)^(−m t_i)

    When one payment is left the yield is simple, as the market quotes it: dirty price = payment/(1 + y t).
    Bonds, dates, curves and numbers all broadcast together.

    Parameters
    ----------
    bond
        A `Bond`, or a list or array of them.
    date
        The trade date, which is also the settlement date unless the bond has ``settlement_days``.
        A coupon or call on the settlement date belongs to the past.
    clean_price
        For ``face``.
    to
        ``call``: the next call, or maturity if none is left. ``worst``: the call or maturity with the lowest yield.
        ``perpetuity`` or ``maturity``: never called; a perpetual is then redeemed 50 years after issue.
        In a call window the next call ends the notice period. Once a call is announced, every workout is to it.
    rate
        A curve as of ``date``, or a flat continuous rate. It is needed only if the coupon resets before redemption.
        For a bond with a ``reset_curve``, give ``discount.with_resets_on(reference)``.
    resets
        ``forward`` projects each reset from the forward swap rate; ``spot`` from today's swap rate.
    current_coupon
        The rate accruing at settlement. It is needed, and used, only on dates from the first reset on.
    compounded_per_year
        m; by default the bond's coupons a year.
    face
        The amount to which prices refer.
    threads
        By default, all cores for a large batch.
    previous_coupon
        The rate before the last reset. It is needed only until the next coupon, and only if that reset fell between
        coupon dates and was not the first.

    Returns
    -------
    YieldResult
        Scalars for scalar arguments, and else arrays of their common shape.

    Examples
    --------
    >>> import coco_fast as cf
    >>> bond = cf.Bond(issue_date="2020-02-14", first_call_date="2025-10-30", first_reset_date="2026-04-30",
    ...                coupon=0.06, day_count="30/360", reset_spread=0.04524, call_every_months=12)
    >>> found = cf.yield_from_clean_price(bond, date="2025-11-14", clean_price=100.20)
    >>> print(f"{found.bond_yield:.2%} to {found.workout_date}")
    3.48% to 2025-12-14
    """
    prices = numbers("clean_price", clean_price, above=0)
    curve = _curve(rate)
    trades = Trades(bond, date, current_coupon, previous_coupon, face, clean_price=prices, rate=_rows_of(curve))
    return _as_yield(
        trades, *_solve(trades, "clean_price", curve, _frequency(compounded_per_year), to, resets, threads)
    )


def clean_price_from_yield(
    bond: BondsLike,
    *,
    date: DatesLike,
    bond_yield: ArrayLike,
    to: str = "call",
    rate: ArrayLike | DiscountCurve | None = None,
    resets: str = "forward",
    current_coupon: ArrayLike | None = None,
    compounded_per_year: float | None = None,
    face: ArrayLike = 100.0,
    threads: int | None = None,
    previous_coupon: ArrayLike | None = None,
) -> YieldResult:
    """The inverse of `yield_from_clean_price`. To worst, the price is the lowest over all calls and maturity.

    Parameters
    ----------
    bond
        A `Bond`, or a list of them.
    date
        The trade date, or an array of them.
    bond_yield
        The yield, as a decimal.
    to
        The redemption to assume: ``call``, ``worst``, ``perpetuity`` or ``maturity``.
    rate
        The curve, or flat continuous rate, from which coupons after a reset are projected.
    resets
        Whether coupons after a reset come from ``forward`` or ``spot`` swap rates.
    current_coupon
        The rate now accruing, as a decimal, for a bond whose coupon has already reset.
    compounded_per_year
        How often the yield compounds; by default, as often as the bond pays.
    face
        The face value, in whose units prices and amounts are.
    threads
        How many threads to use; by default, one for each core. No result depends on it.
    previous_coupon
        As in `yield_from_clean_price`.

    Returns
    -------
    YieldResult
        The clean and dirty prices, the date of redemption, the durations and the convexity.
    """
    yields = numbers("bond_yield", bond_yield)
    curve = _curve(rate)
    trades = Trades(bond, date, current_coupon, previous_coupon, face, bond_yield=yields, rate=_rows_of(curve))
    return _as_yield(trades, *_solve(trades, "bond_yield", curve, _frequency(compounded_per_year), to, resets, threads))


def z_spread_from_clean_price(
    bond: BondsLike,
    *,
    date: DatesLike,
    clean_price: ArrayLike,
    rate: ArrayLike | DiscountCurve,
    to: str = "call",
    resets: str = "forward",
    current_coupon: ArrayLike | None = None,
    face: ArrayLike = 100.0,
    threads: int | None = None,
    previous_coupon: ArrayLike | None = None,
) -> SpreadResult:
    """The continuously compounded spread z over a curve D at a clean price. With t_i in ACT/365F::

        dirty price = Σ cash flow_i · D(t_i) · exp(−z t_i)

    To worst, the spread is the lowest over all exits.

    Parameters
    ----------
    bond
        A `Bond`, or a list of them.
    date
        The trade date, or an array of them.
    clean_price
        The price without accrued interest, in the units of ``face``.
    rate
        The riskless rate: a continuously compounded decimal, or a `DiscountCurve`.
    to
        The redemption to assume: ``call``, ``worst``, ``perpetuity`` or ``maturity``.
    resets
        Whether coupons after a reset come from ``forward`` or ``spot`` swap rates.
    current_coupon
        The rate now accruing, as a decimal, for a bond whose coupon has already reset.
    face
        The face value, in whose units prices and amounts are.
    threads
        How many threads to use; by default, one for each core. No result depends on it.
    previous_coupon
        As in `yield_from_clean_price`.

    Returns
    -------
    SpreadResult
        The ``z_spread`` as a decimal, with the date of redemption, the spread duration and the convexity.

    Examples
    --------
    >>> import coco_fast as cf
    >>> bond = cf.Bond(issue_date="2020-01-15", coupon=0.06, maturity_date="2030-01-15")
    >>> round(cf.z_spread_from_clean_price(bond, date="2021-01-15", clean_price=100, rate=0.02).z_spread, 4)
    0.0382
    """
    prices = numbers("clean_price", clean_price, above=0)
    curve = as_discount_curve("rate", rate)
    trades = Trades(bond, date, current_coupon, previous_coupon, face, clean_price=prices, rate=_rows_of(curve))
    return _as_spread(trades, *_solve(trades, "clean_price", curve, _Z_SPREAD, to, resets, threads))


def clean_price_from_z_spread(
    bond: BondsLike,
    *,
    date: DatesLike,
    z_spread: ArrayLike,
    rate: ArrayLike | DiscountCurve,
    to: str = "call",
    resets: str = "forward",
    current_coupon: ArrayLike | None = None,
    face: ArrayLike = 100.0,
    threads: int | None = None,
    previous_coupon: ArrayLike | None = None,
) -> SpreadResult:
    """The inverse of `z_spread_from_clean_price`.

    Parameters
    ----------
    bond
        A `Bond`, or a list of them.
    date
        The trade date, or an array of them.
    z_spread
        The continuously compounded spread over the curve, as a decimal.
    rate
        The riskless rate: a continuously compounded decimal, or a `DiscountCurve`.
    to
        The redemption to assume: ``call``, ``worst``, ``perpetuity`` or ``maturity``.
    resets
        Whether coupons after a reset come from ``forward`` or ``spot`` swap rates.
    current_coupon
        The rate now accruing, as a decimal, for a bond whose coupon has already reset.
    face
        The face value, in whose units prices and amounts are.
    threads
        How many threads to use; by default, one for each core. No result depends on it.
    previous_coupon
        As in `yield_from_clean_price`.

    Returns
    -------
    SpreadResult
        The clean and dirty prices, the date of redemption, the spread duration and the convexity.
    """
    spreads = numbers("z_spread", z_spread)
    curve = as_discount_curve("rate", rate)
    trades = Trades(bond, date, current_coupon, previous_coupon, face, z_spread=spreads, rate=_rows_of(curve))
    return _as_spread(trades, *_solve(trades, "z_spread", curve, _Z_SPREAD, to, resets, threads))
