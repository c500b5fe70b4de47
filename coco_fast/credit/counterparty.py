"""What the failure of the other party costs (Merrill Lynch, Credit Derivative Handbook 2003, chapter 12)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from coco_fast._arguments import number
from coco_fast._arrays import Numbers
from coco_fast._display import Tabular
from coco_fast.credit._common import BASIS_POINT, fraction, not_negative, plain, signed, together
from coco_fast.credit._nth_default import nth_default_legs
from coco_fast.credit._one_factor import one_correlation
from coco_fast.credit._pool import Pool
from coco_fast.credit.cds import side_sign
from coco_fast.errors import InputError
from coco_fast.market.curves import DiscountCurve
from coco_fast.market.survival import SurvivalCurve


def counterparty_loss(*, coupon: ArrayLike, spread: ArrayLike, pv01: ArrayLike, side: str) -> Numbers:
    """The loss in currency if only the other party fails: the unwind value, if it is positive.

    For the ``"buyer"`` of protection that is (spread − coupon)·PV01, in basis points; for the ``"seller"``, minus it.

    Parameters
    ----------
    coupon
        The contract's running spread, as a decimal.
    spread
        The market's spread today, as a decimal.
    pv01
        The value in currency of one basis point a year for the rest of the contract.
    side
        ``"buyer"`` or ``"seller"`` of protection.

    Returns
    -------
    float or array
        The loss, in currency.
    """
    contract, market, per_basis_point = together(
        coupon=not_negative("coupon", coupon), spread=not_negative("spread", spread), pv01=not_negative("pv01", pv01)
    )
    return plain(np.maximum(side_sign(side) * (market - contract) / BASIS_POINT * per_basis_point, 0.0))


def double_default_loss(*, notional: ArrayLike, recovery: ArrayLike, recovered_amount: ArrayLike = 0.0) -> Numbers:
    """notional·(1 − R) − X: the buyer's loss in currency if the seller and the reference entity both fail.

    X, the ``recovered_amount``, is what the buyer gets from the seller.

    Parameters
    ----------
    notional
        The amount protected, in currency.
    recovery
        R, the reference entity's recovery, as a decimal.
    recovered_amount
        X, in currency.

    Returns
    -------
    float or array
        The loss, in currency.
    """
    amount, recovered, from_seller = together(
        notional=not_negative("notional", notional),
        recovery=fraction("recovery", recovery),
        recovered_amount=not_negative("recovered_amount", recovered_amount),
    )
    return plain(np.maximum(amount * (1.0 - recovered) - from_seller, 0.0))


@dataclass(frozen=True)
class NettedExposure(Tabular):
    """In currency."""

    gross: Numbers
    """The sum of the positive values: the claim without a master agreement."""
    net: Numbers
    unsecured: Numbers
    """max(0, Σ values − collateral)."""
    loss: Numbers
    """The part of the unsecured claim that is not recovered."""


def netted_exposure(*, values: ArrayLike, collateral: ArrayLike = 0.0, recovery: ArrayLike = 0.0) -> NettedExposure:
    """The claim on a failed party under a master agreement.

    Parameters
    ----------
    values
        The value to us of each trade with it, in currency, along the last axis.
    collateral
        The collateral that we hold; negative if we have posted it.
    recovery
        The part of an unsecured claim that is recovered.

    Returns
    -------
    NettedExposure
        The claim without netting, with it, and after collateral; and the loss.
    """
    trades = np.atleast_1d(signed("values", values))
    total, gross, held, recovered = together(
        values=trades.sum(axis=-1),
        gross=np.maximum(trades, 0.0).sum(axis=-1),
        collateral=signed("collateral", collateral),
        recovery=fraction("recovery", recovery),
    )
    unsecured = np.maximum(total - held, 0.0)
    return NettedExposure(
        gross=plain(gross),
        net=plain(np.maximum(total, 0.0)),
        unsecured=plain(unsecured),
        loss=plain(unsecured * (1.0 - recovered)),
    )


@dataclass(frozen=True)
class RiskyProtection(Tabular):
    """What `risky_protection` returns."""

    spread: float
    """The par spread from this seller."""
    riskless_spread: float
    """From a seller who cannot fail."""
    joint_default_probability: float
    """That both default by maturity, in either order."""
    default_correlation: float
    """Between those two events; NaN if one of them is impossible."""


def risky_protection(
    *,
    spread: float | None = None,
    seller_spread: float | None = None,
    survival: SurvivalCurve | None = None,
    recovery: float,
    seller_recovery: float | None = None,
    correlation: float,
    maturity: float | str,
    discount: DiscountCurve | float,
) -> RiskyProtection:
    """The par spread of protection from a seller who may fail, and is correlated with the reference entity.

    The contract ends at the first of the two defaults, and pays only if that is the reference entity's. Nothing is
    claimed from a failed seller for the lost cover.

    Parameters
    ----------
    spread, seller_spread, survival
        The two parties' riskless par spreads; or a batch of two curves, the reference entity's first.
    recovery
        The reference entity's recovery, as a decimal.
    seller_recovery
        It only turns ``seller_spread`` into a default probability. By default it is ``recovery``.
    correlation
        Between their assets under a Gaussian copula, from 0 to 1.
    maturity
        The years to maturity.
    discount
        The riskless rate: a continuously compounded decimal, or a `DiscountCurve`. Also accepted as ``rate``.

    Returns
    -------
    RiskyProtection
        The par spread, that from a riskless seller, and the probability and correlation of the two defaults.
    """
    spreads = None
    if spread is not None or seller_spread is not None:
        spreads = [number("spread", spread, at_least=0), number("seller_spread", seller_spread, at_least=0)]
    elif isinstance(survival, SurvivalCurve) and len(survival.rows) != 2:
        raise InputError("survival must hold two curves: the reference entity's, then the seller's")
    own = number("recovery", recovery, at_least=0, below=1)
    sellers = own if seller_recovery is None else number("seller_recovery", seller_recovery, at_least=0, below=1)
    pool = Pool.checked(spreads, survival, [own, sellers], 1.0, maturity, discount)
    protection, annuity, either = nth_default_legs(pool, np.array([1.0 - own, 0.0]), 1, one_correlation(correlation), 1)
    chances = pool.probabilities[-1]
    both = float(np.clip(chances.sum() - either, 0.0, chances.min()))
    deviations = float(np.sqrt(np.prod(chances * (1.0 - chances))))
    return RiskyProtection(
        spread=protection / annuity,
        riskless_spread=float(np.divide(*pool.name_legs())[0]),
        joint_default_probability=both,
        default_correlation=(both - float(chances.prod())) / deviations if deviations else np.nan,
    )
