"""Fits survival curves to credit default swap quotes."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from coco_fast._arguments import any_array, dates_argument, flag, flat_rows, numbers
from coco_fast._arrays import Dates, Floats, Ints
from coco_fast._threads import for_blocks
from coco_fast.contracts.cds import MAX_YEARS, CdsSchedules
from coco_fast.errors import InputError, NoSolutionError
from coco_fast.kernels import cds
from coco_fast.kernels.cds_bootstrap import Fit, Quotes, bootstrap_hazards, room_for
from coco_fast.market.cds_terms import resolve_schedules
from coco_fast.market.curves import DiscountCurve, as_discount_curve
from coco_fast.market.survival import SurvivalCurve

_CURVES_PER_BLOCK = 2048


def fit_hazards(
    schedules: CdsSchedules,
    schedule_rows: Ints,
    discount: DiscountCurve,
    discount_rows: Ints,
    *,
    coupons: Floats,
    upfronts: Floats,
    recoveries: Floats,
    skip_missing: bool = False,
    floor_hazard: bool = False,
    threads: int | None = None,
) -> Fit:
    """Bootstrap checked, contiguous rows of quotes that are in order of maturity."""
    curves, quotes = coupons.shape
    contracts = np.ascontiguousarray(schedules.contracts).reshape(-1, quotes, cds.CONTRACT_FIELDS)
    fit = Fit(np.empty((curves, 3, quotes)), np.empty(curves, np.int64), np.empty(curves, np.int64))
    rates = discount.rows

    def work(rows: slice) -> None:
        block = Quotes(
            days=schedules.days,
            contracts=contracts,
            contract_rows=schedule_rows[rows],
            convention=schedules.convention,
            discount=rates,
            discount_rows=discount_rows[rows],
            coupons=coupons[rows],
            upfronts=upfronts[rows],
            recoveries=recoveries[rows],
            skip_missing=skip_missing,
            floor=floor_hazard,
        )
        bootstrap_hazards(block, room_for(block), Fit(fit.packed[rows], fit.statuses[rows], fit.failed_quotes[rows]))

    for_blocks(work, curves, _CURVES_PER_BLOCK, threads)
    return fit


def row_numbers(shape: tuple[int, ...], common: tuple[int, ...]) -> Ints:
    """For each cell of the broadcast shape ``common``, the flat position in an array of ``shape`` that it takes."""
    return np.full(common, np.arange(math.prod(shape), dtype=np.int64).reshape(shape)).ravel()


def why_unfitted(status: int, label: str, coupon: float, upfront: float, recovery: float) -> str:
    """Why a quote could not be fitted."""
    if status == cds.NO_DISCOUNT:
        return "the discount curve is missing"
    if status == cds.MISSING:
        return "the recovery is missing" if np.isnan(recovery) else f"the {label} quote is missing"
    size = f"{upfront * 100:g} points upfront and {coupon * 1e4:g} bp" if upfront else f"{coupon * 1e4:g} bp"
    if status == cds.TOO_LOW:
        return f"the {label} quote of {size} is too low: it needs a negative hazard rate"
    return f"the {label} quote of {size} is too high: no hazard rate reaches it at a recovery of {recovery * 100:g}%"


def _label(tenor: Any) -> str:
    is_years = isinstance(tenor, int | float | np.integer | np.floating) and -MAX_YEARS <= tenor <= MAX_YEARS
    return f"{tenor:g}Y" if is_years else str(tenor)[:10]


def _labels(tenors: Any) -> list[str]:
    """The tenors as a message gives them."""
    items = np.asarray(tenors, dtype=None if isinstance(tenors, np.ndarray) else object)
    return [_label(item) for item in items.flat]


def _quotes(
    spreads: ArrayLike | None, upfronts: ArrayLike | None, coupon: ArrayLike | None, tenors: int
) -> tuple[Floats, Floats]:
    """Running coupons and upfronts, of one shape."""
    if (spreads is None) == (upfronts is None) or (upfronts is None) != (coupon is None):
        raise InputError("give either spreads, or upfronts with their running coupon")
    name = "spreads" if upfronts is None else "upfronts"
    quotes = np.atleast_1d(numbers(name, spreads, at_least=0) if upfronts is None else numbers(name, upfronts))
    if quotes.ndim > 2 or quotes.shape[-1] != tenors:
        raise InputError(
            f"{name} must hold a quote for each of the {tenors} tenors, or a row of them for each curve, "
            f"not shape {quotes.shape}"
        )
    if upfronts is None:
        return quotes, np.zeros(quotes.shape)
    shape, (coupons, paid) = flat_rows(coupon=numbers("coupon", coupon, at_least=0), upfronts=quotes)
    if shape != quotes.shape:
        raise InputError(f"coupon must broadcast to the shape of upfronts, {quotes.shape}")
    return coupons.reshape(shape), paid.reshape(shape)


def bootstrap_survival(
    *,
    tenors: Sequence[Any] | ArrayLike,
    spreads: ArrayLike | None = None,
    recovery: ArrayLike,
    discount: DiscountCurve | ArrayLike,
    trade_date: Any = None,
    upfronts: ArrayLike | None = None,
    coupon: ArrayLike | None = None,
    legs: str | None = None,
    floor_hazard: bool = False,
    skip_missing: bool = False,
    threads: int | None = None,
) -> SurvivalCurve:
    """Fit a piecewise-constant hazard rate to credit default swap quotes, one piece after another.

    Each piece solves (1 − R)·protection − coupon·annuity = upfront; a par spread is a coupon with no upfront.

    Parameters
    ----------
    tenors
        Tenors such as ``"5Y"``, years, or maturity dates, in any order.
    spreads
        Par spreads, one for each tenor. A 2-D array gives a curve a row.
    recovery, discount, trade_date
        One for all curves, or one for each. ``discount`` is a curve or a flat, continuous rate. With a trade date
        the contracts are ISDA's standard ones; without, premiums fall every quarter of a year from now.
    upfronts, coupon
        Instead of spreads: clean upfronts paid by the buyer, as fractions of the notional, and their running coupon.
    legs
        On the time grid, ``"midpoint"`` (the default) pays protection and accrued premium in the middle of the period
        of default; ``"simple"`` pays protection at its end, and no accrued premium.
    floor_hazard
        Use a zero hazard rate where a quote needs a negative one. That quote is then not repriced.
    skip_missing
        Fit the other quotes where one is NaN, instead of failing the curve.
    threads
        How many threads to use; by default, one for each core. No result depends on it.

    Returns
    -------
    SurvivalCurve
        In a batch, a curve that fails is NaN, and its entry in ``reasons`` names the quote.

    Raises
    ------
    NoSolutionError
        If a single curve fails.

    Examples
    --------
    >>> import coco_fast as cf
    >>> curve = cf.bootstrap_survival(tenors=[1, 5], spreads=[0.006, 0.012], recovery=0.4, discount=0.03)
    >>> round(curve.default_probability(5), 2)
    0.1
    """
    if any_array("tenors", tenors).ndim > 1 or not np.size(tenors):
        raise InputError("tenors must be a list of at least one tenor")
    labels = _labels(tenors)
    coupons, paid = _quotes(spreads, upfronts, coupon, len(labels))
    recoveries = numbers("recovery", recovery, at_least=0, below=1)
    rates = as_discount_curve("discount", discount)
    dates = None if trade_date is None else dates_argument("trade_date", trade_date)
    shape, (_, recoveries, _, _) = flat_rows(
        **{"the rows of quotes": coupons[..., 0]},
        recovery=recoveries,
        discount=rates.packed[..., 0, 0],
        trade_date=np.zeros(() if dates is None else dates.shape),
    )
    if len(shape) > 1:
        raise InputError(f"recovery, discount and trade_date must each be one value or one a curve, not shape {shape}")

    distinct, schedule_rows = _distinct_dates(dates, len(recoveries))
    schedules = resolve_schedules("tenors", tenors, distinct, legs)
    contracts = schedules.contracts.reshape(-1, len(labels), cds.CONTRACT_FIELDS)
    order = _order_of_maturity(contracts[..., cds.MATURITY], labels)
    if order != sorted(order):
        schedules = replace(schedules, contracts=contracts[:, order])
        coupons, paid = coupons[..., order], paid[..., order]
    coupons, paid = (_a_row_a_curve(part, len(recoveries)) for part in (coupons, paid))
    fit = fit_hazards(
        schedules,
        schedule_rows,
        rates,
        row_numbers(rates.packed.shape[:-2], shape),
        coupons=coupons,
        upfronts=paid,
        recoveries=recoveries,
        skip_missing=flag("skip_missing", skip_missing),
        floor_hazard=flag("floor_hazard", floor_hazard),
        threads=threads,
    )

    reasons = np.empty(len(recoveries), dtype=object)
    reasons.fill("")
    for row in np.flatnonzero(fit.statuses):
        at = fit.failed_quotes[row]
        quote = labels[order[at]], coupons[row, at], paid[row, at], recoveries[row]
        reasons[row] = "every quote is missing" if at < 0 else why_unfitted(fit.statuses[row], *quote)
    if not shape and reasons[0]:
        remedy = "; floor_hazard=True would use zero instead" if fit.statuses[0] == cds.TOO_LOW else ""
        raise (NoSolutionError if fit.statuses[0] in (cds.TOO_LOW, cds.TOO_HIGH) else InputError)(reasons[0] + remedy)
    return SurvivalCurve(
        fit.packed.reshape(*shape, 3, len(order)),
        None if dates is None else np.broadcast_to(dates, shape),
        reasons.reshape(shape),
    )


def _distinct_dates(dates: Dates | None, curves: int) -> tuple[Dates | None, Ints]:
    """A column of the distinct trade dates, and each curve's place in it."""
    if dates is None or dates.size == 1:
        return None if dates is None else dates.reshape(1, 1), np.zeros(curves, np.int64)
    distinct, places = np.unique(dates, return_inverse=True)
    return distinct[:, None], places.astype(np.int64, copy=False)


def _a_row_a_curve(quotes: Floats, curves: int) -> Floats:
    """As the kernel takes them, and copied only if need be."""
    shape = (curves, quotes.shape[-1])
    return quotes if quotes.shape == shape and quotes.flags.carray else np.full(shape, quotes)


def _order_of_maturity(maturities: Floats, labels: list[str]) -> list[int]:
    """The order of the tenors, which is the same on every trade date."""
    if not len(maturities):
        return list(range(len(labels)))
    years = numbers("tenors", maturities[0], gaps=False).tolist()
    order = sorted(range(len(years)), key=years.__getitem__)
    for one, other in itertools.pairwise(order):
        if years[one] == years[other]:
            raise InputError(f"tenors {labels[one]} and {labels[other]} are the same maturity")
    return order
