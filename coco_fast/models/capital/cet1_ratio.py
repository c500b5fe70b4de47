"""What a CET1 ratio says by itself: its volatility, its distance to the trigger, and the share price there."""

import math

import numpy as np
from numpy.typing import ArrayLike

from coco_fast._arguments import flat_rows, increasing, numbers, shaped
from coco_fast._arrays import Floats, Numbers
from coco_fast.errors import InputError


def ratio_and_trigger(ratio: ArrayLike, trigger: ArrayLike) -> dict[str, Floats]:
    return {
        "ratio": numbers("ratio", ratio, above=0, at_most=1),
        "trigger": numbers("trigger", trigger, above=0, at_most=1),
    }


def standard_distance(log_barrier: Floats, volatility: Floats) -> Floats:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(log_barrier == 0, 0.0 * volatility, -log_barrier / volatility)


def distance_to_trigger(*, ratio: ArrayLike, trigger: ArrayLike, volatility: ArrayLike) -> Numbers:
    """ln(ratio/trigger)/s: the yearly standard deviations between the ratio and its trigger.

    Parameters
    ----------
    ratio
        Today's capital ratio, as a decimal.
    trigger
        The capital ratio at which the bond is triggered, as a decimal.
    volatility
        s, the yearly volatility of the ratio's logarithm, as a decimal.

    Returns
    -------
    float or array
        The distance, in standard deviations of one year.
    """
    shape, (ratios, triggers, volatilities) = flat_rows(
        **ratio_and_trigger(ratio, trigger), volatility=numbers("volatility", volatility, at_least=0)
    )
    return shaped(standard_distance(np.log(triggers / ratios), volatilities), shape)


def beta_trigger_price(
    *, spot: ArrayLike, ratio: ArrayLike, trigger: ArrayLike, beta: ArrayLike = 1.0, intercept: ArrayLike = 0.0
) -> Numbers:
    """The share price that stands for a CET1 trigger, if the ratio moves with the share to the power β.

    S* = S (e^a · trigger/ratio)^(1/β), where a is the ``intercept``.

    Parameters
    ----------
    spot
        Today's share price.
    ratio
        Today's capital ratio, as a decimal.
    trigger
        The capital ratio at which the bond is triggered, as a decimal.
    beta
        β, the slope of the ratio's logarithm on the share price's.
    intercept
        a, the intercept of that regression.

    Returns
    -------
    float or array
        The trigger price, in the units of ``spot``.
    """
    shape, (spots, ratios, triggers, betas, intercepts) = flat_rows(
        spot=numbers("spot", spot, above=0),
        **ratio_and_trigger(ratio, trigger),
        beta=numbers("beta", beta, above=0),
        intercept=numbers("intercept", intercept, at_least=-100, at_most=100),
    )
    return shaped(linked_price(spots, np.exp(intercepts) * triggers / ratios, betas), shape)


def linked_price(spot: Floats, share_of_ratio: Floats, beta: Numbers) -> Floats:
    """The share price once the ratio has fallen to this share of today's."""
    return spot * share_of_ratio ** (1 / beta)


def historical_cet1_volatility(*, ratios: ArrayLike, times: ArrayLike | None = None) -> float:
    """The maximum-likelihood s from a bank's ratios, at ``times`` in years or by default a quarter apart.

    With n log changes y over gaps Δt, Q = Σy²/Δt and T = ΣΔt, it is s² = 2Q/(n + √(n² + TQ)). NaN is a gap.

    Parameters
    ----------
    ratios
        The bank's capital ratios as decimals, oldest first.
    times
        The time of each, in years.

    Returns
    -------
    float
        The yearly volatility, as `cet1_model` takes it.
    """
    levels = numbers("ratios", ratios, above=0)
    years = np.arange(levels.size) / 4 if times is None else increasing("times", times)
    if levels.shape != years.shape:
        raise InputError(f"ratios must be a list with one value for each time, not of shape {levels.shape}")
    known = ~np.isnan(levels)
    changes, gaps = np.diff(np.log(levels[known])), np.diff(years[known])
    if len(changes) < 2:
        raise InputError(f"ratios must hold at least 3 values, not {known.sum()}")
    squares = float(np.sum(changes * changes / gaps))
    return math.sqrt(2 * squares / (len(changes) + math.sqrt(len(changes) ** 2 + gaps.sum() * squares)))
