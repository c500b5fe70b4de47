"""Tenors such as 3M and 10Y."""

import re

from coco_fast._arrays import DAYS_PER_YEAR
from coco_fast.errors import InputError

_TENOR = re.compile(
    r"(\d+(?:[.,]\d+)?)\s*(?:(d)(?:ays?)?|(w)(?:ks?|eeks?)?|(m)(?:os?|ths?|onths?)?|(y)(?:rs?|ears?)?)", re.IGNORECASE
)
_UNITS_PER_YEAR = {"d": DAYS_PER_YEAR, "w": DAYS_PER_YEAR / 7, "m": 12.0, "y": 1.0}


def tenor_years(tenor: str) -> float:
    """The length in years of a tenor written as 3M, 3 Mo, 10Y, 10 years and so on."""
    match = _TENOR.fullmatch(str(tenor).strip())
    size = float(match[1].replace(",", ".")) if match else 0.0
    if not match or size == 0:
        raise InputError(f"{tenor!r} is not a tenor such as 6M or 5Y")
    return size / _UNITS_PER_YEAR[match[match.lastindex or 0].lower()]


def named_tenor_years(name: str, tenor: str) -> float:
    """`tenor_years`, with an error that names the argument."""
    try:
        return tenor_years(tenor)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
