"""The trading book: the charges for specific risk and for the counterparty."""

from dataclasses import dataclass
from types import MappingProxyType

import numpy as np
from numpy.typing import ArrayLike

from coco_fast._arguments import choice
from coco_fast._arrays import Floats, Numbers
from coco_fast._display import Tabular
from coco_fast._public import checked
from coco_fast.credit._common import not_negative, plain, signed, together
from coco_fast.credit.capital_2003.weights import (
    CAPITAL_RATIO,
    RULES,
    rating_band,
)

COUNTERPARTY_WEIGHTS = MappingProxyType({"sovereign": 0.0, "bank": 0.2, "corporate": 0.5})
SPECIFIC_RISK = MappingProxyType(
    {"sovereign": (0.0, 0.0, 0.0), "high_grade": (0.0025, 0.01, 0.016), "other": (0.08, 0.08, 0.08)}
)
"""For up to 6 months, up to 24 months, and longer."""
BASEL1_ADD_ONS = MappingProxyType({"high_grade": (0.0, 0.005, 0.015), "other": (0.06, 0.08, 0.1)})
"""For under 1 year, 1 to 5 years, and longer."""
BASEL2_ADD_ONS = MappingProxyType({"high_grade": (0.05, 0.05, 0.05), "other": (0.1, 0.1, 0.1)})
BASEL2_POSITION_LEFT = MappingProxyType({"identical": 0.0, "matched": 0.2, "one_mismatch": 1.0, "two_mismatches": 2.0})
"""The position still charged for specific risk, per unit hedged. A hedge matches in asset, currency and maturity."""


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
    return {0: "sovereign", 1: "high_grade", 2: "high_grade"}.get(rating_band("rating", rating), "other")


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
    net, term = together(position=signed("position", position), years=not_negative("years", years))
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
    add_ons = BASEL1_ADD_ONS if choice("rules", rules, RULES) == "basel1" else BASEL2_ADD_ONS
    scale = add_ons["other" if choice("grade", grade, SPECIFIC_RISK) == "other" else "high_grade"]
    amount, worth, term = together(
        notional=not_negative("notional", notional), value=signed("value", value), years=not_negative("years", years)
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
            value=signed("cover_value", cover_value),
            grade=grade,
            years=cover_term,
            counterparty=counterparty,
        ),
    )
    return TradingBookCapital(total=plain(specific + owed), specific_risk=plain(specific), counterparty=plain(owed))
