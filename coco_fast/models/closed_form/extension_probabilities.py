"""The chance that the bank lets its calls pass (De Spiegeleer and Schoutens 2014)."""

import numpy as np
from numpy.typing import ArrayLike

from coco_fast._arguments import flat_rows, increasing, numbers, shaped
from coco_fast._arrays import Floats, Numbers
from coco_fast._limits import MAX_ARRAY_CELLS, MAX_CALL_DATES, within_limit
from coco_fast._threads import for_blocks
from coco_fast.errors import InputError
from coco_fast.kernels.extension import shortfalls, survive_forwards
from coco_fast.models.closed_form.extension_table import (
    LEAST_SPREAD_VOLATILITY,
    backward_table,
    forward_grids,
    own_copy,
)

SPREAD_VOLATILITY = 0.35
"""The default s: an assumption, not an estimate."""


def checked_call_times(call_times: ArrayLike) -> Floats:
    within_limit("the number of call_times", np.size(call_times), MAX_CALL_DATES)
    return increasing("call_times", call_times, above=0)


def _forwards(times: Floats, levels: Floats, threads: int | None) -> Floats:
    widths, work = forward_grids(times)
    out = np.empty_like(levels)
    for_blocks(
        lambda rows: survive_forwards(times, widths, levels[rows], own_copy(work), out[rows]), len(out), 32, threads
    )
    return out


def _backwards(times: Floats, positions: Floats, volatility: float, threads: int | None) -> Floats:
    """One table for each date, with a reward of 1 for passing it, serves every row."""
    out = np.empty((len(times), len(positions)))

    def fill(dates: slice) -> None:
        table = backward_table(times[: dates.stop], np.arange(dates.stop) == dates.start, volatility)
        shortfalls(table, positions, out[dates.start])

    for_blocks(fill, len(times), 1, threads)
    return 1 - out.T


def extension_probabilities(
    *,
    spread: ArrayLike,
    reset_spread: ArrayLike,
    spread_volatility: ArrayLike = SPREAD_VOLATILITY,
    call_times: ArrayLike,
    step_ups: ArrayLike = 0.0,
    threads: int | None = None,
) -> Floats:
    """E_j, the probability that the bond is still outstanding after each call date.

    The spread cs is a driftless geometric Brownian motion, and the bank extends while it is above the reset spread.
    With Y_j = −s²t_j/2 + sW(t_j) and K_j = ln(reset spread_j / cs)::

        E_j = P(Y_1 > K_1, ..., Y_j > K_j)

    Parameters
    ----------
    spread, reset_spread, spread_volatility
        cs, the reset spread and s. They broadcast, and each combination gives a row of probabilities.
    call_times
        t_j in years, increasing, at any spacing.
    step_ups
        What is added to the reset spread at each call date.

    Returns
    -------
    An array whose last axis runs over the call dates.
    """
    times = checked_call_times(call_times)
    steps = numbers("step_ups", step_ups, gaps=False)
    if steps.shape not in ((), times.shape):
        raise InputError(f"step_ups must hold one value for each of the {len(times)} call_times")
    shape, (spreads, resets, volatilities) = flat_rows(
        spread=numbers("spread", spread, at_least=0),
        reset_spread=numbers("reset_spread", reset_spread, above=0),
        spread_volatility=np.maximum(
            numbers("spread_volatility", spread_volatility, at_least=0), LEAST_SPREAD_VOLATILITY
        ),
    )
    within_limit("rows times call_times", len(spreads) * len(times), MAX_ARRAY_CELLS)
    with np.errstate(divide="ignore"):
        log_spreads = np.log(spreads)
    if len(spreads) > 4 * len(times) and np.ndim(spread_volatility) == 0 and not steps.any():
        out = _backwards(times, (log_spreads - np.log(resets)) / volatilities, volatilities[0], threads)
    else:
        hurdles = np.log(numbers("reset_spread plus step_ups", resets[:, None] + steps, above=0))
        s = volatilities[:, None]
        out = _forwards(times, (hurdles - log_spreads[:, None]) / s + 0.5 * s * times, threads)
    out[np.isnan(spreads + resets + volatilities)] = np.nan
    # Rounding must not make a probability of call negative.
    return np.minimum.accumulate(out.clip(0, 1), axis=1).reshape(*shape, len(times))


def call_probabilities(extension: ArrayLike) -> Floats:
    """P(call at t_j) = E_(j−1) − E_j with E_0 = 1, from the result of `extension_probabilities`."""
    return 0.0 - np.diff(np.atleast_1d(numbers("extension", extension, at_least=0, at_most=1)), prepend=1.0)


def expected_maturity(extension: ArrayLike, *, call_times: ArrayLike, maturity: ArrayLike = 50.0) -> Numbers:
    """T_E = Σ P(call at t_j) t_j + E_k T, from the result of `extension_probabilities`."""
    times, calls = checked_call_times(call_times), call_probabilities(extension)
    if calls.shape[-1] != len(times):
        raise InputError(f"extension must hold one probability for each of the {len(times)} call_times")
    life = calls @ times + (1 - calls.sum(axis=-1)) * numbers("maturity", maturity, at_least=times[-1])
    return shaped(life, life.shape)
