"""Madan's model. Assets a and liabilities l are discounted to today, so both are martingales, as is equity.

Equity is E(a U − l V − k)⁺, for growth factors U and V of mean 1. For k ≥ 0 that is (l + k)·g(a/(l + k), l/(l + k)),
where g(μ, s) = E(μU − sV − (1 − s))⁺. One table of g a date serves all paths. For k < 0, parity swaps the two sides.
"""

import math
from typing import NamedTuple

import numpy as np

from coco_fast._arrays import Floats, Ints
from coco_fast.kernels.compiler.jit import as_int, helper, kernel
from coco_fast.kernels.maths import choose, exp, log
from coco_fast.kernels.paths import Jumps, merton_step
from coco_fast.kernels.random import Source, fill_gammas, fill_normals

SHARES, MONEYNESSES = 33, 1024
"""The nodes of a table, in s and in ln μ."""

_NORMALS, _CLOCKS = as_int(0), as_int(4)
_SHARE, _NOISE = as_int(0), as_int(2)


class Equity(NamedTuple):
    """Tables of g − (μ − 1), one for each date; for each the first ln μ and the spacing; and k."""

    tables: Floats
    grids: Floats
    strike: float


class Sheet(NamedTuple):
    """Today's a and l, the risk weight of each, and the drifts of their logarithms over a quarter.

    ``factors`` has a row for each factor: σ, ν, θ, and its loadings on ln a and on ln l.
    """

    assets: float
    liabilities: float
    asset_weight: float
    liability_weight: float
    asset_drift: float
    liability_drift: float
    factors: Floats


@kernel
def tabulate_equity(own: Floats, other: Floats, grid: Floats, table: Floats) -> None:
    """Fill one table, and its grid, from a sample of U and V. It is exact on the sample, and costs a histogram."""
    n = len(own)
    low, high = 1.0, 1.0
    for i in range(n):
        low, high = min(low, min(other[i], 1.0) / own[i]), max(high, max(other[i], 1.0) / own[i])
    first = math.log(low)
    spacing = max(math.log(high) - first, 1e-9) / (MONEYNESSES - 2)
    grid[0], grid[1] = first, spacing
    places, sums = np.empty(n), np.empty((MONEYNESSES, 2))
    for row in range(SHARES):
        share = row / (SHARES - 1.0)
        for i in range(n):
            places[i] = (log((share * other[i] + (1.0 - share)) / own[i]) - first) / spacing
        for node in range(MONEYNESSES):
            sums[node, 0], sums[node, 1] = 0.0, 0.0
        for i in range(n):
            node = min(max(int(places[i]) + 1, 0), MONEYNESSES - 1)
            sums[node, 0] += own[i]
            sums[node, 1] += share * other[i] + (1.0 - share)
        # What is not exercised: the put, which is small where the call would lose its digits to μ.
        received = owed = 0.0
        for node in range(MONEYNESSES - 1, -1, -1):
            table[row, node] = (owed - math.exp(first + node * spacing) * received) / n
            received, owed = received + sums[node, 0], owed + sums[node, 1]


@helper
def _equity(equity: Equity, date: int, assets: float, liabilities: float) -> float:
    swapped = equity.strike < 0.0
    own, other = choose(swapped, liabilities, assets), choose(swapped, assets, liabilities)
    scale = other + abs(equity.strike)
    moneyness = own / scale
    place = (log(moneyness) - equity.grids[date, 0]) / equity.grids[date, 1]
    put = 1.0 - moneyness if not place > 0.0 else 0.0
    if 0.0 < place < MONEYNESSES - 1:
        height = other / scale * (SHARES - 1)
        row, node = min(int(height), SHARES - 2), int(place)
        for side in range(2):
            left, right = equity.tables[date, row + side, node], equity.tables[date, row + side, node + 1]
            put += (1.0 - abs(height - row - side)) * (left + (place - node) * (right - left))
    return scale * max(put + choose(swapped, 0.0, moneyness - 1.0), 0.0)


@kernel
def equity_values(equity: Equity, date: int, assets: Floats, liabilities: Floats, out: Floats) -> None:
    for i in range(len(out)):
        out[i] = _equity(equity, date, assets[i], liabilities[i])


@kernel
def balance_sheet_paths(
    source: Source, sheet: Sheet, equity: Equity, triggers: Floats, quarters: Ints, out: Floats
) -> None:
    """For each path the quarter in which it triggers, counting from 1 (0 for never), and its equity then."""
    n = len(out)
    work = np.empty((4, n))
    log_assets, log_liabilities, clocks, moves = work[0], work[1], work[2], work[3]
    for i in range(n):
        log_assets[i], log_liabilities[i], quarters[i], out[i] = 0.0, 0.0, 0, 0.0
    for quarter in range(len(triggers)):
        for factor in range(len(sheet.factors)):
            volatility, variance_rate, skew, on_assets, on_liabilities = sheet.factors[factor]
            fill_normals(source, quarter, _NORMALS + factor, moves)
            if variance_rate > 0.0:
                fill_gammas(source, quarter, _CLOCKS + factor, 0.25 / variance_rate, clocks)
            for i in range(n):
                clock = choose(variance_rate > 0.0, variance_rate * clocks[i], 0.25)
                moves[i] = skew * clock + volatility * math.sqrt(clock) * moves[i]
            for i in range(n):
                log_assets[i] += on_assets * moves[i]
                log_liabilities[i] += on_liabilities * moves[i]
        assets, liabilities = clocks, moves
        for i in range(n):
            assets[i] = sheet.assets * exp(log_assets[i] + (quarter + 1) * sheet.asset_drift)
        for i in range(n):
            liabilities[i] = sheet.liabilities * exp(log_liabilities[i] + (quarter + 1) * sheet.liability_drift)
        for i in range(n):
            if quarters[i] == 0:
                value = _equity(equity, quarter, assets[i], liabilities[i])
                if value < triggers[quarter] * (
                    sheet.asset_weight * assets[i] + sheet.liability_weight * liabilities[i]
                ):
                    quarters[i], out[i] = quarter + 1, value


class Link(NamedTuple):
    """The reduced form: today's ratio, which each quarter moves by slope·S^power·exp(noise·Z − noise²/2)·ΔS."""

    today: float
    slope: float
    power: float
    noise: float


@kernel
def linked_ratio_paths(
    source: Source,
    link: Link,
    daily: tuple[float, float, Jumps],
    days: int,
    triggers: Floats,
    forwards: Floats,
    quarters: Ints,
    out: Floats,
) -> None:
    """The quarter of each path's trigger, and in two rows the share then and its average over ``days``.

    ``daily`` is the drift, deviation and jumps of ln(share/forward), and ``forwards`` has each day's price.
    """
    n, (drift, deviation, jumps) = len(quarters), daily
    work = np.empty((7, n))
    logs, opening, prices, sums, ratios, normals, counts = work[0], work[1], work[2], work[3], work[4], work[5], work[6]
    per_quarter = (len(forwards) - 1) // max(len(triggers), 1)
    for i in range(n):
        logs[i], prices[i], ratios[i], quarters[i], out[0, i], out[1, i] = 0.0, forwards[0], link.today, 0, 0.0, 1.0
    for quarter in range(len(triggers)):
        for i in range(n):
            opening[i], sums[i] = prices[i], 0.0
        for day in range(days):
            length, today = 1 if day else per_quarter - days + 1, (quarter + 1) * per_quarter - days + 1 + day
            spell = (jumps[0] * length, jumps[1], jumps[2])
            merton_step(
                source, today, _SHARE, drift * length, deviation * math.sqrt(length), spell, logs, normals, counts
            )
            forward = forwards[today]
            for i in range(n):
                prices[i] = forward * exp(logs[i])
                sums[i] += prices[i]
        fill_normals(source, quarter, _NOISE, normals)
        for i in range(n):
            exponent = link.power * log(opening[i]) + link.noise * (normals[i] - 0.5 * link.noise)
            ratios[i] += link.slope * exp(exponent) * (prices[i] - opening[i])
        for i in range(n):
            if quarters[i] == 0 and ratios[i] < triggers[quarter]:
                quarters[i], out[0, i], out[1, i] = quarter + 1, prices[i], sums[i] / days
