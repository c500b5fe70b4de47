"""Reads the maturities of credit default swaps, which may be tenors, years or dates."""

from typing import Any

import numpy as np

from coco_fast._arguments import any_array, dates_argument, flat_rows, numbers
from coco_fast._arrays import Dates, Floats
from coco_fast.contracts.cds import (
    MAX_YEARS,
    CdsSchedules,
    dated_schedules,
    grid_schedules,
    is_date,
    is_whole_quarters,
    standard_maturities,
)
from coco_fast.errors import InputError
from coco_fast.market.tenors import named_tenor_years


def years_argument(name: str, value: Any) -> Floats:
    """Tenors such as 5Y, or numbers of years, as years."""
    given = any_array(name, value)
    if given.dtype.kind in "UO" and value is not None:
        # NumPy would turn the numbers of a mixed list into text.
        items = np.asarray(value, dtype=object).ravel().tolist()
        tenors = dict.fromkeys(item for item in items if isinstance(item, str))
        years = {tenor: named_tenor_years(name, tenor) for tenor in tenors}
        value = np.reshape([years[item] if isinstance(item, str) else item for item in items], given.shape)
    return numbers(name, value, above=0, at_most=MAX_YEARS)


def _holds_dates(name: str, value: Any) -> bool:
    given = any_array(name, value)
    if given.dtype.kind not in "UO":
        return given.dtype.kind == "M"
    try:
        return any(map(is_date, set(given.flat)))
    except TypeError:  # such as a dict, which `years_argument` refuses by name
        return False


def maturity_dates(name: str, maturity: Any, trade_dates: Dates) -> Dates:
    """Dates as they are given; tenors and years by the standard roll."""
    as_given = _holds_dates(name, maturity)
    values = dates_argument(name, maturity) if as_given else numbers(name, years_argument(name, maturity), gaps=False)
    flat_rows(**{"trade_date": np.zeros(trade_dates.shape), name: np.zeros(values.shape)})
    if as_given:
        return np.asarray(values, dtype="datetime64[D]")
    years = np.asarray(values, dtype=np.float64)
    if (odd := ~is_whole_quarters(years) | (years < 0.2)).any():
        raise InputError(
            f"{name} must be whole quarters for a dated contract, not {years[odd].flat[0]:g} years; or give a date"
        )
    return standard_maturities(trade_dates, years)


def resolve_schedules(name: str, maturity: Any, trade_dates: Dates | None, legs: str | None) -> CdsSchedules:
    """ISDA's contracts if there are trade dates, else the grid of quarters."""
    if trade_dates is None:
        if _holds_dates(name, maturity):
            raise InputError(f"{name} is a date, which needs a trade_date")
        return grid_schedules(name, years_argument(name, maturity), "midpoint" if legs is None else legs)
    if legs is not None:
        raise InputError("legs applies only without a trade_date; a contract with a trade_date follows the ISDA model")
    return dated_schedules(name, trade_dates, maturity_dates(name, maturity, trade_dates))
