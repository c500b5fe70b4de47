"""The trigger price at which the AT1 model gives a market price, and the spread that carries what no trigger can."""

import numpy as np

from coco_fast._arrays import Bools, Floats, Ints
from coco_fast.models.at1.descent import TOLERANCE, Descent
from coco_fast.models.at1.ladder import Miss, falling_roots, lowest_roots
from coco_fast.models.at1.solver import Solver

_ROUGH, _FULL = 4, 1
_LARGEST_SPREAD = 10.0
_ROUGH_SPREAD_TOLERANCE = 1e-4


def deviations(solver: Solver) -> Floats:
    """Of ln S over five years: the yardstick for the distance to a trigger."""
    return solver.inputs.volatility * np.sqrt(5.0)


def highest_triggers(solver: Solver) -> Floats:
    """Triggers above the conversion price, at which nothing is lost, are not tried.

    A bond that converts at the market price has no such limit: its trigger is the measure of the other risks alone.
    """
    inputs = solver.inputs
    return np.where(inputs.conversion_price > 0, np.minimum(inputs.conversion_price, inputs.spot), inputs.spot)


def search_ladder(solver: Solver, rows: Ints, targets: Floats) -> tuple[Floats, Bools]:
    """The lowest trigger that gives each of these rows its target, or else the nearest; and whether it does give it."""
    spot = solver.inputs.spot[rows]
    deviation = deviations(solver)[rows]

    def trigger_at(some: Ints | slice, z: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return spot[some] * np.exp(deviation[some] * (1 - 1 / z))

    def miss_on(coarseness: int) -> Miss:
        return lambda some, z: solver.price(rows[some], trigger_at(some, z), 0.0, coarseness) - targets[some]

    highest = deviation / (deviation + np.log(spot / highest_triggers(solver)[rows]))
    roots = lowest_roots(miss_on(_ROUGH), miss_on(_FULL), highest, TOLERANCE)
    return trigger_at(slice(None), roots.x), roots.found


def _carried_spreads(solver: Solver, rows: Ints, trigger_price: Floats, targets: Floats) -> Floats:
    def miss_on(coarseness: int) -> Miss:
        def miss(some: Ints, spreads: Floats) -> Floats:
            prices = solver.price(rows[some], trigger_price[some], spreads, coarseness)
            return np.log(np.maximum(prices, 1e-300) / targets[some])

        return miss

    years = solver.years_to_exit[rows]
    limit = np.maximum(_LARGEST_SPREAD, 0.5 / years)
    none = np.zeros(len(rows))
    slope = -np.clip(years, 1, 10)
    near = falling_roots(miss_on(_ROUGH), none, slope, -limit, limit, _ROUGH_SPREAD_TOLERANCE)
    guess = np.where(near.found, near.x, none)
    roots = falling_roots(miss_on(_FULL), guess, np.where(near.found, near.slope, slope), -limit, limit, TOLERANCE / 2)
    return np.where(roots.found, roots.x, np.nan)


def calibrate(solver: Solver, targets: Floats) -> tuple[Floats, Floats]:
    """Each row's S* and carried spread, for dirty prices per unit of face. The spread is NaN if none will do."""
    trigger_price = np.empty(len(targets))
    carried_spread = np.zeros(len(targets))

    descent = Descent(solver, targets, deviations(solver), highest_triggers(solver))
    settled = descent.settle()
    trigger_price[settled] = solver.inputs.spot[settled] * np.exp(descent.nearness[settled])

    unsettled = np.delete(solver.rows, settled)
    if unsettled.size:
        trigger_price[unsettled], found = search_ladder(solver, unsettled, targets[unsettled])
        unreached = unsettled[~found]
        carried_spread[unreached] = _carried_spreads(solver, unreached, trigger_price[unreached], targets[unreached])
    return trigger_price, carried_spread
