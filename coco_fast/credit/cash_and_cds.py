"""Cash bonds against credit default swaps (Merrill Lynch, Credit Derivative Handbook 2003, chapters 3 and 5 to 7)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from coco_fast._arguments import count
from coco_fast._arrays import Floats, Numbers
from coco_fast._display import Tabular
from coco_fast.credit._common import fraction, not_negative, plain, signed, together
from coco_fast.credit.cds import value_cds
from coco_fast.errors import InputError
from coco_fast.market.curves import DiscountCurve


def _any_sign(**arguments: ArrayLike) -> list[Floats]:
    return together(**{name: signed(name, value) for name, value in arguments.items()})


def replicated_premium(*, bond_spread: ArrayLike, swap_spread: ArrayLike, repo_saving: ArrayLike = 0.0) -> Numbers:
    """(Sc − Ss) + x: what a par bond earns once it is swapped, and financed in repo at x below the floating rate.

    The bond's and the swap's spreads are both over government bonds.

    Parameters
    ----------
    bond_spread
        Sc, the bond's spread over government bonds, as a decimal.
    swap_spread
        Ss, the swap rate's spread over them.
    repo_saving
        x, how far the repo rate is below the floating rate.

    Returns
    -------
    float or array
        The CDS premium that the package replicates.
    """
    bond, swap, repo = _any_sign(bond_spread=bond_spread, swap_spread=swap_spread, repo_saving=repo_saving)
    return plain(bond - swap + repo)


@dataclass(frozen=True)
class FundingArbitrage(Tabular):
    """Spreads a year."""

    buyer_carry: Numbers
    """On the asset at the buyer's funding cost: the most that the buyer can pay for protection."""
    seller_carry: Numbers
    """On the asset at the seller's funding cost: the least premium at which selling protection pays better."""
    buyer_net: Numbers
    seller_net: Numbers
    hedged_spread: Numbers
    """The asset's spread after paying for protection."""


def funding_arbitrage(
    *, asset_spread: ArrayLike, buyer_funding: ArrayLike, seller_funding: ArrayLike, premium: ArrayLike
) -> FundingArbitrage:
    """A cheaply funded holder buys protection from a dearly funded seller. Carry is asset less funding spread.

    Parameters
    ----------
    asset_spread
        What the asset earns over the floating rate, as a decimal.
    buyer_funding, seller_funding
        What the buyer and the seller of protection pay over that rate for their funds.
    premium
        The CDS premium a year, as a decimal.

    Returns
    -------
    FundingArbitrage
        Each party's carry from holding the asset and its net gain from the trade, and the buyer's hedged spread.
    """
    asset, buyer, seller, paid = _any_sign(
        asset_spread=asset_spread,
        buyer_funding=buyer_funding,
        seller_funding=seller_funding,
        premium=not_negative("premium", premium),
    )
    return FundingArbitrage(
        buyer_carry=plain(asset - buyer),
        seller_carry=plain(asset - seller),
        buyer_net=plain(asset - buyer - paid),
        seller_net=plain(paid),
        hedged_spread=plain(asset - paid),
    )


def basis(*, cds_spread: ArrayLike, bond_spread: ArrayLike) -> Numbers:
    """The CDS premium less the bond's asset swap spread or, better away from par, its Z-spread.

    Parameters
    ----------
    cds_spread
        The CDS premium, as a decimal.
    bond_spread
        The bond's asset swap spread or Z-spread, as a decimal.

    Returns
    -------
    float or array
        The basis, in the units of the spreads.
    """
    cds, bond = _any_sign(cds_spread=not_negative("cds_spread", cds_spread), bond_spread=bond_spread)
    return plain(cds - bond)


def basis_volatility(*, basis: ArrayLike, window: int = 10) -> Floats:
    """For each day of a history, the mean absolute daily change in the basis over the last ``window`` changes.

    Days run along the last axis. The first ``window`` results are NaN, as is any whose window holds a gap.

    Parameters
    ----------
    basis
        The basis on each day, oldest first.
    window
        How many daily changes to average.

    Returns
    -------
    array
        In the shape and the units of ``basis``.
    """
    history, changes = signed("basis", basis), count("window", window)
    if not history.ndim:
        raise InputError("basis must be a history, not a single number")
    volatility = np.full(history.shape, np.nan)
    if history.shape[-1] > changes:
        volatility[..., changes:] = sliding_window_view(np.abs(np.diff(history)), changes, axis=-1).mean(axis=-1)
    return volatility


@dataclass(frozen=True)
class BasisPackage(Tabular):
    """Profits on leaving the trade, in currency."""

    total: Numbers
    bond_leg: Numbers
    """The change in dirty price plus coupons, less funding."""
    cds_leg: Numbers
    """The unwind value, less premiums paid."""


def basis_carry(*, cds_spread: ArrayLike, bond_spread: ArrayLike, funding_spread: ArrayLike = 0.0) -> Numbers:
    """The spread a year earned by a funded bond with bought protection: −basis − funding spread.

    Parameters
    ----------
    cds_spread
        The CDS premium, as a decimal.
    bond_spread
        The bond's asset swap spread or Z-spread, as a decimal.
    funding_spread
        What the holder pays over the floating rate to fund the bond, as a decimal.

    Returns
    -------
    float or array
        The carry a year, in the units of the spreads.
    """
    cds, bond, funding = _any_sign(cds_spread=cds_spread, bond_spread=bond_spread, funding_spread=funding_spread)
    return plain(-basis(cds_spread=cds, bond_spread=bond) - funding)


def basis_package(
    *,
    notional: ArrayLike,
    entry_price: ArrayLike,
    exit_price: ArrayLike,
    entry_spread: ArrayLike,
    exit_spread: ArrayLike,
    maturity: Any,
    recovery: ArrayLike,
    discount: DiscountCurve | ArrayLike,
    coupons_received: ArrayLike = 0.0,
    funding_cost: ArrayLike = 0.0,
    premiums_paid: ArrayLike = 0.0,
    trade_date: Any = None,
) -> BasisPackage:
    """The profit on a bond and protection of the same notional, bought together and later sold together.

    Parameters
    ----------
    notional
        The bond's face value, and the amount protected.
    entry_price, exit_price
        The bond's dirty prices per 100.
    entry_spread, exit_spread, maturity, trade_date
        The CDS premium, and the market's spread, the remaining term and the date on leaving; see `value_cds`.
    recovery
        The part of the notional that is recovered after a default, as a decimal.
    discount
        The riskless rate: a continuously compounded decimal, or a `DiscountCurve`. Also accepted as ``rate``.
    coupons_received, funding_cost, premiums_paid
        Totals over the holding period, in currency.

    Returns
    -------
    BasisPackage
        The profit in currency: on the bond, on the CDS, and in total.
    """
    unwind = value_cds(
        spread=not_negative("exit_spread", exit_spread),
        coupon=not_negative("entry_spread", entry_spread),
        maturity=maturity,
        recovery=recovery,
        discount=discount,
        notional=notional,
        trade_date=trade_date,
    ).value
    cds, amount, bought, sold, coupons, funding, premiums = together(
        cds=unwind,
        notional=notional,
        entry_price=not_negative("entry_price", entry_price),
        exit_price=not_negative("exit_price", exit_price),
        coupons_received=signed("coupons_received", coupons_received),
        funding_cost=signed("funding_cost", funding_cost),
        premiums_paid=signed("premiums_paid", premiums_paid),
    )
    bond = amount * (sold - bought) / 100.0 + coupons - funding
    return BasisPackage(total=plain(bond + cds - premiums), bond_leg=plain(bond), cds_leg=plain(cds - premiums))


@dataclass(frozen=True)
class CreditLinkedNote(Tabular):
    """What `credit_linked_note` returns."""

    coupon: Numbers
    """A year: the collateral's yield plus the CDS premium."""
    default_payout: Numbers
    """In currency: notional·max(0, R + C − 1), plus accrued coupon."""
    default_loss: Numbers
    """In currency: the principal lost, which never exceeds the notional."""


def credit_linked_note(
    *,
    collateral_yield: ArrayLike,
    premium: ArrayLike,
    recovery: ArrayLike,
    collateral_value: ArrayLike = 1.0,
    notional: ArrayLike = 1.0,
    accrued_years: ArrayLike = 0.0,
) -> CreditLinkedNote:
    """A note that repays par, or after a credit event the recovery R adjusted by the collateral's value C per unit.

    Parameters
    ----------
    collateral_yield
        What the collateral earns a year, as a decimal.
    premium
        The CDS premium a year, as a decimal.
    recovery
        The part of the notional that is recovered after a default, as a decimal.
    collateral_value
        C, the collateral's value per unit at the credit event.
    notional
        The note's face value.
    accrued_years
        The years since the last coupon, at the credit event.

    Returns
    -------
    CreditLinkedNote
        The coupon, and the payout and the loss after a credit event.
    """
    rate, spread, recovered, collateral, amount, accrued = together(
        collateral_yield=signed("collateral_yield", collateral_yield),
        premium=not_negative("premium", premium),
        recovery=fraction("recovery", recovery),
        collateral_value=not_negative("collateral_value", collateral_value),
        notional=not_negative("notional", notional),
        accrued_years=not_negative("accrued_years", accrued_years),
    )
    principal = np.maximum(recovered + collateral - 1.0, 0.0)
    return CreditLinkedNote(
        coupon=plain(rate + spread),
        default_payout=plain(amount * (principal + (rate + spread) * accrued)),
        default_loss=plain(amount * (1.0 - principal)),
    )
