"""The risk weights of obligors, and the part of a commitment that counts as lent."""

import re
from collections.abc import Mapping
from types import MappingProxyType

from numpy.typing import ArrayLike

from coco_fast._arguments import choice, numbers
from coco_fast._arrays import Floats
from coco_fast._public import checked
from coco_fast.errors import InputError

CAPITAL_RATIO = 0.08
DEDUCTED = 1 / CAPITAL_RATIO
"""The weight at which a position costs its whole amount in capital."""
BASEL1_WEIGHTS = MappingProxyType({"oecd_sovereign": 0.0, "oecd_bank": 0.2, "mortgage": 0.5, "corporate": 1.0})
BASEL1_CONVERSION_FACTORS = MappingProxyType(
    {"on_balance_sheet": 1.0, "guarantee": 1.0, "sold_protection": 1.0, "long_commitment": 0.5, "short_commitment": 0.0}
)
BASEL2_CONVERSION_FACTORS = MappingProxyType({**BASEL1_CONVERSION_FACTORS, "short_commitment": 0.2})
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
RULES = ("basel1", "basel2")
_BAND_OF_LETTERS = {"AAA": 0, "AA": 0, "A": 1, "BBB": 2, "BB": 3, "B": 4, "CCC": 5, "CC": 5, "C": 5, "D": 5}


def rating_band(name: str, rating: str | None) -> int:
    if rating is None or str(rating) == "unrated":
        return len(RATING_BANDS) - 1
    letters = re.sub(r"[+−-]$", "", str(rating).strip().upper())
    if letters not in _BAND_OF_LETTERS:
        raise InputError(f"{name} must be a rating such as AA- or BBB, or None if unrated, not {rating!r}")
    return _BAND_OF_LETTERS[letters]


def checked_weight(name: str, value: ArrayLike) -> Floats:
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
    return BASEL2_WEIGHTS[choice("kind", kind, BASEL2_WEIGHTS)][rating_band("rating", rating)]
