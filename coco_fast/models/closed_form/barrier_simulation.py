"""The chance that a share falls to its trigger price, by simulation."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from coco_fast._arguments import count, flag, flat_rows, numbers, shaped
from coco_fast._arrays import Floats, Numbers
from coco_fast._display import Tabular
from coco_fast._limits import MAX_STEPS
from coco_fast._sampling import Sampling
from coco_fast.errors import InputError
from coco_fast.kernels.barrier_paths import barrier_hits, controlled_hits, share_paths
from coco_fast.kernels.random import Source
from coco_fast.models.closed_form.trigger import trigger_probability

_SHIFT = 0.5826
"""A barrier checked at each step acts as a watched one this many deviations lower (Broadie, Glasserman and Kou)."""
_MOST_DRIFT = 0.5
"""In deviations of a step. Beyond it the control's reflected term has a heavy tail, and adds to the variance."""


@dataclass(frozen=True)
class SimulatedBarrier(Tabular):
    """The result of `simulate_barrier`."""

    probability: Numbers
    standard_error: Numbers
    paths: Floats | None = None
    """On request, the share prices: a path a row, from today to maturity in ``steps + 1`` columns."""


def simulate_barrier(
    *,
    spot: ArrayLike,
    trigger_price: ArrayLike,
    rate: ArrayLike,
    dividend_yield: ArrayLike = 0.0,
    volatility: ArrayLike,
    maturity: ArrayLike,
    steps: int,
    paths: int = 100_000,
    seed: int = 0,
    bridge: bool = False,
    antithetic: bool = False,
    control_variate: bool = False,
    return_paths: bool = False,
    threads: int | None = None,
) -> SimulatedBarrier:
    """The chance that the share is at or below ``trigger_price`` today or after one of ``steps`` equal steps.

    Each step adds (r − q − σ²/2)Δt + σ√Δt·Z to ln S. Arrays broadcast, and every element uses the same draws,
    so that differences between elements are much more accurate than the elements themselves.

    Parameters
    ----------
    spot
        Today's share price.
    trigger_price
        The share price at which the bond is triggered, S*.
    rate
        The riskless rate: a continuously compounded decimal, or a `DiscountCurve`.
    dividend_yield
        The share's continuous dividend yield, as a decimal.
    volatility
        The share's yearly volatility, as a decimal.
    maturity
        The years to maturity.
    steps
        How many equal steps a path takes to maturity.
    paths
        How many paths to simulate. The standard error falls as the square root of it.
    seed
        The same seed gives the same draws.
    bridge
        Also count touches between steps. A path at heights a and b above ln S* survives a step with chance
        1 − exp(−2ab/(σ²Δt)), so the result estimates `trigger_probability` for any number of steps.
    antithetic
        Draw half of the paths, and mirror them.
    control_variate
        Use the closed form as a control on the same paths, which divides the standard error by about 0.6√steps. It is
        left out for a single step, and where a step's drift is over half of its deviation. With ``bridge`` the control
        is the answer, so the result is `trigger_probability` with no error.
    return_paths
        Also return the share prices, for scalar arguments. Only then does memory grow with ``paths``.
    threads
        How many threads to use; by default, one for each core. No result depends on it.

    Returns
    -------
    SimulatedBarrier
        The probability, its standard error, and the paths if they were asked for.
    """
    sampling = Sampling.checked(paths=paths, seed=seed, antithetic=antithetic, threads=threads)
    controlled = flag("control_variate", control_variate)
    steps = count("steps", steps, limit=MAX_STEPS)
    shape, columns = flat_rows(
        spot=numbers("spot", spot, above=0),
        trigger_price=numbers("trigger_price", trigger_price, at_least=0),
        rate=numbers("rate", rate),
        dividend_yield=numbers("dividend_yield", dividend_yield),
        volatility=numbers("volatility", volatility, at_least=0),
        maturity=numbers("maturity", maturity, at_least=0),
    )
    if return_paths and shape:
        raise InputError(f"return_paths needs scalar arguments, but these broadcast to shape {shape}")
    probabilities, errors = np.full((2, len(columns[0])), np.nan)
    prices = None
    for row, values in enumerate(np.column_stack(columns).tolist()):
        if any(map(math.isnan, values)):
            continue
        s, barrier, r, q, sigma, years = values
        move = ((r - q - 0.5 * sigma * sigma) * years / steps, sigma * math.sqrt(years / steps))
        if return_paths:
            prices = sampling.collect(partial(_prices, s, move, steps), steps + 1)
        height = math.log(s) - math.log(barrier) if barrier else math.inf
        share = {"spot": s, "rate": r, "dividend_yield": q, "volatility": sigma, "maturity": years}
        if controlled and bridge:
            probabilities[row], errors[row] = trigger_probability(**share, trigger_price=barrier), 0.0
        elif controlled and _control_helps(height, move, steps):
            shift = _SHIFT * move[1]
            estimate = sampling.estimate(partial(_controlled_hits, height, move, steps, shift))
            known = trigger_probability(**share, trigger_price=barrier * math.exp(-shift))
            probabilities[row], errors[row] = np.clip(known + estimate.mean, 0, 1), estimate.standard_error
        else:
            estimate = sampling.estimate(partial(_hits, height, move, steps, bool(bridge)))
            probabilities[row], errors[row] = estimate.mean, estimate.standard_error
    return SimulatedBarrier(shaped(probabilities, shape), shaped(errors, shape), prices)


def _hits(height: float, move: tuple[float, float], steps: int, bridge: bool, source: Source, paths: int) -> Floats:
    out = np.empty(paths)
    barrier_hits(source, height, *move, steps, bridge, out)
    return out


def _control_helps(height: float, move: tuple[float, float], steps: int) -> bool:
    drift, deviation = move
    return steps > 1 and 0 < height < math.inf and abs(drift) < _MOST_DRIFT * deviation


def _controlled_hits(
    height: float, move: tuple[float, float], steps: int, shift: float, source: Source, paths: int
) -> Floats:
    out = np.empty(paths)
    controlled_hits(source, height, *move, steps, shift, out)
    return out


def _prices(spot: float, move: tuple[float, float], steps: int, source: Source, paths: int) -> Floats:
    out = np.empty((steps + 1, paths))
    share_paths(source, spot, *move, np.arange(paths), np.empty(4 * paths), out)
    return out
