"""Default probabilities in whole years at no interest (Merrill Lynch, Credit Derivative Handbook 2003, chapter 11)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from coco_fast._arrays import Floats, Numbers
from coco_fast._display import Tabular
from coco_fast.credit._common import fraction, not_negative, plain, positive, recovery_rate, report_unsolved, together
from coco_fast.errors import InputError


@dataclass(frozen=True)
class OnePeriodLoss(Tabular):
    """Fractions of the amount lent."""

    expected_loss: Numbers
    """p·(1 − R), which is also the spread that just pays for it."""
    risky_value: Numbers
    """1 − p·(1 − R)."""


def one_period_loss(*, default_probability: ArrayLike, recovery: ArrayLike) -> OnePeriodLoss:
    """What a probability p of default with recovery R costs a unit that is due at the end of the period.

    Parameters
    ----------
    default_probability
        p, the probability of default within the period.
    recovery
        The part of the notional that is recovered after a default, as a decimal.

    Returns
    -------
    OnePeriodLoss
        The expected loss, and the risky value that is left.
    """
    probability, recovered = together(
        default_probability=fraction("default_probability", default_probability), recovery=recovery_rate(recovery)
    )
    loss = probability * (1.0 - recovered)
    return OnePeriodLoss(expected_loss=plain(loss), risky_value=plain(1.0 - loss))


def risk_premium(*, spread: ArrayLike, default_probability: ArrayLike, recovery: ArrayLike) -> Numbers:
    """The market spread less the expected loss at a historical annual probability, s − p·(1 − R).

    Parameters
    ----------
    spread
        s, the market's spread, as a decimal.
    default_probability
        The probability of default in a year, as a decimal.
    recovery
        The part of the notional that is recovered after a default, as a decimal.

    Returns
    -------
    float or array
        The premium a year, as a decimal.
    """
    loss = one_period_loss(default_probability=default_probability, recovery=recovery).expected_loss
    market, expected = together(spread=not_negative("spread", spread), default_probability=loss)
    return plain(market - expected)


def cumulative_default_probability(*, spread: ArrayLike, years: ArrayLike, recovery: ArrayLike) -> Numbers:
    """(1 − (1 + s)⁻ⁿ)/(1 − R), for the annually compounded spread s of n years.

    A result above 1 raises `NoSolutionError`, or in an array is NaN with a warning.

    Parameters
    ----------
    spread
        s, as a decimal.
    years
        n.
    recovery
        The part of the notional that is recovered after a default, as a decimal.

    Returns
    -------
    float or array
        The probability of default within those years.
    """
    s, n, recovered = together(
        spread=not_negative("spread", spread), years=positive("years", years), recovery=recovery_rate(recovery)
    )
    probability = -np.expm1(-n * np.log1p(s)) / (1.0 - recovered)
    report_unsolved(
        probability > 1,
        lambda i: (
            f"a spread of {s[i]:g} for {n[i]:g} years at a recovery of {recovered[i]:g} "
            f"gives a default probability of {probability[i]:.4g}, above 1"
        ),
    )
    return plain(np.where(probability > 1, np.nan, probability))


def conditional_default_probabilities(*, cumulative: ArrayLike) -> Floats:
    """(pₙ − pₙ₋₁)/(1 − pₙ₋₁): default in each year, given survival to its start. Years run along the last axis.

    Parameters
    ----------
    cumulative
        The probability of default by the end of each year.

    Returns
    -------
    array
        The conditional probabilities, in the same shape.
    """
    by_end = np.atleast_1d(fraction("cumulative", cumulative))
    in_year = np.diff(by_end, prepend=0.0)
    if (in_year < 0).any():
        raise InputError(f"cumulative must not fall, but does in year {np.argwhere(in_year < 0)[0, -1] + 1}")
    # After a certain default there is no survivor to condition on.
    alive = (1.0 - by_end) + in_year
    return in_year / np.where(alive > 0, alive, np.nan)


def annual_forward_spreads(*, spreads: ArrayLike) -> Floats:
    """(1 + sₙ)ⁿ/(1 + sₙ₋₁)ⁿ⁻¹ − 1, from the spreads of 1, 2, … years along the last axis.

    Parameters
    ----------
    spreads
        Annually compounded spreads to 1, 2, … years, as decimals.

    Returns
    -------
    array
        The spread for each single year, in the same shape.
    """
    spot = np.atleast_1d(not_negative("spreads", spreads))
    return np.expm1(np.diff(np.arange(1, spot.shape[-1] + 1) * np.log1p(spot), prepend=0.0))
