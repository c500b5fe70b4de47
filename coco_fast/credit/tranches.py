"""Tranches of a synthetic CDO under a one-factor Gaussian copula.

A tranche from a to b loses the fraction min(max(L − a, 0), b − a)/(b − a) of itself when the pool loses L.
Premiums fall every quarter of a year on what is left of it; recoveries do not reduce its notional.
"""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from coco_fast._arguments import any_array, flag, number, numbers, shaped
from coco_fast._arrays import Floats, Numbers
from coco_fast._display import Tabular
from coco_fast._public import checked
from coco_fast.credit._common import BASIS_POINT, not_negative, plain, together
from coco_fast.credit._one_factor import (
    LOSS_LEVELS,
    LossGrid,
    loss_probabilities,
    solve_correlation,
)
from coco_fast.credit._pool import Pool
from coco_fast.credit._tranche_terms import tranche_rows
from coco_fast.credit.cds import side_sign
from coco_fast.credit.cds_sensitivities import RECOVERY_STEP
from coco_fast.credit.losses import TIE
from coco_fast.errors import InputError
from coco_fast.kernels.pool_terms import highest_reachable, tranche_losses
from coco_fast.market.curves import DiscountCurve
from coco_fast.market.survival import SurvivalCurve

_CORRELATION_STEP = 0.01


@dataclass(frozen=True)
class Tranches(Tabular):
    """A name that ends in ``fraction`` is a fraction of the tranche, and one in ``amount`` is in currency."""

    spread: Numbers
    """The break-even running spread, protection over annuity."""
    expected_loss_fraction: Numbers
    """By maturity, undiscounted."""
    attachment_probability: Numbers
    """That the tranche loses anything by maturity."""
    protection_fraction: Numbers
    """The present value of its losses."""
    annuity: Numbers
    """The present value of a unit of spread on a unit of the tranche."""
    tranche_amount: Numbers

    @property
    def expected_loss_amount(self) -> Numbers:
        return self.expected_loss_fraction * self.tranche_amount

    @checked
    def upfront_fraction(self, coupon: ArrayLike) -> Numbers:
        """What the buyer of protection pays now for this running coupon.

        Parameters
        ----------
        coupon
            The running spread, as a decimal.

        Returns
        -------
        float or array
            A fraction of each tranche.
        """
        running, annuity = together(coupon=not_negative("coupon", coupon), tranches=self.annuity)
        return plain(self.protection_fraction - running * annuity)


def _expected_losses(
    pool: Pool, lows: Floats, highs: Floats, correlation: float, loss_levels: int, threads: int | None
) -> Floats:
    """A column a tranche: the expected fraction of it lost by each date, and last its chance of attachment.

    Only losses below the highest boundary that the pool can reach are needed: above it E[min(L, x)] is the mean.
    """
    grid, most = LossGrid.of(pool.losses, loss_levels), pool.total_loss - TIE
    levels = int((highest_reachable(lows, highs, most) + TIE) / grid.unit) + 1
    chances = loss_probabilities(pool.thresholds, correlation, grid, levels, threads)
    out = np.empty((len(chances) + 1, len(lows)))
    tranche_losses(chances, grid.unit, pool.probabilities.dot(pool.losses), most, TIE, lows, highs, out)
    return out


def _figures(
    pool: Pool, lows: Floats, highs: Floats, correlations: Floats, loss_levels: int, threads: int | None
) -> tuple[Floats, Floats, Floats, Floats]:
    """Protection, annuity, final expected loss and chance of attachment."""
    distinct = set(correlations.tolist())
    if len(distinct) == 1:
        found = _expected_losses(pool, lows, highs, distinct.pop(), loss_levels, threads)
    else:
        found = np.empty((len(pool.grid.times) + 1, len(lows)))
        for correlation in distinct:
            rows = correlations == correlation
            found[:, rows] = _expected_losses(pool, lows[rows], highs[rows], correlation, loss_levels, threads)
    lost, attached = found[:-1], found[-1]
    return *pool.grid.legs(lost), lost[-1], attached


def _correlations(value: ArrayLike, names: int) -> Floats:
    correlations = any_array("correlation", value)
    if names > 1 and correlations.shape == (names, names):
        raise InputError("correlation must be a number, or one for each tranche; simulate_tranches takes a matrix")
    return numbers("correlation", value, at_least=0, at_most=1, gaps=False)


def price_tranches(
    *,
    attachment: ArrayLike,
    detachment: ArrayLike,
    spreads: ArrayLike | None = None,
    survival: SurvivalCurve | None = None,
    recovery: ArrayLike,
    correlation: ArrayLike,
    maturity: float | str,
    discount: DiscountCurve | float,
    notional: ArrayLike = 1.0,
    loss_levels: int = LOSS_LEVELS,
    threads: int | None = None,
) -> Tranches:
    """Break-even spreads and expected losses, from the loss distribution on every premium date.

    Parameters
    ----------
    attachment, detachment, correlation
        These broadcast together. The boundaries are fractions of the pool's notional.
    spreads, survival, recovery, notional, loss_levels
        The pool, as for `loss_distribution`.
    maturity
        The years to maturity.
    discount
        The riskless rate: a continuously compounded decimal, or a `DiscountCurve`. Also accepted as ``rate``.
    threads
        How many threads to use; by default, one for each core. No result depends on it.

    Returns
    -------
    Tranches
        For each tranche, the break-even spread, the expected loss, the probability of any loss, and the two legs.

    Examples
    --------
    >>> import coco_fast as cf
    >>> pool = dict(spreads=[0.01] * 25, recovery=0.4, correlation=0.3, maturity=5, rate=0.03)
    >>> equity, senior = cf.credit.price_tranches(attachment=[0, 0.1], detachment=[0.1, 1], **pool).spread
    >>> bool(equity > 0.01 > senior)
    True
    """
    pool = Pool.checked(spreads, survival, recovery, notional, maturity, discount)
    shape, (lows, highs, correlations) = tranche_rows(
        attachment, detachment, correlation=_correlations(correlation, len(pool.notionals))
    )
    protection, annuity, lost, attached = _figures(pool, lows, highs, correlations, loss_levels, threads)
    fields = (protection / annuity, lost, attached, protection, annuity, (highs - lows) * pool.size)
    return Tranches(*(shaped(field, shape) for field in fields))


def implied_tranche_correlation(
    *,
    tranche_spread: float,
    attachment: float,
    detachment: float,
    spreads: ArrayLike | None = None,
    survival: SurvivalCurve | None = None,
    recovery: ArrayLike,
    maturity: float | str,
    discount: DiscountCurve | float,
    notional: ArrayLike = 1.0,
    upfront: float = 0.0,
    root: str | None = None,
    loss_levels: int = LOSS_LEVELS,
    threads: int | None = None,
) -> float:
    """The (compound) correlation at which a tranche is fair at a running spread and an upfront fraction of itself.

    A mezzanine quote can have two; ``root`` picks the ``"lowest"`` or ``"highest"``, and without it the lowest comes
    with a warning. If there is none, `NoSolutionError` gives the range of spreads that can be reached.

    Parameters
    ----------
    tranche_spread
        The tranche's running spread, as a decimal.
    attachment
        The pool's loss at which the tranche begins to lose, as a fraction of the pool's notional.
    detachment
        The pool's loss at which the tranche is wiped out, likewise.
    spreads
        Each name's par spread to ``maturity``, as a decimal. Give these or ``survival``.
    survival
        In place of the spreads, a batch of `SurvivalCurve` with a curve for each name.
    recovery, notional
        One for all names, or one for each.
    maturity
        The years to maturity.
    discount
        The riskless rate: a continuously compounded decimal, or a `DiscountCurve`. Also accepted as ``rate``.
    upfront
        What the buyer of protection pays at once, as a fraction of the tranche.
    root
        ``"lowest"`` or ``"highest"``, where two correlations fit.
    loss_levels
        The most levels into which the pool's loss is divided; see `loss_distribution`.
    threads
        How many threads to use; by default, one for each core. No result depends on it.

    Returns
    -------
    float
        The correlation, from 0 to 1.
    """
    pool = Pool.checked(spreads, survival, recovery, notional, maturity, discount)
    _, (lows, highs) = tranche_rows(number("attachment", attachment), number("detachment", detachment))
    paid = number("upfront", upfront, at_least=-1, at_most=1)

    def spread_at(correlation: float) -> float:
        protection, annuity = pool.grid.legs(
            _expected_losses(pool, lows, highs, correlation, loss_levels, threads)[:-1]
        )
        return float((protection[0] - paid) / annuity[0])

    return solve_correlation(spread_at, number("tranche_spread", tranche_spread, at_least=0), root)


@dataclass(frozen=True)
class TrancheRisk(Tabular):
    """The value to the chosen side, and changes in it, all in currency."""

    value: Numbers
    spread: Numbers
    """For a rise of 1 bp in the par spreads of all names."""
    recovery: Numbers
    """For a rise of one point in every recovery, with spreads unchanged."""
    recovery_at_fixed_probability: Numbers
    """For the same rise, with default probabilities unchanged."""
    correlation: Numbers
    """For a rise of one point in correlation."""
    delta: Numbers
    """The notional of the whole pool that has the same sensitivity to spreads, per unit of the tranche."""
    by_name: Floats | None = field(metadata={"own_axis_first": True})
    """For a rise of 1 bp in each name alone, along the first axis; only if asked for."""


def tranche_risk(
    *,
    attachment: ArrayLike,
    detachment: ArrayLike,
    spreads: ArrayLike | None = None,
    survival: SurvivalCurve | None = None,
    recovery: ArrayLike,
    correlation: ArrayLike,
    maturity: float | str,
    discount: DiscountCurve | float,
    notional: ArrayLike = 1.0,
    coupon: ArrayLike | None = None,
    side: str = "buyer",
    by_name: bool = False,
    loss_levels: int = LOSS_LEVELS,
    threads: int | None = None,
) -> TrancheRisk:
    """Sensitivities of protection on whole tranches, at a running ``coupon`` or by default at their break-even spreads.

    Where a recovery or correlation has no room to rise, the change is minus that of an equal fall.

    Parameters
    ----------
    attachment
        The pool's loss at which the tranche begins to lose, as a fraction of the pool's notional.
    detachment
        The pool's loss at which the tranche is wiped out, likewise.
    spreads
        Each name's par spread to ``maturity``, as a decimal. Give these or ``survival``.
    survival
        In place of the spreads, a batch of `SurvivalCurve` with a curve for each name.
    recovery, notional
        One for all names, or one for each.
    correlation
        Between the assets of any two names, from 0 to 1.
    maturity
        The years to maturity.
    discount
        The riskless rate: a continuously compounded decimal, or a `DiscountCurve`. Also accepted as ``rate``.
    coupon
        The running spread of the protection, as a decimal.
    side
        ``"buyer"`` or ``"seller"`` of protection.
    by_name
        Also give the sensitivity to each name's spread.
    loss_levels
        The most levels into which the pool's loss is divided; see `loss_distribution`.
    threads
        How many threads to use; by default, one for each core. No result depends on it.

    Returns
    -------
    TrancheRisk
        The value, its changes for the spreads, the recovery and the correlation, and the delta.
    """
    pool = Pool.checked(spreads, survival, recovery, notional, maturity, discount)
    shape, (lows, highs, correlations, coupons) = tranche_rows(
        attachment,
        detachment,
        correlation=_correlations(correlation, len(pool.notionals)),
        coupon=not_negative("coupon", 0.0 if coupon is None else coupon),
    )
    amounts = side_sign(side) * (highs - lows) * pool.size
    protection, annuity = _figures(pool, lows, highs, correlations, loss_levels, threads)[:2]
    coupons = protection / annuity if coupon is None else coupons
    value = amounts * (protection - coupons * annuity)

    def change(moved: Pool, moved_correlations: Floats = correlations) -> Floats:
        legs = _figures(moved, lows, highs, moved_correlations, loss_levels, threads)
        return amounts * (legs[0] - coupons * legs[1]) - value

    wider = pool.requoted(spread_change=BASIS_POINT)
    for_spread = change(wider)
    (own_protection, own_annuity), (wider_protection, wider_annuity) = pool.name_legs(), wider.name_legs()
    for_pool = pool.notionals @ (wider_protection - own_protection / own_annuity * wider_annuity) / pool.size
    up = 1.0 if pool.recoveries.max() + RECOVERY_STEP < 1 else -1.0
    ups = np.where(correlations + _CORRELATION_STEP <= 1, 1.0, -1.0)
    names = None
    if flag("by_name", by_name):
        each = [change(pool.with_name_from(wider, name)) for name in range(len(pool.notionals))]
        names = np.reshape(each, (-1, *shape))
    return TrancheRisk(
        value=shaped(value, shape),
        spread=shaped(for_spread, shape),
        recovery=shaped(up * change(pool.requoted(recovery_change=up * RECOVERY_STEP)), shape),
        recovery_at_fixed_probability=shaped(
            up * change(replace(pool, recoveries=pool.recoveries + up * RECOVERY_STEP)), shape
        ),
        correlation=shaped(ups * change(pool, correlations + ups * _CORRELATION_STEP), shape),
        delta=shaped(for_spread / (amounts * for_pool), shape),
        by_name=names,
    )
