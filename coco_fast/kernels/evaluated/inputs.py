"""What the filter is given. A bond's *state* is asinh(spread/knee): the log of a wide spread, and linear near zero."""

from typing import Any, NamedTuple

import numpy as np

from coco_fast._arrays import DAYS_PER_YEAR, Floats
from coco_fast.kernels.compiler.jit import helper

Record = Any
Records = Any
"""A NumPy record, and an array of them."""

FACTORS = 8
WHOLE, SHORT, MIDDLE, TIER_2, MARGIN, FIRST_CURRENCY = range(6)
"""All bonds; two shapes in the time to the call; rank; the reset spread; and three currencies against any others."""

DRIVERS = 4
SHARE, SLOW_SHARE, CDS, RATE = range(DRIVERS)
"""ln share; its moving average, which carries a late response; ln CDS beyond what the share explains; a rate."""
SHARE_VARIATION = 3
"""Rates are kept by currency, so among a bank's series this place holds its sum of squared share returns."""

_YEARS_AFTER_A_MISSED_CALL = 5.0


def layout(*, floats: str = "", ints: str = "", **arrays: tuple[int, ...]) -> np.dtype:
    """A record type, from the names of its numbers and the shapes of its arrays."""
    fields: list[Any] = [(name, np.float64) for name in floats.split()]
    fields += [(name, np.int64) for name in ints.split()]
    fields += [(name, np.float64, shape) for name, shape in arrays.items()]
    return np.dtype((np.record, fields))


def records(kind: np.dtype, shape: int | tuple[int, ...]) -> Records:
    return np.zeros(shape, kind).view(np.recarray)


STEP = layout(floats="day clock")
"""A date of the calendar, as a day number and in years of trading time."""

TERMS = layout(floats="first_exit_day extension end_day last_day tier_2 margin", ints="bank currency")
"""``extension`` is the time from the first call to the next, as a part of five years and at most 1."""

QUOTE = layout(floats="state per_point", ints="bond step at_issue")
"""A price read as a state. ``per_point`` is the state's rise for a fall of one point: large near a call."""


class Panel(NamedTuple):
    """The bonds and their market on a calendar of steps."""

    steps: Records
    terms: Records
    bank_series: Floats
    """By step, bank and driver. Only their changes count."""
    rates: Floats
    """By step and currency."""


@helper
def fill_exposures(terms: Record, day: float, exposures: Floats) -> None:
    """How a bond loads on each factor."""
    years = (terms.first_exit_day - day) / DAYS_PER_YEAR
    if years <= 0.0:
        years = min(max(terms.last_day - day, 0.0) / DAYS_PER_YEAR, _YEARS_AFTER_A_MISSED_CALL)
    short = 1.0 / (1.0 + 0.5 * years)
    exposures[WHOLE] = 1.0
    exposures[SHORT] = short * short * short
    exposures[MIDDLE] = 1.0 / (1.0 + 0.04 * years * years) - 0.5
    exposures[TIER_2] = terms.tier_2
    exposures[MARGIN] = terms.margin
    for factor in range(FIRST_CURRENCY, FACTORS):
        exposures[factor] = 1.0 if factor == FIRST_CURRENCY + terms.currency else 0.0


@helper
def fill_driver_moves(panel: Panel, terms: Record, start: int, end: int, moves: Floats) -> None:
    """The change in each of a bond's drivers between two steps."""
    for driver in range(RATE):
        moves[driver] = panel.bank_series[end, terms.bank, driver] - panel.bank_series[start, terms.bank, driver]
    moves[RATE] = panel.rates[end, terms.currency] - panel.rates[start, terms.currency]
