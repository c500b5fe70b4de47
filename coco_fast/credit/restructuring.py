"""What it is worth that restructuring is a credit event (Merrill Lynch, Credit Derivative Handbook 2003, chapter 9).

R_D (``default_recovery``) is the recovery after bankruptcy or failure to pay, R_R (``restructuring_recovery``) that
after a restructuring, and M (``odds``) the probability of restructuring over that of the other events.
Arguments broadcast, so a column against a row gives a grid. Contracts run on the time grid.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from coco_fast._arrays import Bools, Floats, Numbers
from coco_fast._display import Tabular
from coco_fast.credit._common import (
    fraction,
    not_negative,
    plain,
    positive,
    possible_recovery,
    recovery_rate,
    report_unsolved,
    together,
)
from coco_fast.credit._legs import Contracts
from coco_fast.credit.cds import spread_from_upfront, value_cds
from coco_fast.market.curves import DiscountCurve

_MAX_STEPS = 200
_LEAST_LOSS_PER_SPREAD = 0.13
"""A little over half a quarter's accrual, which is the loss that a spread pays for if the event is certain."""


@dataclass(frozen=True)
class RestructuringValue(Tabular):
    """What `restructuring_value` returns."""

    spread_without: Numbers
    """x, the spread of the same contract without restructuring."""
    spread_difference: Numbers
    """s − x."""
    relative_discount: Numbers
    """1 − x/s."""
    blended_recovery: Numbers
    value_with: Numbers
    """The protection's present value, notional·s·A, in currency."""
    value_of_clause: Numbers
    """The part of it that is due to restructuring, in currency."""
    restructuring_probability: Numbers
    """By maturity, (1 − Q)·M/(1 + M)."""


def _blend(on_default: Floats, on_restructuring: Floats, odds: Floats) -> Floats:
    return (on_default + odds * on_restructuring) / (1.0 + odds)


def blended_recovery(*, default_recovery: ArrayLike, restructuring_recovery: ArrayLike, odds: ArrayLike) -> Numbers:
    """R_B = (R_D + M·R_R)/(1 + M).

    Parameters
    ----------
    default_recovery
        R_D, the recovery after a bankruptcy or a failure to pay.
    restructuring_recovery
        R_R, the recovery after a restructuring.
    odds
        M, how many restructurings there are for each other default.

    Returns
    -------
    float or array
        R_B, the mean recovery over both kinds of credit event.
    """
    recoveries_and_odds = together(
        default_recovery=recovery_rate(default_recovery, "default_recovery"),
        restructuring_recovery=fraction("restructuring_recovery", restructuring_recovery),
        odds=not_negative("odds", odds),
    )
    return plain(_blend(*recoveries_and_odds))


def restructuring_recovery(*, blended_recovery: ArrayLike, default_recovery: ArrayLike, odds: ArrayLike) -> Numbers:
    """R_R = ((1 + M)·R_B − R_D)/M.

    A result above 1 is returned, and shows that the inputs are implausible. A negative one has no meaning: it raises
    `NoSolutionError`, or in an array is NaN with a warning.

    Parameters
    ----------
    blended_recovery
        R_B, the mean recovery over both kinds of credit event.
    default_recovery
        R_D, the recovery after a bankruptcy or a failure to pay.
    odds
        M, how many restructurings there are for each other default.

    Returns
    -------
    float or array
        R_R, the recovery after a restructuring.
    """
    blended, on_default, m = together(
        blended_recovery=recovery_rate(blended_recovery, "blended_recovery"),
        default_recovery=recovery_rate(default_recovery, "default_recovery"),
        odds=positive("odds", odds),
    )
    recovery = ((1.0 + m) * blended - on_default) / m
    return possible_recovery(
        recovery,
        lambda i: f"a blended_recovery below {on_default[i] / (1 + m[i]):.4g} needs a negative restructuring recovery",
    )


def restructuring_value(
    *,
    spread: ArrayLike,
    default_recovery: ArrayLike,
    restructuring_recovery: ArrayLike,
    odds: ArrayLike,
    maturity: ArrayLike,
    discount: DiscountCurve | ArrayLike,
    notional: ArrayLike = 1.0,
) -> RestructuringValue:
    """Split the value of a contract that covers restructuring, and find the spread of one that does not.

    Of PV = s·A(s, R_B), restructuring accounts for the share M/(1 + M)·(1 − R_R)/(1 − R_B). The spread x solves
    x·A(x, R_D) = the rest. As the survival curve is fitted anew, x < s even when R_R is 100%.

    Parameters
    ----------
    spread
        s, the par spread of a contract that covers restructuring, as a decimal.
    default_recovery
        R_D, the recovery after a bankruptcy or a failure to pay.
    restructuring_recovery
        R_R, the recovery after a restructuring.
    odds
        M, how many restructurings there are for each other default.
    maturity
        The years to maturity.
    discount
        The riskless rate: a continuously compounded decimal, or a `DiscountCurve`. Also accepted as ``rate``.
    notional
        The amount protected, in currency.

    Returns
    -------
    RestructuringValue
        The spread without restructuring, its difference from s, and the value of the contract and of the clause.
    """
    with_clause, on_default, on_restructuring, relative_odds, amount = together(
        spread=positive("spread", spread),
        default_recovery=recovery_rate(default_recovery, "default_recovery"),
        restructuring_recovery=fraction("restructuring_recovery", restructuring_recovery),
        odds=not_negative("odds", odds),
        notional=not_negative("notional", notional),
    )
    blended = _blend(on_default, on_restructuring, relative_odds)
    contracts = Contracts.resolve(maturity, discount, None, None, spread=with_clause)
    curves = contracts.flat_hazards(with_clause, 0.0, blended)
    value = with_clause * contracts.legs(curves).annuity
    clause = value * relative_odds / (1.0 + relative_odds) * (1.0 - on_restructuring) / (1.0 - blended)
    without = spread_from_upfront(
        upfront=value - clause, coupon=0.0, maturity=maturity, recovery=on_default, discount=discount
    )
    ends = np.broadcast_to(contracts.schedules.maturities, contracts.shape)
    any_event = -np.expm1(-curves.integral_by_row(ends.ravel())).reshape(contracts.shape)
    return RestructuringValue(
        spread_without=without,
        spread_difference=plain(with_clause - without),
        relative_discount=plain(1.0 - without / with_clause),
        blended_recovery=plain(np.broadcast_to(blended, contracts.shape).copy()),
        value_with=plain(amount * value),
        value_of_clause=plain(amount * clause),
        restructuring_probability=plain(any_event * relative_odds / (1.0 + relative_odds)),
    )


def _false_position(function: Callable[[Floats], Floats], shape: tuple[int, ...]) -> tuple[Floats, Bools]:
    """Roots between 0 and 1 by the Illinois method, all at once. Where the ends agree in sign: NaN, and False."""
    old, new = np.zeros(shape), np.ones(shape)
    at_old, at_new = (np.where(np.abs(end) < 1e-14, 0.0, end) for end in (function(old), function(new)))
    bracketed, solvable = ~(at_old * at_new > 0), at_old * at_new <= 0
    for _ in range(_MAX_STEPS):
        searching = solvable & (np.abs(at_new) > 1e-15) & (np.abs(new - old) > 1e-15)
        if not searching.any():
            break
        trial = new - (new - old) * np.divide(at_new, at_new - at_old, out=np.zeros(shape), where=searching)
        at_trial = np.where(searching & (trial != new), function(trial), 0.0)
        crossed = at_trial * at_new < 0
        old, at_old = np.where(crossed, new, old), np.where(crossed, at_new, 0.5 * at_old)
        new, at_new = trial, at_trial
    return np.where(solvable, new, np.nan), bracketed


def _invert(
    unknown: str,
    spread: ArrayLike,
    spread_without: ArrayLike,
    default_recovery: ArrayLike,
    known: Floats,
    maturity: ArrayLike,
    discount: DiscountCurve | ArrayLike,
) -> Numbers:
    """Solve for R_R, or for M/(1 + M); either lies between 0 and 1."""
    s, x, on_default, known = together(
        spread=positive("spread", spread),
        spread_without=positive("spread_without", spread_without),
        default_recovery=recovery_rate(default_recovery, "default_recovery"),
        **{"restructuring_recovery" if unknown == "odds" else "odds": known},
    )
    target = value_cds(spread=x, coupon=x, maturity=maturity, recovery=on_default, discount=discount).premium_leg
    contracts = Contracts.resolve(maturity, discount, None, None, spread=s)

    def excess(trial: Floats) -> Floats:
        """The value of the other events, less that of the contract without restructuring."""
        share, on_restructuring = (trial, known) if unknown == "odds" else (known / (1.0 + known), trial)
        loss_on_default = (1.0 - share) * (1.0 - on_default)
        loss = loss_on_default + share * (1.0 - on_restructuring)
        # Where no hazard rate reaches s the event is certain, in the limit, and comes in the first period.
        recovery = 1.0 - np.maximum(loss, _LEAST_LOSS_PER_SPREAD * s)
        return loss_on_default * contracts.legs(contracts.flat_hazards(s, 0.0, recovery)).protection - target

    root, bracketed = _false_position(excess, contracts.shape)
    with_clause, without = np.broadcast_arrays(s, x, root)[:2]
    report_unsolved(
        ~bracketed,
        lambda i: (
            f"no value of {unknown} explains both a spread of {with_clause[i]:g} with restructuring "
            f"and a spread_without of {without[i]:g}"
        ),
    )
    return plain(root / (1.0 - root) if unknown == "odds" else root)


def implied_restructuring_odds(
    *,
    spread: ArrayLike,
    spread_without: ArrayLike,
    default_recovery: ArrayLike,
    restructuring_recovery: ArrayLike,
    maturity: ArrayLike,
    discount: DiscountCurve | ArrayLike,
) -> Numbers:
    """The M at which `restructuring_value` reproduces a pair of quotes, with and without restructuring.

    Parameters
    ----------
    spread
        The par spread of a contract that covers restructuring, as a decimal.
    spread_without
        The par spread of a contract that does not cover restructuring.
    default_recovery
        R_D, the recovery after a bankruptcy or a failure to pay.
    restructuring_recovery
        R_R, the recovery after a restructuring.
    maturity
        The years to maturity.
    discount
        The riskless rate: a continuously compounded decimal, or a `DiscountCurve`. Also accepted as ``rate``.

    Returns
    -------
    float or array
        M, how many restructurings there are for each other default.
    """
    known = fraction("restructuring_recovery", restructuring_recovery)
    return _invert("odds", spread, spread_without, default_recovery, known, maturity, discount)


def implied_restructuring_recovery(
    *,
    spread: ArrayLike,
    spread_without: ArrayLike,
    default_recovery: ArrayLike,
    odds: ArrayLike,
    maturity: ArrayLike,
    discount: DiscountCurve | ArrayLike,
) -> Numbers:
    """The R_R, from 0 to 1, at which `restructuring_value` reproduces a pair of quotes.

    Parameters
    ----------
    spread
        The par spread of a contract that covers restructuring, as a decimal.
    spread_without
        The par spread of a contract that does not cover restructuring.
    default_recovery
        R_D, the recovery after a bankruptcy or a failure to pay.
    odds
        M, how many restructurings there are for each other default.
    maturity
        The years to maturity.
    discount
        The riskless rate: a continuously compounded decimal, or a `DiscountCurve`. Also accepted as ``rate``.

    Returns
    -------
    float or array
        R_R, the recovery after a restructuring.
    """
    known = positive("odds", odds)
    return _invert("restructuring_recovery", spread, spread_without, default_recovery, known, maturity, discount)
