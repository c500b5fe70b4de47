"""Yields and Z-spreads of bond-days at given prices: to the next call, to worst and to perpetuity."""

import numpy as np

from coco_fast._arrays import Floats
from coco_fast.analytics.quotes import Positions
from coco_fast.engine.bond_days import BondDays
from coco_fast.kernels.yields import FROM_CLEAN_PRICE, OWN_FREQUENCY, Z_SPREAD, Solved

WORKOUTS = ("call", "worst", "perpetuity")
YIELDS = tuple(f"yield_to_{to}_pct" for to in WORKOUTS)
Z_SPREADS = tuple(f"spread_to_{to}_bp" for to in WORKOUTS)


def solved(days: BondDays, quoted: int, quotes: Floats, frequency: float, to: str, resets: str) -> Solved:
    positions = Positions.of(days.bonds, days.bond, days.dates, days.coupon_rate)
    curves, rows = days.curves.rows, np.arange(len(days))
    return positions.solve_quoted(quoted, quotes, np.full(1, frequency), curves, rows, to=to, resets=resets)


def yields_at(days: BondDays, clean_prices: Floats, resets: str = "forward") -> dict[str, np.ndarray]:
    """`YIELDS` and `Z_SPREADS` at prices per 100; and for those to worst, their dates and durations."""
    columns = {}
    for to in WORKOUTS:
        yields = solved(days, FROM_CLEAN_PRICE, clean_prices / 100, OWN_FREQUENCY, to, resets)
        spreads = solved(days, FROM_CLEAN_PRICE, clean_prices / 100, Z_SPREAD, to, resets)
        columns[f"yield_to_{to}_pct"] = 100 * yields.rate
        columns[f"spread_to_{to}_bp"] = 1e4 * spreads.rate
        if to == "worst":
            columns["workout_date"] = yields.workout_day.astype("datetime64[D]")
            columns["spread_workout_date"] = spreads.workout_day.astype("datetime64[D]")
            columns["modified_duration"] = yields.duration
            columns["spread_duration"] = spreads.duration
    return columns
