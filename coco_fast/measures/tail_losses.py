"""One day's value at risk: the positions revalued under scenarios, and the tail of their losses."""

import math
from dataclasses import dataclass, replace

import numpy as np

from coco_fast._arrays import Floats, Ints
from coco_fast.engine.bond_days import BondDays
from coco_fast.engine.rows import rows_by_group
from coco_fast.engine.spreads import SpreadRules, spread_rows
from coco_fast.models.spread.durations import key_rate_durations, with_key_rate_bumps, with_zero_rates_added

TENORS = (0.25, 2.0, 5.0, 10.0, 30.0)
"""In years: where the moves of a curve are measured."""

_SPARE_SCENARIOS = 8
_NEIGHBOURS = 2
"""A bond's part of the value at risk is its mean loss in this many scenarios on each side, as one alone is erratic."""
_SPREAD_RANGE = (-3.9, 3.9)


@dataclass(frozen=True, eq=False)
class Positions:
    """The bonds held on one day. ``amounts`` is the face in the base currency; ``currencies`` numbers them."""

    days: BondDays
    spreads: Floats
    amounts: Floats
    currencies: Ints


@dataclass(frozen=True, eq=False)
class Scenarios:
    """A row a scenario."""

    spreads: Floats
    """For each position, the change that it shares with its bank."""
    own_spreads: Floats
    """The rest, which moves the price at today's slope. It is mostly noise in the price, and near a call a few cents
    of that are hundreds of basis points, which must not pass for the bank deciding to extend."""
    rates: Floats
    """For each currency, a change in the zero rate of each tenor."""
    exchange_rates: Floats
    """For each currency, a change in the logarithm of its value."""


@dataclass(frozen=True, eq=False)
class Tail:
    """Each position's part of the two figures, which are losses."""

    value_at_risk: Floats
    expected_shortfall: Floats


def revalued(positions: Positions, scenarios: Scenarios, chosen: Ints, rules: SpreadRules) -> Floats:
    """Dirty prices per unit of face, with a row for each chosen scenario and a column for each position."""
    rows = spread_rows(positions.days)
    prices = np.empty((len(chosen), len(rows)))
    spreads = np.clip(positions.spreads + scenarios.spreads[chosen], *_SPREAD_RANGE)
    for currency, held in rows_by_group(positions.currencies):
        curves = with_zero_rates_added(rows.curves[held], TENORS, scenarios.rates[chosen, currency])
        copies = replace(rows[held.repeat(len(chosen))], curves=curves.reshape(-1, *curves.shape[2:]), curve_rows=None)
        found = rules.solve(positions.days.bonds.packed, copies).price(spreads[:, held].T.ravel())
        prices[:, held] = found.reshape(len(held), len(chosen)).T
    return prices


def scenario_losses(positions: Positions, scenarios: Scenarios, rules: SpreadRules, worst: int) -> Floats:
    """Each position's loss in the ``worst`` scenarios, the worst first, by full revaluation.

    The scenarios are first sorted with the exact effect of the spreads and the key-rate durations, which takes no pass
    of the model for each. A few more than are wanted are then revalued, in case that order was slightly out.
    """
    bumped = with_key_rate_bumps(spread_rows(positions.days), TENORS)
    copies = len(TENORS) + 1
    curves = rules.solve(positions.days.bonds.packed, bumped)
    near_today, slopes = curves.price_and_slope(positions.spreads.repeat(copies))
    today = near_today[::copies]
    durations = key_rate_durations(near_today.reshape(-1, copies))
    own_effects = scenarios.own_spreads * slopes[::copies] / today
    growth = np.exp(own_effects + scenarios.exchange_rates[:, positions.currencies])

    def losses(prices: Floats, rows: Ints | slice) -> Floats:
        return positions.amounts * (today - prices * growth[rows])

    spreads = np.clip(positions.spreads + scenarios.spreads, *_SPREAD_RANGE)
    unbumped = np.tile(np.arange(len(today)) * copies, len(spreads))
    at_spreads = curves.price(spreads.ravel(), unbumped).reshape(spreads.shape)
    rate_effects = (scenarios.rates[:, positions.currencies] * durations).sum(axis=2)
    rough = losses(at_spreads * (1 - rate_effects), slice(None)).sum(axis=1)
    chosen = np.argsort(-rough, kind="stable")[: worst + _SPARE_SCENARIOS]
    exact = losses(revalued(positions, scenarios, chosen, rules), chosen)
    return exact[np.argsort(-exact.sum(axis=1), kind="stable")[:worst]]


def tail_of(positions: Positions, scenarios: Scenarios, level: float, rules: SpreadRules) -> Tail:
    """The value at risk is the loss of rank (1 − level)(n + 1), which a new draw exceeds with chance 1 − level."""
    rank = max((1 - level) * (len(scenarios.spreads) + 1), 1.0)
    losses = scenario_losses(positions, scenarios, rules, math.ceil(rank) + _NEIGHBOURS)
    totals = losses.sum(axis=1)
    value_at_risk = np.interp(rank, np.arange(1, len(totals) + 1), totals)
    around = losses[max(round(rank) - 1 - _NEIGHBOURS, 0) : round(rank) + _NEIGHBOURS].mean(axis=0)
    sizes = np.abs(around) if around.any() else np.abs(positions.amounts)
    parts = around + (value_at_risk - around.sum()) * sizes / sizes.sum()
    return Tail(parts, losses[: int(rank + 1e-9)].mean(axis=0))
