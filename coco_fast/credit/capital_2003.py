"""Bank capital for credit derivatives under the rules and proposals of 2003. None of this is in force today.

The source is Merrill Lynch, Credit Derivative Handbook 2003, chapter 13: Basel I, the trading book, and Basel II as
then proposed. Weights are decimals, and capital is in the currency of the amounts.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType

import numpy as np
from numpy.typing import ArrayLike

from coco_fast._arguments import choice, count, number, numbers
from coco_fast._arrays import Floats, Numbers
from coco_fast._display import Tabular
from coco_fast._public import checked
from coco_fast.credit._common import fraction, not_negative, plain, positive, together
from coco_fast.errors import InputError

CAPITAL_RATIO = 0.08
DEDUCTED = 1 / CAPITAL_RATIO
"""The weight at which a position costs its whole amount in capital."""

BASEL1_WEIGHTS = MappingProxyType({"oecd_sovereign": 0.0, "oecd_bank": 0.2, "mortgage": 0.5, "corporate": 1.0})
BASEL1_CONVERSION_FACTORS = MappingProxyType(
    {"on_balance_sheet": 1.0, "guarantee": 1.0, "sold_protection": 1.0, "long_commitment": 0.5, "short_commitment": 0.0}
)
BASEL2_CONVERSION_FACTORS = MappingProxyType({**BASEL1_CONVERSION_FACTORS, "short_commitment": 0.2})
COUNTERPARTY_WEIGHTS = MappingProxyType({"sovereign": 0.0, "bank": 0.2, "corporate": 0.5})

SPECIFIC_RISK = MappingProxyType(
    {"sovereign": (0.0, 0.0, 0.0), "high_grade": (0.0025, 0.01, 0.016), "other": (0.08, 0.08, 0.08)}
)
"""For up to 6 months, up to 24 months, and longer."""

BASEL1_ADD_ONS = MappingProxyType({"high_grade": (0.0, 0.005, 0.015), "other": (0.06, 0.08, 0.1)})
"""For under 1 year, 1 to 5 years, and longer."""
BASEL2_ADD_ONS = MappingProxyType({"high_grade": (0.05, 0.05, 0.05), "other": (0.1, 0.1, 0.1)})

RATING_BANDS = ("AAA to AA-", "A+ to A-", "BBB+ to BBB-", "BB+ to BB-", "B+ to B-", "below B-", "unrated")
BASEL2_WEIGHTS: Mapping[str, tuple[float, ...]] = MappingProxyType(
    {
        "sovereign": (0.0, 0.2, 0.5, 1.0, 1.0, 1.5, 1.0),
        "bank_by_sovereign": (0.2, 0.5, 1.0, 1.0, 1.0, 1.5, 1.0),
        "bank_short_term": (0.2, 0.2, 0.2, 0.5, 0.5, 1.5, 0.2),
        "bank": (0.2, 0.5, 0.5, 1.0, 1.0, 1.5, 0.5),
        "corporate": (0.2, 0.5, 1.0, 1.0, 1.5, 1.5, 1.0),
        "securitisation": (0.2, 0.5, 1.0, 3.5, DEDUCTED, DEDUCTED, DEDUCTED),
    }
)
"""A weight for each of `RATING_BANDS`. Short term is under three months; a rated basket counts as a securitisation."""

BASEL2_POSITION_LEFT = MappingProxyType({"identical": 0.0, "matched": 0.2, "one_mismatch": 1.0, "two_mismatches": 2.0})
"""The position still charged for specific risk, per unit hedged. A hedge matches in asset, currency and maturity."""

_RULES = ("basel1", "basel2")
_BAND_OF_LETTERS = {"AAA": 0, "AA": 0, "A": 1, "BBB": 2, "BB": 3, "B": 4, "CCC": 5, "CC": 5, "C": 5, "D": 5}


def _band(name: str, rating: str | None) -> int:
    if rating is None or rating == "unrated":
        return len(RATING_BANDS) - 1
    letters = re.sub(r"[+−-]$", "", str(rating).strip().upper())
    if letters not in _BAND_OF_LETTERS:
        raise InputError(f"{name} must be a rating such as AA- or BBB, or None if unrated, not {rating!r}")
    return _BAND_OF_LETTERS[letters]


def _weight(name: str, value: ArrayLike) -> Floats:
    return numbers(name, value, at_least=0, at_most=DEDUCTED)


@checked
def basel2_weight(*, kind: str, rating: str | None) -> float:
    """The proposed risk weight of a kind of obligor in `BASEL2_WEIGHTS`.

    Parameters
    ----------
    kind
        A key of `BASEL2_WEIGHTS`, such as ``"bank"``.
    rating
        A rating such as ``"AA-"``, or None if there is none.

    Returns
    -------
    float
        The weight: 1 is 100%.
    """
    return BASEL2_WEIGHTS[choice("kind", kind, BASEL2_WEIGHTS)][_band("rating", rating)]


@checked
def basel2_sovereign_grade(*, rating: str | None) -> str:
    """The row of `SPECIFIC_RISK` that applies to a sovereign of this rating.

    Parameters
    ----------
    rating
        A rating such as ``"AA-"``, or None if there is none.

    Returns
    -------
    str
        A key of `SPECIFIC_RISK`.
    """
    return {0: "sovereign", 1: "high_grade", 2: "high_grade"}.get(_band("rating", rating), "other")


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
    amount, r, factor, covered, g, needed, remaining, funded = together(
        exposure=not_negative("exposure", exposure),
        obligor_weight=_weight("obligor_weight", obligor_weight),
        conversion_factor=fraction("conversion_factor", conversion_factor),
        cover=not_negative("cover", cover),
        seller_weight=0.0 if seller_weight is None else _weight("seller_weight", seller_weight),
        exposure_years=1.0 if exposure_years is None else positive("exposure_years", exposure_years),
        cover_years=1.0 if cover_years is None else not_negative("cover_years", cover_years),
        note_cover=not_negative("note_cover", note_cover),
    )
    if seller_weight is None and (covered > 0).any():
        raise InputError("cover needs a seller_weight")
    if (covered + funded > amount * (1 + 1e-12)).any():
        raise InputError("cover and note_cover must not add up to more than the exposure")
    hedged = np.select([remaining >= needed, remaining < 1, remaining < needed], [g, r, g + 0.5 * r], np.nan)
    return plain(CAPITAL_RATIO * factor * ((amount - covered - funded) * r + covered * np.minimum(r, hedged)))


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
    eligible = _band("seller_rating", seller_rating) <= 1 and covers_restructuring
    seller = BASEL2_WEIGHTS[choice("seller_kind", seller_kind, BASEL2_WEIGHTS)][_band("seller_rating", seller_rating)]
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
        reference_weight=_weight("reference_weight", reference_weight),
        issuer_weight=_weight("issuer_weight", issuer_weight),
        collateral_weight=_weight("collateral_weight", collateral_weight),
    )
    return plain(CAPITAL_RATIO * held * np.maximum.reduce(weights))


def _basket_weights(weights: ArrayLike) -> Floats:
    values = numbers("weights", weights, at_least=0, at_most=DEDUCTED, gaps=False)
    if values.ndim != 1 or not values.size:
        raise InputError("weights must be a list with a risk weight for each name")
    return values


def _order(nth: int, rules: str) -> int:
    order = count("nth", nth, limit=2)
    if choice("rules", rules, _RULES) == "basel1" and order > 1:
        raise InputError("Basel I has no rule for second-to-default baskets")
    return order


@checked
def basket_sold(*, notional: float, weights: ArrayLike, nth: int = 1, rules: str = "basel1") -> float:
    """Capital on an unrated basket sold: the sum of the charges on all names, up to the notional.

    Under ``rules="basel2"``, a second-to-default basket (``nth=2``) leaves out the lowest weight.

    Parameters
    ----------
    notional
        The amount protected, in currency.
    weights
        The risk weight of each name: 1 is 100%.
    nth
        Which default the protection pays for: 1 is the first.
    rules
        ``"basel1"`` or ``"basel2"``.

    Returns
    -------
    float
        The capital, in currency.
    """
    charged = np.sort(_basket_weights(weights))[_order(nth, rules) - 1 :]
    return number("notional", notional, at_least=0) * min(CAPITAL_RATIO * float(charged.sum()), 1.0)


@checked
def basket_bought(
    *,
    exposures: ArrayLike,
    weights: ArrayLike,
    cover: float,
    seller_weight: float,
    nth: int = 1,
    first_default_covered: bool = False,
    rules: str = "basel1",
) -> float:
    """Capital on loans to the names of a basket, after buying protection on it. One name gets relief.

    Under Basel I it is the bank's choice, taken here as the one that saves most. Under Basel II it is the name
    with the lowest risk-weighted amount, provided that its exposure does not exceed the cover. A second-to-default
    basket then counts only if the first default is covered too, or has happened.

    Parameters
    ----------
    exposures
        The amount lent to each name, or one amount for all.
    weights
        The risk weight of each name: 1 is 100%.
    cover
        The notional of the protection bought.
    seller_weight
        The risk weight of the seller of protection.
    nth
        Which default the protection pays for: 1 is the first.
    first_default_covered
        For a second-to-default basket, whether the first default is covered too, or has happened.
    rules
        ``"basel1"`` or ``"basel2"``.

    Returns
    -------
    float
        The capital, in currency.
    """
    amounts, risk = together(
        exposures=numbers("exposures", exposures, at_least=0, gaps=False), weights=_basket_weights(weights)
    )
    if amounts.ndim != 1:
        raise InputError("exposures must be one amount, or a list with one for each name")
    bought = number("cover", cover, at_least=0)
    seller = number("seller_weight", seller_weight, at_least=0, at_most=DEDUCTED)
    savings = np.minimum(amounts, bought) * np.maximum(risk - seller, 0.0)
    if _order(nth, rules) == 2 and not first_default_covered:
        saving = 0.0
    elif rules == "basel1":
        saving = savings.max()
    else:
        lowest = np.argmin(amounts * risk)
        saving = savings[lowest] if amounts[lowest] <= bought else 0.0
    return CAPITAL_RATIO * float(amounts @ risk - saving)


def _by_band(scale: tuple[float, ...], years: Floats, short: np.ndarray, longest_middle: float) -> Floats:
    return np.select([short, years <= longest_middle, years > longest_middle], list(scale), np.nan)


@checked
def specific_risk(*, position: ArrayLike, grade: str, years: ArrayLike) -> Numbers:
    """The trading book's charge on a net position, long or short, in a grade of `SPECIFIC_RISK`.

    Parameters
    ----------
    position
        The net position, in currency.
    grade
        A key of `SPECIFIC_RISK`, for the reference entity.
    years
        The years to its maturity.

    Returns
    -------
    float or array
        The charge, in currency.
    """
    net, term = together(position=numbers("position", position), years=not_negative("years", years))
    return plain(np.abs(net) * _by_band(SPECIFIC_RISK[choice("grade", grade, SPECIFIC_RISK)], term, term <= 0.5, 2.0))


def _counterparty_ratio(counterparty: str) -> float:
    return CAPITAL_RATIO * COUNTERPARTY_WEIGHTS[choice("counterparty", counterparty, COUNTERPARTY_WEIGHTS)]


@checked
def buyer_counterparty_charge(
    *, notional: ArrayLike, value: ArrayLike, grade: str, years: ArrayLike, counterparty: str, rules: str = "basel1"
) -> Numbers:
    """(notional·add-on + max(0, value))·w·8%. A sovereign reference entity takes the high-grade add-on.

    Parameters
    ----------
    notional
        The amount protected, in currency.
    value
        The protection's value to the buyer.
    grade
        A key of `SPECIFIC_RISK`, for the reference entity.
    years
        The years left on it.
    counterparty
        The kind of the other party, such as ``"bank"``.
    rules
        ``"basel1"`` or ``"basel2"``.

    Returns
    -------
    float or array
        The charge, in currency.
    """
    add_ons = BASEL1_ADD_ONS if choice("rules", rules, _RULES) == "basel1" else BASEL2_ADD_ONS
    scale = add_ons["other" if choice("grade", grade, SPECIFIC_RISK) == "other" else "high_grade"]
    amount, worth, term = together(
        notional=not_negative("notional", notional), value=numbers("value", value), years=not_negative("years", years)
    )
    exposure = amount * _by_band(scale, term, term < 1, 5.0) + np.maximum(worth, 0.0)
    return plain(exposure * _counterparty_ratio(counterparty))


@checked
def seller_counterparty_charge(*, premium_due: ArrayLike, counterparty: str) -> Numbers:
    """The present value of the premium still due, times w·8%.

    Parameters
    ----------
    premium_due
        The present value of the premium still to be received.
    counterparty
        The kind of the other party, such as ``"bank"``.

    Returns
    -------
    float or array
        The charge, in currency.
    """
    return plain(not_negative("premium_due", premium_due) * _counterparty_ratio(counterparty))


@dataclass(frozen=True)
class TradingBookCapital(Tabular):
    """What `trading_book` returns, in currency."""

    total: Numbers
    specific_risk: Numbers
    counterparty: Numbers


@checked
def trading_book(
    *,
    position: ArrayLike,
    grade: str,
    years: ArrayLike,
    cover: ArrayLike,
    cover_value: ArrayLike = 0.0,
    cover_years: ArrayLike | None = None,
    counterparty: str = "bank",
) -> TradingBookCapital:
    """Capital on a bond with bought protection, before Basel II. Only cover that lasts as long as the bond nets.

    Parameters
    ----------
    position
        The amount of the bond held, in currency.
    grade
        A key of `SPECIFIC_RISK`, for the reference entity.
    years
        The years to the bond's maturity.
    cover
        The notional of the protection bought.
    cover_value
        The protection's value to the buyer.
    cover_years
        The years left on the protection; by default, the bond's.
    counterparty
        The kind of the other party, such as ``"bank"``.

    Returns
    -------
    TradingBookCapital
        The charges for specific risk and for the counterparty, and their total.
    """
    held, term, covered, cover_term = together(
        position=not_negative("position", position),
        years=not_negative("years", years),
        cover=not_negative("cover", cover),
        cover_years=not_negative("cover_years", years if cover_years is None else cover_years),
    )
    net = held - np.where(cover_term >= term, covered, 0.0)
    specific, owed = together(
        position=specific_risk(position=net, grade=grade, years=np.where(net < 0, cover_term, term)),
        cover_value=buyer_counterparty_charge(
            notional=covered,
            value=numbers("cover_value", cover_value),
            grade=grade,
            years=cover_term,
            counterparty=counterparty,
        ),
    )
    return TradingBookCapital(total=plain(specific + owed), specific_risk=plain(specific), counterparty=plain(owed))
