"""Subordinated protection against senior (Merrill Lynch, Credit Derivative Handbook 2003, chapter 7)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from coco_fast._arrays import Numbers
from coco_fast._display import Tabular
from coco_fast.credit._common import (
    not_negative,
    plain,
    positive,
    possible_recovery,
    recovery_rate,
    together,
)


def subordinated_recovery(*, spread_ratio: ArrayLike, senior_recovery: ArrayLike) -> Numbers:
    """1 − k·(1 − R_senior) for k = subordinated spread/senior spread: both contracts share one default probability.

    A senior recovery below 1 − 1/k is inconsistent: `NoSolutionError`, or in an array NaN with a warning.

    Parameters
    ----------
    spread_ratio
        k, the subordinated spread over the senior one.
    senior_recovery
        The senior debt's recovery, as a decimal.

    Returns
    -------
    float or array
        The subordinated debt's recovery.
    """
    ratio, senior = together(
        spread_ratio=positive("spread_ratio", spread_ratio),
        senior_recovery=recovery_rate(senior_recovery, "senior_recovery"),
    )
    recovery = 1.0 - ratio * (1.0 - senior)
    return possible_recovery(
        recovery,
        lambda i: f"a spread_ratio of {ratio[i]:g} needs a senior_recovery of at least {1 - 1 / ratio[i]:.4g}",
    )


@dataclass(frozen=True)
class SubordinatedTrade(Tabular):
    """What `subordinated_trade` returns."""

    spread_ratio: Numbers
    """k, the subordinated spread over the senior."""
    senior_notional: Numbers
    """k times the subordinated notional, at which the premiums cancel."""
    lowest_senior_recovery: Numbers
    """1 − 1/k, at which the implied subordinated recovery is zero."""
    locked_carry: Numbers
    """In currency a year, after both legs are offset at the exit spreads."""


def subordinated_trade(
    *,
    subordinated_spread: ArrayLike,
    senior_spread: ArrayLike,
    notional: ArrayLike = 1.0,
    exit_subordinated_spread: ArrayLike | None = None,
    exit_senior_spread: ArrayLike | None = None,
) -> SubordinatedTrade:
    """Sell subordinated protection on ``notional`` and buy senior protection at no net premium.

    An exit spread that is left out is unchanged.

    Parameters
    ----------
    subordinated_spread, senior_spread
        The two spreads on entering, as decimals.
    notional
        That of the subordinated protection sold.
    exit_subordinated_spread, exit_senior_spread
        The two spreads on leaving.

    Returns
    -------
    SubordinatedTrade
        The spread ratio, the senior notional, the lowest senior recovery that fits the spreads, and the carry locked in
        on leaving.
    """
    junior_exit = subordinated_spread if exit_subordinated_spread is None else exit_subordinated_spread
    senior_exit = senior_spread if exit_senior_spread is None else exit_senior_spread
    junior, senior, amount, junior_later, senior_later = together(
        subordinated_spread=positive("subordinated_spread", subordinated_spread),
        senior_spread=positive("senior_spread", senior_spread),
        notional=not_negative("notional", notional),
        exit_subordinated_spread=not_negative("exit_subordinated_spread", junior_exit),
        exit_senior_spread=not_negative("exit_senior_spread", senior_exit),
    )
    ratio = junior / senior
    return SubordinatedTrade(
        spread_ratio=plain(ratio),
        senior_notional=plain(ratio * amount),
        lowest_senior_recovery=plain(np.maximum(1.0 - 1.0 / ratio, 0.0)),
        locked_carry=plain(amount * (junior - junior_later + ratio * (senior_later - senior))),
    )
