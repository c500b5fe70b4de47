"""The banking book: capital on default baskets, sold or bought."""

import numpy as np
from numpy.typing import ArrayLike

from coco_fast._arguments import choice, count, flag, number, numbers
from coco_fast._arrays import Floats
from coco_fast._public import checked
from coco_fast.credit._common import together
from coco_fast.credit.capital_2003.weights import (
    CAPITAL_RATIO,
    DEDUCTED,
    RULES,
)
from coco_fast.errors import InputError


def _basket_weights(weights: ArrayLike) -> Floats:
    values = numbers("weights", weights, at_least=0, at_most=DEDUCTED, gaps=False)
    if values.ndim != 1 or not values.size:
        raise InputError("weights must be a list with a risk weight for each name")
    return values


def _order(nth: int, rules: str) -> int:
    order = count("nth", nth, limit=2)
    if choice("rules", rules, RULES) == "basel1" and order > 1:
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
    if _order(nth, rules) == 2 and not flag("first_default_covered", first_default_covered):
        saving = 0.0
    elif rules == "basel1":
        saving = savings.max()
    else:
        lowest = np.argmin(amounts * risk)
        saving = savings[lowest] if amounts[lowest] <= bought else 0.0
    return CAPITAL_RATIO * float(amounts @ risk - saving)
