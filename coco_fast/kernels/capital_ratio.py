"""Paths of the capital ratio model: a quarterly ratio, and a daily share that is drawn only where it matters.

The share matters on the days whose average sets the conversion price. So a path whose ratio has breached jumps
straight to the first of those days. Only a correlation or a market trigger needs the share at every quarter's end.
"""

import math
from typing import NamedTuple

import numpy as np

from coco_fast._arrays import Floats, Ints
from coco_fast.kernels.compiler.jit import as_int, helper, kernel
from coco_fast.kernels.maths import choose, exp
from coco_fast.kernels.paths import Jumps, jump_diffusion_move, mean_reverting_step
from coco_fast.kernels.random import (
    Source,
    fill_four_normals,
    fill_normals,
    fill_poissons,
    four_uniforms,
    uniforms_to_poissons,
)

DAYS_PER_QUARTER = 63

_RATIO, _QUARTER_NORMALS, _QUARTER_JUMPS, _DAY_NORMALS, _DAY_JUMPS = map(as_int, (0, 2, 3, 4, 5))
_BATCH = 128
"""Breaching paths whose windows are drawn together."""
_MOST_DAYS = DAYS_PER_QUARTER + 1


class Ratio(NamedTuple):
    """Today's ratio, and its law over a quarter."""

    today: float
    drift: float
    reversion: float
    deviation: float
    jumps: Jumps


class Share(NamedTuple):
    """The law over a day of ln(share/forward), and the share's part in the trigger."""

    drift: float
    deviation: float
    jumps: Jumps
    averaging_days: int
    correlation: float
    trigger_price: float
    """Infinite if there is no market trigger."""


@helper
def _step_ratio(source: Source, quarter: int, law: Ratio, ratios: Floats, normals: Floats, scratch: Floats) -> None:
    mean_reverting_step(
        source, quarter, _RATIO, law.drift, law.reversion, law.deviation, law.jumps, ratios, normals, scratch
    )


@kernel
def ratio_paths(source: Source, law: Ratio, work: Floats, out: Floats) -> None:
    """The ratio today and at each quarter's end, a row each. ``work`` has two rows."""
    for i in range(out.shape[1]):
        out[0, i] = law.today
    for quarter in range(len(out) - 1):
        ratios, before = out[quarter + 1], out[quarter]
        for i in range(len(ratios)):
            ratios[i] = before[i]
        _step_ratio(source, quarter, law, ratios, work[0], work[1])


@kernel
def count_minima(source: Source, law: Ratio, spacing: float, work: Floats, out: Floats) -> None:
    """Add each path's lowest ratio so far to a histogram: a row a quarter's end, a column a level from 0.

    The running sum along a row counts the paths below each level. A path is shared between two neighbouring columns,
    so that the counts move smoothly with the inputs. ``work`` has four rows, a column a path.
    """
    ratios, lowest, top = work[0], work[1], out.shape[1] - 1.000001
    for i in range(len(ratios)):
        ratios[i], lowest[i] = law.today, top
    for quarter in range(len(out)):
        _step_ratio(source, quarter, law, ratios, work[2], work[3])
        for i in range(len(ratios)):
            position = ratios[i] * (1.0 / spacing) + 0.5
            lowest[i] = choose(position < lowest[i], choose(position > 0.0, position, 0.0), lowest[i])
        counts = out[quarter]
        for i in range(len(ratios)):
            column = int(lowest[i])
            counts[column] += 1.0 - (lowest[i] - column)
            counts[column + 1] += lowest[i] - column


@helper
def _draw_days(source: Source, first_step: int, paths: Ints, days: int, normals: Floats, uniforms: Floats) -> None:
    """A normal and a uniform for each of these paths and days, a day after another."""
    seed, first, sign = source
    n = len(paths)
    for day in range(0, days, 4):
        step = first_step + day
        fill_four_normals(source, step, _DAY_NORMALS, paths, normals[day * n :])
        a, b, c, d = (
            uniforms[day * n :],
            uniforms[(day + 1) * n :],
            uniforms[(day + 2) * n :],
            uniforms[(day + 3) * n :],
        )
        for i in range(n):
            a[i], b[i], c[i], d[i] = four_uniforms(seed, first + paths[i], step, _DAY_JUMPS, sign)


@helper
def _window(law: Share, lead: int, forwards: Floats, normals: Floats, counts: Floats, state: Floats, n: int) -> None:
    """Move ``lead`` days to the first day of the average, and then a day at a time.

    ``state`` has a column for each of n paths. Its rows are ln(share/forward), which is moved; the ratio's
    shock; the sum of the prices, which is set; and two for work. ``counts`` arrives as uniforms.
    """
    logs, ratio_shocks, sums, variances, noises = state[0], state[1], state[2], state[3], state[4]
    days, jump_variance = len(forwards), law.jumps[2] * law.jumps[2]
    uniforms_to_poissons(law.jumps[0] * lead, counts[:n])
    uniforms_to_poissons(law.jumps[0], counts[n : days * n])
    for i in range(n):
        sums[i], variances[i], noises[i] = 0.0, 0.0, 0.0
    if law.correlation != 0.0:
        # Given its jump counts, the quarter's return is one normal. Mix the ratio's shock into that, and share the
        # change among the days by their variances, as a Brownian bridge would.
        for day in range(days):
            diffusion = law.deviation * law.deviation * (1 if day else lead)
            jumps, shocks = counts[day * n :], normals[day * n :]
            for i in range(n):
                variance = diffusion + jumps[i] * jump_variance
                variances[i] += variance
                noises[i] += math.sqrt(variance) * shocks[i]
        kept = math.sqrt(1.0 - law.correlation * law.correlation)
        for i in range(n):
            change = law.correlation * math.sqrt(variances[i]) * ratio_shocks[i] + (kept - 1.0) * noises[i]
            noises[i] = choose(variances[i] > 0.0, change / variances[i], 0.0)
    for day in range(days):
        length, forward = 1 if day else lead, forwards[day]
        drift, diffusion = law.drift * length, law.deviation * law.deviation * length
        jumps, shocks = counts[day * n :], normals[day * n :]
        for i in range(n):
            variance = diffusion + jumps[i] * jump_variance
            logs[i] += drift + jumps[i] * law.jumps[1] + math.sqrt(variance) * shocks[i] + variance * noises[i]
        for i in range(n):
            sums[i] += forward * exp(logs[i])


@helper
def _step_share(source: Source, quarter: int, law: Share, trigger: float, work: Floats) -> None:
    """Move the share a whole quarter on the paths whose ratio has not breached."""
    ratios, ratio_shocks, counts, logs, normals = work[0], work[1], work[2], work[3], work[4]
    fill_normals(source, quarter, _QUARTER_NORMALS, normals)
    fill_poissons(source, quarter, _QUARTER_JUMPS, law.jumps[0] * DAYS_PER_QUARTER, counts)
    drift, deviation = law.drift * DAYS_PER_QUARTER, law.deviation * math.sqrt(DAYS_PER_QUARTER)
    kept = math.sqrt(1.0 - law.correlation * law.correlation)
    for i in range(len(logs)):
        shock = law.correlation * ratio_shocks[i] + kept * normals[i]
        move = drift + jump_diffusion_move(deviation, law.jumps, counts[i], shock)
        logs[i] += choose(ratios[i] < trigger, 0.0, move)


@kernel
def trigger_paths(
    source: Source, ratio: Ratio, share: Share, triggers: Floats, forwards: Floats, quarters: Ints, out: Floats
) -> None:
    """For each path the quarter in which it triggers, counting from 1 (0 for never), the share then and its average.

    ``forwards`` holds the share's forward price for each trading day, from today. ``out`` has the two rows of prices.
    """
    count, days = len(quarters), share.averaging_days
    work, breaching = np.empty((5, count)), np.empty(count + 16, np.int64)
    draws, states = np.empty((2, _MOST_DAYS * _BATCH)), np.empty((5, _BATCH))
    ratios, ratio_shocks, logs = work[0], work[1], work[3]
    for i in range(count):
        ratios[i], logs[i], quarters[i], out[0, i], out[1, i] = ratio.today, 0.0, 0, 0.0, 1.0
    dual = share.trigger_price < math.inf
    coupled = dual or share.correlation != 0.0
    for quarter in range(len(triggers)):
        _step_ratio(source, quarter, ratio, ratios, ratio_shocks, work[2])
        found, trigger, end = 0, triggers[quarter], (quarter + 1) * DAYS_PER_QUARTER
        for i in range(count):
            breaching[found] = i
            found += ratios[i] < trigger
        for i in range(16):
            breaching[found + i] = 0
        lead = (DAYS_PER_QUARTER if coupled else end) - (days - 1)
        for start in range(0, found, _BATCH):
            wanted = min(_BATCH, found - start)
            # Padding to whole vectors is quicker than a scalar remainder.
            paths = breaching[start : start + ((wanted + 15) & -16)]
            for i in range(len(paths)):
                states[0, i], states[1, i] = logs[paths[i]], ratio_shocks[paths[i]]
            # A path that can breach only once keeps its days whichever quarter that is, so scenarios stay close.
            _draw_days(source, quarter * _MOST_DAYS if dual else 0, paths, days, draws[0], draws[1])
            _window(share, lead, forwards[end - days + 1 : end + 1], draws[0], draws[1], states, len(paths))
            for i in range(wanted):
                path, price = paths[i], forwards[end] * exp(states[0, i])
                logs[path] = states[0, i]
                if price <= share.trigger_price:
                    ratios[path], quarters[path] = math.nan, quarter + 1
                    out[0, path], out[1, path] = price, states[2, i] / days
        if coupled:
            _step_share(source, quarter, share, trigger, work)
