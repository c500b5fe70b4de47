"""Arguments that are allowed, but are probably not what the caller meant."""

import sys
from collections.abc import Mapping
from typing import Any

import numpy as np

from coco_fast.errors import warn

_RATES = (
    *("coupon", "current_coupon", "previous_coupon", "dividend_yield", "cost_of_carry", "collateral_yield"),
    *("rate", "rates", "discount", "deposits", "swaps", "rate_shift", "reset_spread", "step_ups", "swap_spread"),
    *("funding_spread", "buyer_funding", "seller_funding", "repo_saving", "equity_threshold"),
)
_QUOTES = (
    *("spread", "spreads", "z_spread", "bond_yield", "spread_shift", "premium", "upfront", "upfronts"),
    *("cds_spread", "bond_spread", "asset_spread", "seller_spread", "entry_spread", "exit_spread", "spread_without"),
    *("basket_spread", "tranche_spread", "near_spread", "far_spread", "senior_spread", "subordinated_spread"),
    *("exit_senior_spread", "exit_subordinated_spread"),
)
LARGEST_DECIMALS = {
    **dict.fromkeys(_RATES, 0.5),
    **dict.fromkeys(_QUOTES, 1.0),
    **dict.fromkeys(("ratio", "ratios", "trigger", "cet1", "call_ratio"), 1.0),
    **dict.fromkeys(("volatility", "spread_volatility", "survival", "hazard", "non_viability_intensity"), 3.0),
}
"""For each argument that is a decimal, the size beyond which it is more likely to be a percentage."""

_NOT_DECIMALS = {"wings_trade": ("ratio",)}
_ON_THEIR_OWN_AXIS = ("call_times", "step_ups", "holidays", "hide_prices", "issuers", "models", "scales", "boundaries")


def decimal_limits(function_name: str) -> dict[str, float]:
    """The part of `LARGEST_DECIMALS` that holds for a public function."""
    return {name: most for name, most in LARGEST_DECIMALS.items() if name not in _NOT_DECIMALS.get(function_name, ())}


def _is_plainly_within(array: np.ndarray, limit: float) -> bool:
    """The quick way: ``argmax`` starts up much sooner than ``max``. A NaN sends the array the long way."""
    return array.dtype.kind == "f" and array.size > 0 and array.item(array.argmax()) <= limit


def _suspect(name: str, value: Any, limit: float) -> float | None:
    """The number that looks like a percentage, if any. What is not numeric is for the function itself to refuse."""
    if isinstance(value, Mapping):
        found = (_suspect(name, each, limit) for each in value.values())
        return next((each for each in found if each is not None), None)
    if not isinstance(value, int | float | list | tuple) and not hasattr(value, "__array__"):
        return None
    try:
        array = np.asarray(value)
    except ValueError:
        return None
    if array.dtype.kind not in "fiu" or not array.size:
        return None
    most = float(np.fmax.reduce(array, axis=None))
    # A list of quotes may well hold a few names in distress, so there the greater part must be too large.
    if not limit < most < np.inf or (name in _QUOTES and np.nanmedian(array) <= limit):
        return None
    return most


def warn_of_slips(arguments: Mapping[str, Any], limits: Mapping[str, float]) -> None:
    """Warn of a percentage given for a decimal, and of Series that will be paired although their indexes differ."""
    series_type = getattr(sys.modules.get("pandas"), "Series", None)
    first_series: dict[int, tuple[str, Any]] = {}
    for name, value in arguments.items():
        kind = type(value)
        if (kind is float or kind is int) and (name not in limits or value <= limits[name]):
            continue
        if kind is np.ndarray and (name not in limits or _is_plainly_within(value, limits[name])):
            continue
        if name == "over" and isinstance(value, Mapping):  # a sweep's inputs, under their own names
            warn_of_slips(value, limits)
        if name in limits and (size := _suspect(name, value, limits[name])) is not None:
            warn(
                f"{name} is a decimal, so {size:g} means {100 * size:,g}%. "
                f"If you meant {size:g}%, give {size / 100:g}; if {size:g} bp, give {size / 1e4:g}"
            )
        if kind is series_type and name not in _ON_THEIR_OWN_AXIS:
            other_name, other = first_series.setdefault(len(value), (name, value))
            if not value.index.equals(other.index):
                warn(
                    f"{other_name} and {name} are Series whose indexes differ, but they are paired by position. "
                    f"Align them first, as with {name}.reindex({other_name}.index), or give arrays"
                )
