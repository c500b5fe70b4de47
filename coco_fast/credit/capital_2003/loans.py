"""The banking book: capital on a loan with or without cover, and on a credit-linked note."""

import numpy as np
from numpy.typing import ArrayLike

from coco_fast._arguments import choice, flag
from coco_fast._arrays import Numbers
from coco_fast._public import checked
from coco_fast.credit._common import fraction, not_negative, plain, positive, together
from coco_fast.credit.capital_2003.weights import (
    BASEL2_WEIGHTS,
    CAPITAL_RATIO,
    RATING_BANDS,
    checked_weight,
    rating_band,
)
from coco_fast.errors import InputError


@checked
def banking_book(
    *,
    exposure: ArrayLike,
    obligor_weight: ArrayLike,
    conversion_factor: ArrayLike = 1.0,
    cover: ArrayLike = 0.0,
    seller_weight: ArrayLike | None = None,
    exposure_years: ArrayLike | None = None,
    cover_years: ArrayLike | None = None,
    note_cover: ArrayLike = 0.0,
) -> Numbers:
    """Basel I capital: amount·conversion factor·weight·8%.

    The amount under ``cover`` takes the seller's weight g instead of the obligor's r, if lower. Cover that ends before
    the exposure takes min(r, g + r/2), and r if under a year of it remains. The amount under ``note_cover``, hedged by
    a note that the bank issued itself, takes no weight.

    Parameters
    ----------
    exposure
        The amount lent or committed, in currency.
    obligor_weight
        The borrower's risk weight: 1 is 100%.
    conversion_factor
        The part of a commitment that counts as lent.
    cover
        The notional of the protection bought.
    seller_weight
        The risk weight of the seller of protection.
    exposure_years, cover_years
        The years left on the exposure and on the cover. Give both, or neither if they match.
    note_cover
        The amount hedged by a credit-linked note that the bank issued.

    Returns
    -------
    float or array
        The capital, in currency.
    """
    if (exposure_years is None) != (cover_years is None):
        raise InputError("give both exposure_years and cover_years, or neither if they match")
    amount, obligor, factor, covered, seller, needed, remaining, funded = together(
        exposure=not_negative("exposure", exposure),
        obligor_weight=checked_weight("obligor_weight", obligor_weight),
        conversion_factor=fraction("conversion_factor", conversion_factor),
        cover=not_negative("cover", cover),
        seller_weight=0.0 if seller_weight is None else checked_weight("seller_weight", seller_weight),
        exposure_years=1.0 if exposure_years is None else positive("exposure_years", exposure_years),
        cover_years=1.0 if cover_years is None else not_negative("cover_years", cover_years),
        note_cover=not_negative("note_cover", note_cover),
    )
    if seller_weight is None and (covered > 0).any():
        raise InputError("cover needs a seller_weight")
    if (covered + funded > amount * (1 + 1e-12)).any():
        raise InputError("cover and note_cover must not add up to more than the exposure")
    with_cover = np.select(
        [remaining >= needed, remaining < 1, remaining < needed], [seller, obligor, seller + 0.5 * obligor], np.nan
    )
    weighted = (amount - covered - funded) * obligor + covered * np.minimum(obligor, with_cover)
    return plain(CAPITAL_RATIO * factor * weighted)


@checked
def basel2_banking_book(
    *,
    exposure: ArrayLike,
    obligor_weight: ArrayLike,
    conversion_factor: ArrayLike = 1.0,
    cover: ArrayLike = 0.0,
    seller_kind: str = "bank",
    seller_rating: str | None = None,
    covers_restructuring: bool = True,
) -> Numbers:
    """Proposed Basel II capital, 8% of (E − G)·r + G·g for an exposure E with cover G.

    Cover counts only if the seller is rated A- or better and restructuring is a credit event.

    Parameters
    ----------
    exposure
        The amount lent or committed, in currency.
    obligor_weight
        The borrower's risk weight: 1 is 100%.
    conversion_factor
        The part of a commitment that counts as lent.
    cover
        The notional of the protection bought.
    seller_kind, seller_rating
        The seller of protection, as in `basel2_weight`.
    covers_restructuring
        Whether restructuring is a credit event.

    Returns
    -------
    float or array
        The capital, in currency.
    """
    band = rating_band("seller_rating", seller_rating)
    eligible = flag("covers_restructuring", covers_restructuring) and band <= RATING_BANDS.index("A+ to A-")
    seller = BASEL2_WEIGHTS[choice("seller_kind", seller_kind, BASEL2_WEIGHTS)][band]
    return banking_book(
        exposure=exposure,
        obligor_weight=obligor_weight,
        conversion_factor=conversion_factor,
        cover=cover,
        seller_weight=seller if eligible else obligor_weight,
    )


@checked
def note_bought(
    *, amount: ArrayLike, reference_weight: ArrayLike, issuer_weight: ArrayLike, collateral_weight: ArrayLike = 0.0
) -> Numbers:
    """Basel I capital on a credit-linked note, which takes the highest of the three weights.

    Parameters
    ----------
    amount
        The amount held, in currency.
    reference_weight, issuer_weight, collateral_weight
        The risk weights of the reference entity, the note's issuer and the collateral: 1 is 100%.

    Returns
    -------
    float or array
        The capital, in currency.
    """
    held, *weights = together(
        amount=not_negative("amount", amount),
        reference_weight=checked_weight("reference_weight", reference_weight),
        issuer_weight=checked_weight("issuer_weight", issuer_weight),
        collateral_weight=checked_weight("collateral_weight", collateral_weight),
    )
    return plain(CAPITAL_RATIO * held * np.maximum.reduce(weights))
