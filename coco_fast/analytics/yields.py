"""Yields and Z-spreads of dated bonds, both ways, with accrued interest and cash flows."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from coco_fast._arguments import DateLike, choice, dates_argument, day, flat_rows, number, numbers, shaped
from coco_fast._arrays import Dates, Floats, Numbers, Texts
from coco_fast.analytics.quotes import RESETS, WORKOUTS, Bonds, Positions
from coco_fast.book.history import is_built
from coco_fast.contracts.dates import as_dates
from coco_fast.contracts.terms import Bond
from coco_fast.errors import InputError, NoSolutionError
from coco_fast.kernels.cash_flows import AMOUNT
from coco_fast.kernels.yields import Z_SPREAD, project_day
from coco_fast.market.curves import DiscountCurve, as_discount_curve

BondsLike = Bond | Sequence[Bond] | ArrayLike
DatesLike = DateLike | Sequence[DateLike] | ArrayLike

_STATUSES = np.array(["ok", "no_solution", "missing_data", "not_live"], dtype=object)


@dataclass(frozen=True)
class YieldResult:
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
class SpreadResult:
    """A Z-spread and the price that goes with it; as `YieldResult`, with derivatives by the spread."""

    z_spread: Numbers
    clean_price: Numbers
    dirty_price: Numbers
    accrued: Numbers
    workout_date: np.datetime64 | Dates
    spread_duration: Numbers
    convexity: Numbers
    status: str | Texts


@dataclass(frozen=True)
class CashFlows:
    """The payments still to come, in order. The last coupon is a part coupon if redemption is between coupon dates."""

    dates: Dates
    coupons: Floats
    principal: Floats

    @property
    def amounts(self) -> Floats:
        return self.coupons + self.principal


def _positions(
    bond: BondsLike, date: DatesLike, current_coupon: ArrayLike | None, **others: ArrayLike
) -> tuple[tuple[int, ...], Positions, dict[str, Floats]]:
    """Broadcast bonds, dates and the other arguments. A single bond on a single date must be live."""
    bonds, dates = Bonds(bond), dates_argument("date", date, gaps=True)
    if current_coupon is not None:
        others["current_coupon"] = numbers("current_coupon", current_coupon, at_least=0, at_most=1)
    shape, (index, days, *rest) = flat_rows(bond=bonds.index, date=dates.astype(np.int64), **others)
    columns = dict(zip(others, rest, strict=True))
    positions = Positions.of(
        bonds, index.astype(np.int64), as_dates(days.astype(np.int64)), columns.get("current_coupon")
    )
    if not shape and not positions.live[0]:
        first, last = bonds.schedules[0].dates[[0, -1]]
        raise InputError(f"date must be from the issue on {first} to before the redemption on {last}, not {dates}")
    columns["undated"] = np.broadcast_to(np.isnat(dates), shape).ravel()
    return shape, positions, columns


def _convert(
    bond: BondsLike,
    date: DatesLike,
    quote: dict[str, Floats],
    rate: ArrayLike | DiscountCurve | None,
    to: str,
    resets: str,
    current_coupon: ArrayLike | None,
    frequency: float | None,
    face: ArrayLike,
    threads: int | None,
) -> dict[str, Any]:
    """The figures of either result. ``quote`` holds the one argument that is given; None is the coupon frequency."""
    (name,) = quote
    curve = as_discount_curve("rate", 0.0 if rate is None and frequency != Z_SPREAD else rate)  # type: ignore[arg-type]
    shape, positions, columns = _positions(
        bond, date, current_coupon, **quote, rate=curve.index, face=numbers("face", face, above=0)
    )
    if rate is None:
        positions.require_fixed_coupons(choice("to", to, WORKOUTS))
    from_price, faces, curve_rows = name == "clean_price", columns["face"], columns["rate"].astype(np.int64)
    accrued = positions.accrued * faces
    quotes = (columns[name] + accrued) / faces if from_price else np.where(np.isnan(accrued), np.nan, columns[name])
    if frequency is None:
        frequencies = positions.bonds.term("coupons_per_year")[positions.index]
    else:
        frequencies = np.full(len(quotes), frequency)
    solved = positions.solve(
        quotes, frequencies, curve.rows, curve_rows, from_price=from_price, to=to, resets=resets, threads=threads
    )

    codes = np.zeros(len(quotes), dtype=np.int8)
    if (failed := np.isnan(solved.rate)).any():
        if not shape:
            raise NoSolutionError(f"{name} {columns[name][0]:g} gives no finite result to {to} on {date!s}")
        missing = np.isnan(quotes) | ~is_built(curve)[curve_rows]
        codes = np.select([~positions.live & (columns["undated"] == 0), failed & missing, failed], [3, 2, 1], 0)
    dirty = solved.dirty_price * faces
    figures = solved._asdict() | {"dirty_price": dirty, "clean_price": dirty - accrued, "accrued": accrued}
    workout_dates = figures.pop("workout_day").astype("datetime64[D]")  # NaN becomes NaT
    return {name: shaped(x, shape) for name, x in figures.items()} | {
        "workout_date": workout_dates.reshape(shape)[()],
        "status": _STATUSES[codes].reshape(shape)[()],
    }


def _as_yield(figures: dict[str, Any]) -> YieldResult:
    names = {"rate": "bond_yield", "mean_time": "macaulay_duration", "duration": "modified_duration"}
    return YieldResult(**{names.get(name, name): x for name, x in figures.items()})


def _as_spread(figures: dict[str, Any]) -> SpreadResult:
    names = {"rate": "z_spread", "duration": "spread_duration"}
    return SpreadResult(**{names.get(name, name): x for name, x in figures.items() if name != "mean_time"})


def _frequency(compounded_per_year: float | None) -> float | None:
    return (
        None
        if compounded_per_year is None
        else number("compounded_per_year", compounded_per_year, above=0, at_most=366)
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
        The settlement date. A coupon or call on that date belongs to the past.
    to
        ``call``: the next call, or maturity if none is left. ``worst``: the call or maturity with the lowest yield.
        ``perpetuity`` or ``maturity``: never called; a perpetual is then redeemed 50 years after issue.
    rate
        A curve as of ``date``, or a flat continuous rate. It is needed only if the coupon resets before redemption.
    resets
        ``forward`` projects each reset from the forward swap rate; ``spot`` from today's swap rate.
    current_coupon
        The rate accruing on ``date``. It is needed, and used, only on dates from the first reset on.
    compounded_per_year
        m; by default the bond's coupons a year.
    face
        The amount to which prices refer.
    """
    quote, frequency = {"clean_price": numbers("clean_price", clean_price, above=0)}, _frequency(compounded_per_year)
    return _as_yield(_convert(bond, date, quote, rate, to, resets, current_coupon, frequency, face, threads))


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
) -> YieldResult:
    """The inverse of `yield_from_clean_price`. To worst, the price is the lowest over all calls and maturity."""
    quote, frequency = {"bond_yield": numbers("bond_yield", bond_yield)}, _frequency(compounded_per_year)
    return _as_yield(_convert(bond, date, quote, rate, to, resets, current_coupon, frequency, face, threads))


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
) -> SpreadResult:
    """The continuously compounded spread z over a curve D at a clean price. With t_i in ACT/365F::

        dirty price = Σ cash flow_i · D(t_i) · exp(−z t_i)

    The parameters are those of `yield_from_clean_price`. To worst, the spread is the lowest over all exits.
    """
    quote = {"clean_price": numbers("clean_price", clean_price, above=0)}
    return _as_spread(_convert(bond, date, quote, rate, to, resets, current_coupon, Z_SPREAD, face, threads))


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
) -> SpreadResult:
    """The inverse of `z_spread_from_clean_price`."""
    quote = {"z_spread": numbers("z_spread", z_spread)}
    return _as_spread(_convert(bond, date, quote, rate, to, resets, current_coupon, Z_SPREAD, face, threads))


def accrued_interest(
    bond: BondsLike, *, date: DatesLike, current_coupon: ArrayLike | None = None, face: ArrayLike = 100.0
) -> Numbers:
    """Face × coupon rate × the accrual since the last coupon date; NaN in a batch where the bond is not live.

    The parameters are those of `yield_from_clean_price`.
    """
    shape, positions, columns = _positions(bond, date, current_coupon, face=numbers("face", face, above=0))
    return shaped(positions.accrued * columns["face"], shape)


def cash_flows(
    bond: Bond,
    *,
    date: DateLike,
    to: str | DateLike = "call",
    rate: float | DiscountCurve | None = None,
    resets: str = "forward",
    current_coupon: float | None = None,
    face: float = 100.0,
) -> CashFlows:
    """One bond's payments after a date, up to its redemption.

    ``to`` is ``call``, ``perpetuity``, ``maturity`` or a call date, such as a result's ``workout_date``.
    The other parameters are those of `yield_from_clean_price`.
    """
    curve = as_discount_curve("rate", np.nan * np.ones(1) if rate is None else rate)
    shape, positions, _ = _positions(bond, date, current_coupon)
    if shape or len(curve.rows) > 1:
        raise InputError("cash_flows takes one bond, one date and one curve")
    schedule, today = positions.bonds.schedules[0], day("date", date)
    exits, shares = (x[schedule.next_exit(today) :] for x in (schedule.exits, schedule.periods.exit_shares))
    if isinstance(to, str) and not to[:1].isdigit():
        chosen = 0 if choice("to", to, ("call", "perpetuity", "maturity")) == "call" else -1
    elif (matches := np.flatnonzero(exits == day("to", to))).size:
        chosen = int(matches[0])
    else:
        raise InputError(f"to must be a call date or the maturity, such as {exits[0]}, not {to}")

    flows, from_spot = np.empty((3, len(schedule.dates))), choice("resets", resets, RESETS) == "spot"
    project_day(schedule.periods, positions.days[0], positions.coupons[0], curve.rows, from_spot, flows)
    dates = np.append(schedule.dates[(schedule.dates > today) & (schedule.dates < exits[chosen])], exits[chosen])
    coupons, principal = flows[AMOUNT, 1 : len(dates) + 1].copy(), np.zeros(len(dates))
    if np.isnan(coupons).any():
        raise InputError(f"the coupon resets before {exits[chosen]}, so give rate, the curve that projects it")
    coupons[-1] *= shares[chosen]
    principal[-1] = number("face", face, above=0)
    return CashFlows(dates, coupons * principal[-1], principal)
