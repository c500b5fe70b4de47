"""Reading the spread model's price tables: the price and its slope at a spread, and the spread at a price."""

import math

import numpy as np

from coco_fast._arrays import Floats, Ints
from coco_fast.kernels.compiler.jit import helper, inline, kernel
from coco_fast.kernels.maths import INVERSE_ROOT_TWO_PI, exp, exp_in_range, log, log_in_range, normal_cdf
from coco_fast.kernels.spread_grid import (
    LAST_TIME,
    LOWEST,
    MEAN_SQUARE_TIME,
    MEAN_TIME,
    NEAR_WEIGHT,
    NEXT_BOUNDARY,
    NEXT_REDEMPTION,
    NEXT_TIME,
    SPACING,
    VOLATILITY,
    PriceTables,
)

_REACH = 5.6
"""Standard deviations. The chance of a larger move is 1e-8."""
_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(20)
_MOST_ITERATIONS = 100
_PRICE_TOLERANCE = 1e-12


@inline
def _node_slope(values: Floats, i: int, first: int, last: int) -> float:
    if first + 2 <= i <= last - 2:
        return (8.0 * (values[i + 1] - values[i - 1]) - values[i + 2] + values[i - 2]) * (1.0 / 12.0)
    if i == first:
        return 2.0 * values[i + 1] - 1.5 * values[i] - 0.5 * values[i + 2]
    if i == last:
        return 1.5 * values[i] - 2.0 * values[i - 1] + 0.5 * values[i - 2]
    return 0.5 * (values[i + 1] - values[i - 1])


@helper
def _interpolate(values: Floats, starts: Ints, row: int, position: float) -> tuple[float, float]:
    """The value and its slope a cell, by a cubic whose slope is continuous. It is level outside the grid."""
    first, last = starts[row], starts[row + 1] - 1
    if not 0.0 <= position <= last - first:
        return values[last if position > 0.0 else first], 0.0
    i = min(first + int(position), last - 1)
    at = position - (i - first)
    rise = values[i + 1] - values[i]
    left, right = _node_slope(values, i, first, last), _node_slope(values, i + 1, first, last)
    quadratic, cubic = 3.0 * rise - 2.0 * left - right, left + right - 2.0 * rise
    return values[i] + at * (left + at * (quadratic + at * cubic)), left + at * (2.0 * quadratic + 3.0 * at * cubic)


@helper
def _near_call(tables: PriceTables, row: int, log_spread: float) -> tuple[float, float]:
    """The value of the redemption at the next call and of all that may follow it, and its derivative in ln s.

    The spread's path to the call is discounted by the mean of its two ends.
    """
    facts = tables.facts
    half_time = 0.5 * facts[row, NEXT_TIME]
    deviation = max(facts[row, VOLATILITY] * math.sqrt(facts[row, NEXT_TIME]), 1e-9)
    boundary, lowest, per_cell = facts[row, NEXT_BOUNDARY], facts[row, LOWEST], 1.0 / facts[row, SPACING]
    spread = exp_in_range(log_spread)
    centre = log_spread - 0.5 * deviation * deviation
    edge = (boundary - centre) / deviation
    value = slope = 0.0
    if edge > -_REACH:
        chance = normal_cdf(edge)
        mean_loss = half_time * spread * normal_cdf(edge - deviation) / chance
        value = facts[row, NEXT_REDEMPTION] * chance * exp(-mean_loss)
        slope = -mean_loss * value
    if edge < _REACH:
        start = max(edge, -_REACH)
        width = 0.5 * (_REACH - start)
        for j in range(len(_POINTS)):
            move = start + width * (1.0 + _POINTS[j])
            landing = centre + deviation * move
            loss = half_time * exp_in_range(landing)
            weight = _WEIGHTS[j] * width * INVERSE_ROOT_TWO_PI * exp(-0.5 * move * move - loss)
            uncalled, rise = _interpolate(tables.uncalled, tables.starts, row, (landing - lowest) * per_cell)
            value += weight * uncalled
            slope += weight * (rise * per_cell - loss * uncalled)
    if abs(edge) < _REACH:
        just_uncalled = _interpolate(tables.uncalled, tables.starts, row, (boundary - lowest) * per_cell)[0]
        jump = just_uncalled - facts[row, NEXT_REDEMPTION]
        slope += jump * INVERSE_ROOT_TWO_PI / deviation * exp(-0.5 * edge * edge - half_time * exp_in_range(boundary))
    discount = exp(-half_time * spread)
    return discount * value, discount * (slope - half_time * spread * value)


@helper
def _on_grid(tables: PriceTables, row: int, position: float) -> tuple[float, float]:
    """The price, and its derivative in ln s."""
    spacing, weight = tables.facts[row, SPACING], tables.facts[row, NEAR_WEIGHT]
    value, slope = _interpolate(tables.values, tables.starts, row, position)
    slope /= spacing
    if weight > 0.0:
        near_value, near_slope = _near_call(tables, row, tables.facts[row, LOWEST] + position * spacing)
        value += weight * near_value
        slope += weight * near_slope
    return value, slope


@helper
def _below_grid(tables: PriceTables, row: int, spread: float) -> tuple[float, float]:
    """A spread this low no longer wanders, so the lowest node's cash flows are discounted at it.

    Two payments stand for them: one on the last date, and one that gives the pair the same mean and variance of time.
    """
    facts = tables.facts
    mean, last = facts[row, MEAN_TIME], facts[row, LAST_TIME]
    variance = max(facts[row, MEAN_SQUARE_TIME] - mean * mean, 0.0)
    remaining = max(last - mean, 1e-9)
    early = max(mean - variance / remaining, 0.0)
    early_share = remaining / (remaining + mean - early)
    fall = exp_in_range(facts[row, LOWEST]) - spread
    value = _on_grid(tables, row, 0.0)[0]
    early_part = value * early_share * exp(fall * early)
    last_part = value * (1.0 - early_share) * exp(fall * last)
    return early_part + last_part, -(early * early_part + last * last_part)


@helper
def _price_at(tables: PriceTables, row: int, spread: float) -> tuple[float, float]:
    """The price, and its derivative in s."""
    lowest, spacing = tables.facts[row, LOWEST], tables.facts[row, SPACING]
    last = tables.starts[row + 1] - tables.starts[row] - 1.0
    position = (log_in_range(spread) - lowest) / spacing if spread > 1e-300 else -1.0
    if position < 0.0:
        return _below_grid(tables, row, spread)
    if position <= last:
        value, slope = _on_grid(tables, row, position)
        return value, slope / spread
    highest = exp_in_range(lowest + last * spacing)
    value, slope = _on_grid(tables, row, last)
    decay = min(slope / (highest * value), 0.0) if value > 0.0 else 0.0
    value *= exp(decay * (spread - highest))
    return value, decay * value


@kernel
def read_prices(tables: PriceTables, rows: Ints, spreads: Floats, prices: Floats, slopes: Floats) -> None:
    for i in range(len(rows)):
        if math.isfinite(spreads[i]):
            prices[i], slopes[i] = _price_at(tables, rows[i], spreads[i])
        else:
            prices[i] = slopes[i] = math.nan


@helper
def _first_guess(tables: PriceTables, row: int, price: float) -> float:
    facts, values = tables.facts, tables.values
    if facts[row, NEAR_WEIGHT] > 0.0:
        return exp_in_range(facts[row, NEXT_BOUNDARY])
    low, high = tables.starts[row], tables.starts[row + 1] - 1
    while high - low > 1:
        middle = (low + high) >> 1
        if values[middle] > price:
            low = middle
        else:
            high = middle
    within = (values[low] - price) / (values[low] - values[high])
    position = low - tables.starts[row] + (min(within, 1.0) if within > 0.0 else 0.0)
    return exp_in_range(facts[row, LOWEST] + position * facts[row, SPACING])


@helper
def _spread_at(tables: PriceTables, row: int, price: float) -> float:
    """Newton's method on ln price, which falls back on halving the bracket."""
    spread = _first_guess(tables, row, price)
    low, high, last_move = -math.inf, math.inf, math.inf
    for _ in range(_MOST_ITERATIONS):
        value, slope = _price_at(tables, row, spread)
        if math.isnan(value):
            return math.nan
        if abs(value - price) <= _PRICE_TOLERANCE * price:
            return spread
        if value > price:
            low = spread
        else:
            high = spread
        if high - low < 1e-14:
            return spread
        trial = spread - log(value / price) * value / slope
        if math.isfinite(high - low):
            if not low < trial < high or abs(trial - spread) > 0.5 * last_move:
                trial = 0.5 * (low + high)
            last_move = abs(trial - spread)
        elif not low < trial < high:
            trial = spread + math.copysign(abs(spread) + 0.01, value - price)
        spread = trial
    return math.nan


@kernel
def read_spreads(tables: PriceTables, rows: Ints, prices: Floats, spreads: Floats) -> None:
    for i in range(len(rows)):
        spreads[i] = _spread_at(tables, rows[i], prices[i]) if 0.0 < prices[i] < math.inf else math.nan
