"""Binary options that pay at maturity if the share has never touched a lower barrier."""

import numpy as np
from numpy.typing import ArrayLike

from coco_fast._arguments import flat_rows, numbers, shaped
from coco_fast._arrays import Floats, Numbers
from coco_fast.models.closed_form.trigger import trigger_probability


def down_and_out_asset(
    *,
    spot: ArrayLike,
    barrier: ArrayLike,
    rate: ArrayLike,
    cost_of_carry: ArrayLike | None = None,
    volatility: ArrayLike,
    maturity: ArrayLike,
) -> Numbers:
    """The asset-or-nothing option, which pays one share.

    With g the cost of carry (r − q; by default r), b = ln(barrier/S), k = (g + σ²/2)/σ², v = σ√T, x = −b/v + kv and
    y = b/v + kv::

        value = S e^((g − r)T) [Φ(x) − e^(2kb) Φ(y)]

    Parameters
    ----------
    spot
        Today's share price.
    barrier
        The share price at whose first touch the option is lost.
    rate
        The riskless rate: a continuously compounded decimal, or a `DiscountCurve`.
    cost_of_carry
        The rate less the dividend yield; by default, the rate.
    volatility
        The share's yearly volatility, as a decimal.
    maturity
        The years to maturity.

    Returns
    -------
    float or array
        The option's value, in the units of ``spot``.
    """
    shape, (s, level, r, g, sigma, time) = _rows(spot, barrier, rate, cost_of_carry, volatility, maturity)
    # With the share as numeraire its drift gains σ².
    hit = trigger_probability(spot=s, trigger_price=level, rate=g + sigma * sigma, volatility=sigma, maturity=time)
    return shaped(s * np.exp((g - r) * time) * (1.0 - hit), shape)


def down_and_out_cash(
    *,
    spot: ArrayLike,
    barrier: ArrayLike,
    rate: ArrayLike,
    cost_of_carry: ArrayLike | None = None,
    volatility: ArrayLike,
    maturity: ArrayLike,
) -> Numbers:
    """The cash-or-nothing option, which pays 1: e^(−rT) (1 − p*), with the cost of carry for r − q in p*.

    Parameters
    ----------
    spot
        Today's share price.
    barrier
        The share price at whose first touch the option is lost.
    rate
        The riskless rate: a continuously compounded decimal, or a `DiscountCurve`.
    cost_of_carry
        The rate less the dividend yield; by default, the rate.
    volatility
        The share's yearly volatility, as a decimal.
    maturity
        The years to maturity.

    Returns
    -------
    float or array
        The option's value, for a payment of 1.
    """
    shape, (s, level, r, g, sigma, time) = _rows(spot, barrier, rate, cost_of_carry, volatility, maturity)
    hit = trigger_probability(spot=s, trigger_price=level, rate=g, volatility=sigma, maturity=time)
    return shaped(np.exp(-r * time) * (1.0 - hit), shape)


def _rows(
    spot: ArrayLike,
    barrier: ArrayLike,
    rate: ArrayLike,
    cost_of_carry: ArrayLike | None,
    volatility: ArrayLike,
    maturity: ArrayLike,
) -> tuple[tuple[int, ...], list[Floats]]:
    return flat_rows(
        spot=numbers("spot", spot, above=0),
        barrier=numbers("barrier", barrier, at_least=0),
        rate=numbers("rate", rate),
        cost_of_carry=numbers("cost_of_carry", rate if cost_of_carry is None else cost_of_carry),
        volatility=numbers("volatility", volatility, at_least=0),
        maturity=numbers("maturity", maturity, at_least=0),
    )
