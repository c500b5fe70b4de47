"""The dates of credit default swaps: the ISDA standard, or an even grid of quarters."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from coco_fast._arguments import choice, numbers
from coco_fast._arrays import DAYS_PER_YEAR, Dates, Floats, Ints
from coco_fast.contracts.dates import as_dates, day_numbers, month_and_day
from coco_fast.errors import InputError
from coco_fast.kernels import cds

MAX_YEARS = 200.0
_SEMIANNUAL_ROLLS_FROM = np.datetime64("2015-12-20")
_SETTLEMENT_DAYS = 3


def is_date(value: Any) -> bool:
    """Whether a maturity is meant as a date, rather than as a tenor or a number of years."""
    if isinstance(value, str):
        return bool(re.match(r"\s*\d+[-/]", value))
    return isinstance(value, np.datetime64) or hasattr(value, "isoformat")


def _twentieth(months: Ints) -> Dates:
    return as_dates(np.asarray(months).astype("datetime64[M]")) + np.timedelta64(19, "D")


def _latest_quarter(dates: Dates) -> Ints:
    """The month of the latest 20 March, June, September or December that is not after each date."""
    month, day_of_month = month_and_day(dates)
    month = month - (day_of_month < 20)
    return month - (month + 1) % 3


def is_whole_quarters(years: Floats) -> Any:
    return np.abs(4 * years - np.rint(4 * years)) < 1e-9


def standard_maturities(trade_dates: Dates, years: Floats) -> Dates:
    """The maturities of standard contracts, whose tenors must be whole quarters."""
    quarter = _latest_quarter(trade_dates)
    waits_for_roll = (trade_dates >= _SEMIANNUAL_ROLLS_FROM) & (quarter % 6 == 5)
    return _twentieth(quarter + np.where(waits_for_roll, 0, 3) + 3 * np.rint(4 * years).astype(np.int64))


@dataclass(frozen=True, eq=False)
class CdsSchedules:
    """Contracts resolved for `coco_fast.kernels.cds`."""

    days: Floats
    contracts: Floats
    """Any shape, with the fields of a contract along the last axis."""
    convention: int

    @property
    def maturities(self) -> Floats:
        """In years."""
        return self.contracts[..., cds.MATURITY]

    @property
    def accrued(self) -> Floats:
        """The year fraction of premium accrued at step-in."""
        return self.contracts[..., cds.ACCRUED]


def grid_schedules(name: str, years: Floats, legs: str) -> CdsSchedules:
    """Premiums every quarter of a year from now, with a short last period if need be."""
    convention = {"midpoint": cds.MIDPOINT, "simple": cds.SIMPLE}[choice("legs", legs, ("midpoint", "simple"))]
    years = numbers(name, years, above=0, at_most=MAX_YEARS)
    last = np.ceil(4 * np.nan_to_num(years, nan=0.25)) - 1
    contracts = np.zeros((*years.shape, cds.CONTRACT_FIELDS))
    contracts[..., cds.LAST_PERIOD] = last
    contracts[..., cds.MATURITY] = contracts[..., cds.LAST_PAYMENT] = years
    return CdsSchedules(np.arange(last.max(initial=0) + 2) * (DAYS_PER_YEAR / 4), contracts, convention)


def dated_schedules(name: str, trade_dates: Dates, maturities: Dates) -> CdsSchedules:
    """Standard contracts. The two arrays broadcast."""
    trade, end = np.broadcast_arrays(day_numbers(trade_dates), day_numbers(maturities))
    for broken, rule in ((end <= trade, "after"), (end - trade > 366 * MAX_YEARS, f"within {MAX_YEARS:g} years of")):
        if broken.any():
            traded, ends = as_dates(trade[broken][0]), as_dates(end[broken][0])
            raise InputError(f"{name} must be {rule} the trade date {traded}, not {ends}")
    contracts = np.empty((*trade.shape, cds.CONTRACT_FIELDS))
    if not trade.size:
        return CdsSchedules(np.zeros(2), contracts, cds.ISDA)
    earliest, latest = _latest_quarter(as_dates([trade.min(), end.max()]))
    days = day_numbers(np.busday_offset(_twentieth(np.arange(earliest - 3, latest + 4, 3)), 0, roll="following"))
    last = np.searchsorted(days, end) - 1
    first = np.minimum(np.searchsorted(days, day_numbers(trade_dates) + 1, side="right") - 1, last)
    settlement = day_numbers(np.busday_offset(trade_dates, _SETTLEMENT_DAYS, roll="preceding"))
    last_payment = day_numbers(np.busday_offset(maturities, 0, roll="following"))
    for field, values in (
        (cds.TRADE_DAY, trade),
        (cds.FIRST_PERIOD, first),
        (cds.LAST_PERIOD, last),
        (cds.SETTLEMENT, (settlement - trade) / DAYS_PER_YEAR),
        (cds.MATURITY, (end - trade) / DAYS_PER_YEAR),
        (cds.LAST_PAYMENT, (last_payment - trade) / DAYS_PER_YEAR),
        (cds.ACCRUED, (trade + 1 - days[first]) / 360.0),
    ):
        contracts[..., field] = values
    return CdsSchedules(days.astype(np.float64), contracts, cds.ISDA)
