"""Long protection against short (Merrill Lynch, Credit Derivative Handbook 2003, chapter 7)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from coco_fast._arrays import Numbers
from coco_fast._display import Tabular
from coco_fast.credit._common import (
    not_negative,
    plain,
    positive,
    recovery_rate,
    together,
)
from coco_fast.errors import InputError


@dataclass(frozen=True)
class ForwardProtection(Tabular):
    """In currency, undiscounted."""

    profit: Numbers
    gain_over_outright: Numbers
    """Against buying the long contract alone."""


def forward_protection(
    *,
    near_spread: ArrayLike,
    near_maturity: ArrayLike,
    far_spread: ArrayLike,
    far_maturity: ArrayLike,
    recovery: ArrayLike,
    notional: ArrayLike = 1.0,
    default_time: ArrayLike | None = None,
) -> ForwardProtection:
    """The outcome of buying long protection and selling short, given the time of the credit event (None for none).

    Each premium is spread·years·notional. `forward_spread` gives the rate that the pair locks in.

    Parameters
    ----------
    near_spread, near_maturity
        The spread, as a decimal, and the years of the protection sold.
    far_spread, far_maturity
        Those of the protection bought.
    recovery
        The part of the notional that is recovered after a default, as a decimal.
    notional
        The amount protected, in currency.
    default_time
        The years until the credit event, or None if there is none.

    Returns
    -------
    ForwardProtection
        The profit in currency, and the gain over buying the long protection alone.
    """
    near, near_end, far, far_end, recovered, amount, event = together(
        near_spread=not_negative("near_spread", near_spread),
        near_maturity=positive("near_maturity", near_maturity),
        far_spread=not_negative("far_spread", far_spread),
        far_maturity=positive("far_maturity", far_maturity),
        recovery=recovery_rate(recovery),
        notional=not_negative("notional", notional),
        default_time=np.inf if default_time is None else not_negative("default_time", default_time),
    )
    if (far_end <= near_end).any():
        raise InputError("far_maturity must be later than near_maturity")
    bought = amount * ((1.0 - recovered) * (event <= far_end) - far * np.minimum(event, far_end))
    sold = amount * (near * np.minimum(event, near_end) - (1.0 - recovered) * (event <= near_end))
    return ForwardProtection(profit=plain(bought + sold), gain_over_outright=plain(sold))
