"""Discount curves bootstrapped from deposits and swaps, or from overnight-index swaps, as ISDA's CDS model has them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from coco_fast._arguments import choice, count, dates_argument, day, flat_rows, numbers
from coco_fast._arrays import DAYS_PER_YEAR, Dates, Floats
from coco_fast.contracts.cds import MAX_YEARS
from coco_fast.contracts.dates import DAY_COUNTS, add_months, days_between, year_fraction
from coco_fast.errors import InputError, NoSolutionError
from coco_fast.kernels.forward_rates import solve_forwards
from coco_fast.market.curves import DiscountCurve, pack
from coco_fast.market.tenors import named_tenor_years


@dataclass(frozen=True)
class _Instrument:
    label: str
    rate: Floats
    times: Floats
    """Of the spot date, then of each fixed payment."""
    accruals: Floats


class _Calendar:
    """Lays out instruments that all start on one spot date."""

    def __init__(self, trade_date: Any, spot_days: int, holidays: Sequence[Any]) -> None:
        self.trade_date = day("trade_date", trade_date)
        self.business_days = np.busdaycalendar(holidays=dates_argument("holidays", holidays).ravel())
        lag = count("spot_days", spot_days, at_least=0, limit=10)
        self.spot = self._moved(self.trade_date, lag, "preceding" if lag else "following")

    def _moved(self, dates: Any, days: int, roll: Any) -> Dates:
        return np.asarray(np.busday_offset(dates, days, roll=roll, busdaycal=self.business_days))

    def _payment_dates(self, name: str, tenor: str, months_apart: int | None) -> Dates:
        years = named_tenor_years(name, tenor)
        months = round(12 * years)
        if years > MAX_YEARS:
            raise InputError(f"{name}: {tenor} is longer than {MAX_YEARS:g} years")
        if abs(12 * years - months) < 1e-9:
            # Counting back from maturity leaves any short period at the front.
            ahead = np.arange(months, 0, -(months_apart or months))[::-1]
            return self._moved(add_months(self.spot, ahead), 0, "modifiedfollowing")
        if years > 1:
            raise InputError(f"{name}: {tenor} must be a whole number of months")
        days = np.array([max(round(years * DAYS_PER_YEAR), 1)], dtype="timedelta64[D]")
        return self._moved(self.spot + days, 0, "following")

    def instruments(
        self, name: str, quotes: Mapping[str, ArrayLike] | None, months_apart: int | None, day_count: str
    ) -> list[_Instrument]:
        if quotes is not None and not hasattr(quotes, "items"):
            raise InputError(f"{name} must map tenors to rates, as in {{'2Y': 0.03}}")
        instruments = []
        for tenor, rate in () if quotes is None else quotes.items():
            dates = np.append(self.spot, self._payment_dates(name, tenor, months_apart))
            instruments.append(
                _Instrument(
                    f"{tenor} {name.removesuffix('s')}",
                    numbers(f"{name}[{tenor!r}] (a decimal)", rate, above=-1, at_most=1),
                    days_between(self.trade_date, dates, "ACT/365F") / DAYS_PER_YEAR,
                    year_fraction(dates[:-1], dates[1:], day_count),
                )
            )
        return instruments


def _day_count(name: str, value: str) -> str:
    return choice(name, value, (option for option in DAY_COUNTS if option != "ACT/ACT"))


def _bootstrap(instruments: list[_Instrument]) -> DiscountCurve:
    """Solve D(spot) = rate·Σ accrual·D(payment) + D(maturity) for one forward rate after another."""
    if not instruments:
        raise InputError("a discount curve needs at least one quote, as in swaps={'5Y': 0.03}")
    instruments = sorted(instruments, key=lambda instrument: instrument.times[-1])
    nodes = np.array([0.0] + [instrument.times[-1] for instrument in instruments])
    if (repeats := np.flatnonzero(np.diff(nodes) == 0)).size:
        one, other = instruments[repeats[0] - 1 : repeats[0] + 1]
        raise InputError(f"the {one.label} and the {other.label} end on the same day; leave one out")
    shape, rates = flat_rows(**{instrument.label: instrument.rate for instrument in instruments})
    if len(shape) > 1:
        raise InputError(f"each rate must be a number, or a list with one for each curve, not shape {shape}")

    forwards = np.zeros((len(rates[0]), len(instruments)))
    for piece, (instrument, rate) in enumerate(zip(instruments, rates, strict=True)):
        flows = np.column_stack([np.full(len(rate), -1.0), np.outer(rate, instrument.accruals)])
        flows[:, -1] += 1.0
        time_in_piece = np.clip(instrument.times - nodes[:-1, None], 0.0, np.diff(nodes)[:, None])
        # Piece by piece, since a matrix product would round one curve differently in a batch.
        settled = np.zeros(flows.shape)
        for earlier in range(piece):
            settled += np.outer(forwards[:, earlier], time_in_piece[earlier])
        found = np.zeros(len(rate))
        with np.errstate(over="ignore", invalid="ignore"):
            amounts = np.ascontiguousarray(flows * np.exp(-settled))
        solve_forwards(amounts, np.tile(time_in_piece[piece], (len(rate), 1)), 0.0, found)
        forwards[:, piece] = found
        forwards[np.isnan(found)] = np.nan
        if not shape and np.isnan(forwards).any():
            raise NoSolutionError(f"no forward rate reprices the {instrument.label} at {rate[0]:.4%}")
    return DiscountCurve(
        pack(nodes[1:], np.cumsum(forwards * np.diff(nodes), axis=1).reshape(*shape, len(instruments)))
    )


def bootstrap_discount(
    *,
    trade_date: Any,
    deposits: Mapping[str, ArrayLike] | None = None,
    swaps: Mapping[str, ArrayLike] | None = None,
    deposit_day_count: str = "ACT/360",
    swap_day_count: str = "30/360",
    swap_payments_per_year: int = 2,
    spot_days: int = 2,
    holidays: Sequence[Any] = (),
) -> DiscountCurve:
    """A curve of piecewise-constant forward rates that reprices deposits and par swaps.

    Each instrument satisfies D(spot) = rate·Σ accrual·D(payment) + D(maturity); a deposit has one payment.
    Dates are modified following. Time is in ACT/365F years from the trade date.

    Parameters
    ----------
    trade_date
        The date of the quotes, which is the curve's time zero.
    deposits, swaps
        Rates by tenor, as in ``{"3M": 0.007}``. Lists of rates give a batch, in which a curve that fails is NaN.
    deposit_day_count
        The deposits' day count.
    swap_day_count, swap_payments_per_year
        Of the fixed leg. The defaults are the dollar's; the euro pays once a year.
    spot_days, holidays
        Instruments start this many business days after the trade. ISDA's model has no holidays but weekends.

    Returns
    -------
    DiscountCurve
        One curve, or a batch.

    Examples
    --------
    >>> import coco_fast as cf
    >>> curve = cf.bootstrap_discount(trade_date="2024-03-01", deposits={"6M": 0.05}, swaps={"5Y": 0.04})
    >>> round(curve.zero_rate(5), 3)
    0.039
    """
    per_year = count("swap_payments_per_year", swap_payments_per_year)
    if 12 % per_year:
        raise InputError(f"swap_payments_per_year must be 1, 2, 3, 4, 6 or 12, not {per_year}")
    calendar = _Calendar(trade_date, spot_days, holidays)
    return _bootstrap(
        calendar.instruments("deposits", deposits, None, _day_count("deposit_day_count", deposit_day_count))
        + calendar.instruments("swaps", swaps, 12 // per_year, _day_count("swap_day_count", swap_day_count))
    )


def bootstrap_ois(
    *,
    trade_date: Any,
    swaps: Mapping[str, ArrayLike],
    day_count: str = "ACT/360",
    spot_days: int = 2,
    holidays: Sequence[Any] = (),
) -> DiscountCurve:
    """Like `bootstrap_discount`, from overnight-index swaps, which pay once a year or at maturity if sooner.

    SOFR and €STR count ACT/360, and SONIA ACT/365F.

    Parameters
    ----------
    trade_date
        The date of the quotes, which is the curve's time zero.
    swaps
        Par rates by tenor, as in ``{"1Y": 0.04}``. Lists of rates give a batch.
    day_count
        The fixed leg's.
    spot_days
        The swaps start this many business days after the trade.
    holidays
        The dates, besides weekends, that are not business days.

    Returns
    -------
    DiscountCurve
        One curve, or a batch.
    """
    calendar = _Calendar(trade_date, spot_days, holidays)
    return _bootstrap(calendar.instruments("swaps", swaps, 12, _day_count("day_count", day_count)))
