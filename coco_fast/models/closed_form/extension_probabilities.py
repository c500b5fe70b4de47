"""The chance that the bank lets its calls pass (De Spiegeleer and Schoutens 2014)."""

import numpy as np
from numpy.typing import ArrayLike

from coco_fast._arguments import flat_rows, increasing, numbers, shaped
from coco_fast._arrays import Floats, Numbers
from coco_fast._limits import MAX_ARRAY_CELLS, MAX_CALL_DATES, within_limit
from coco_fast._threads import for_blocks
from coco_fast.errors import InputError
from coco_fast.kernels.extension import survive_forwards
from coco_fast.models.closed_form.extension_batch import batch_probabilities
from coco_fast.models.closed_form.extension_table import LEAST_SPREAD_VOLATILITY, forward_grids, own_copy

SPREAD_VOLATILITY = 0.35
"""The default s: an assumption, not an estimate."""
_ROWS_A_DATE_FOR_A_TABLE = 4


def checked_call_times(call_times: ArrayLike) -> Floats:
    within_limit("the number of call_times", np.size(call_times), MAX_CALL_DATES)
    return increasing("call_times", call_times, above=0)


def _logarithms(spreads: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.log(spreads)


def _row_by_row(
    times: Floats, steps: Floats, spreads: Floats, resets: Floats, volatilities: Floats, threads: int | None
) -> Floats:
    """Forwards from each row's own spread, for rows that share too little for one table."""
    hurdles = numbers("reset_spread plus step_ups", resets[:, None] + steps, above=0)
    widths, table = forward_grids(times)
    out = np.empty((len(spreads), len(times)))

    def work(rows: slice) -> None:
        s, chances = volatilities[rows, None], out[rows]
        levels = (np.log(hurdles[rows]) - _logarithms(spreads[rows, None])) / s + 0.5 * s * times
        survive_forwards(times, widths, levels, own_copy(table), chances)
        chances[np.isnan(levels[:, 0])] = np.nan
        # Rounding must not make a probability of call negative.
        np.minimum.accumulate(chances.clip(0, 1), axis=1, out=chances)

    for_blocks(work, len(out), 64, threads)
    return out


def _from_one_table(
    times: Floats, steps: Floats, spreads: Floats, resets: Floats, volatility: float, threads: int | None
) -> Floats | None:
    """Backwards, for all rows at once; None if they cannot share a table. ``resets`` is one number, or one a row."""
    levels = 0.5 * volatility * times
    if np.count_nonzero(steps):
        if resets.ndim:
            return None
        levels += np.log(numbers("reset_spread plus step_ups", resets + steps, above=0) / resets) / volatility

    def starts(rows: slice) -> Floats:
        positions = _logarithms(spreads[rows])
        positions -= np.log(resets[rows] if resets.ndim else resets)
        positions *= 1 / volatility
        return positions

    return batch_probabilities(times, levels, starts, len(spreads), threads)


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
    threads
        How many threads to use; by default, one for each core. No result depends on it.

    Returns
    -------
    array
        An array whose last axis runs over the call dates.
    """
    times = checked_call_times(call_times)
    steps = numbers("step_ups", step_ups, gaps=False)
    if steps.shape not in ((), times.shape):
        raise InputError(f"step_ups must hold one value for each of the {len(times)} call_times")
    spreads = numbers("spread", spread, at_least=0)
    resets = numbers("reset_spread", reset_spread, above=0)
    volatilities = np.maximum(numbers("spread_volatility", spread_volatility, at_least=0), LEAST_SPREAD_VOLATILITY)
    arguments = {"spread": spreads, "reset_spread": resets, "spread_volatility": volatilities}
    # A single number is not copied to every row, which would cost as much as the table does.
    arrays = {name: value for name, value in arguments.items() if value.ndim or name == "spread"}
    shape, columns = flat_rows(**arrays)
    rows = len(columns[0])
    within_limit("rows times call_times", rows * len(times), MAX_ARRAY_CELLS)
    out = None
    if rows > _ROWS_A_DATE_FOR_A_TABLE * len(times) and not volatilities.ndim:
        row_resets = columns[1] if resets.ndim else resets
        out = _from_one_table(times, steps, columns[0], row_resets, float(volatilities), threads)
    if out is None:
        spreads, resets, volatilities = flat_rows(**arguments)[1]
        out = _row_by_row(times, steps, spreads, resets, volatilities, threads)
    return out.reshape(*shape, len(times))


def call_probabilities(extension: ArrayLike) -> Floats:
    """P(call at t_j) = E_(j−1) − E_j with E_0 = 1, from the result of `extension_probabilities`.

    Parameters
    ----------
    extension
        The probability of extending past each call date, along the last axis.

    Returns
    -------
    array
        The probability of a call on each date, in the same shape.
    """
    return 0.0 - np.diff(np.atleast_1d(numbers("extension", extension, at_least=0, at_most=1)), prepend=1.0)


def expected_life(extension: ArrayLike, *, call_times: ArrayLike, maturity: ArrayLike = 50.0) -> Numbers:
    """T_E = Σ P(call at t_j) t_j + E_k T, from the result of `extension_probabilities`.

    Parameters
    ----------
    extension
        The probability of extending past each call date, along the last axis.
    call_times
        The years to each call date, in rising order.
    maturity
        The years to redemption of a bond that is never called.

    Returns
    -------
    float or array
        The expected years to redemption.
    """
    times, calls = checked_call_times(call_times), call_probabilities(extension)
    if calls.shape[-1] != len(times):
        raise InputError(f"extension must hold one probability for each of the {len(times)} call_times")
    life = calls @ times + (1 - calls.sum(axis=-1)) * numbers("maturity", maturity, at_least=times[-1])
    return shaped(life, life.shape)


def expected_maturity(extension: ArrayLike, *, call_times: ArrayLike, maturity: ArrayLike = 50.0) -> Numbers:
    """Another name for `expected_life`.

    Parameters
    ----------
    extension, call_times, maturity
        As in `expected_life`.

    Returns
    -------
    float or array
        The expected years to redemption.
    """
    return expected_life(extension, call_times=call_times, maturity=maturity)
