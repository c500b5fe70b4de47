"""The chance that the share falls to the trigger."""

import numpy as np
from numpy.typing import ArrayLike

from coco_fast._arguments import flat_rows, numbers, shaped
from coco_fast._arrays import Floats, Numbers
from coco_fast._threads import for_blocks
from coco_fast.kernels.barrier import trigger_probabilities
from coco_fast.market.curves import DiscountCurve

_BLOCK = 65_536


def share_arguments(*, spot: ArrayLike, dividend_yield: ArrayLike, volatility: ArrayLike) -> dict[str, Floats]:
    """The checked arguments that describe the share in every model."""
    return {
        "spot": numbers("spot", spot, above=0),
        "dividend_yield": numbers("dividend_yield", dividend_yield),
        "volatility": numbers("volatility", volatility, at_least=0),
    }


def trigger_probability(
    *,
    spot: ArrayLike,
    trigger_price: ArrayLike,
    rate: ArrayLike | DiscountCurve,
    dividend_yield: ArrayLike = 0.0,
    volatility: ArrayLike,
    maturity: ArrayLike,
    threads: int | None = None,
) -> Numbers:
    """The probability that a lognormal share touches the trigger price by maturity.

    With μ = r − q − σ²/2 and b = ln(S*/S)::

        p*(T) = Φ((b − μT)/(σ√T)) + exp(2μb/σ²) Φ((b + μT)/(σ√T))        (1 if S ≤ S*)

    Parameters
    ----------
    spot, trigger_price
        S and S*.
    rate, dividend_yield
        r and q, continuously compounded. A curve gives its zero rate to T.
    volatility, maturity
        σ, and T in years. Either may be zero.
    """
    share = share_arguments(spot=spot, dividend_yield=dividend_yield, volatility=volatility)
    time = numbers("maturity", maturity, at_least=0)
    arguments = {
        "spot": share["spot"],
        "trigger_price": numbers("trigger_price", trigger_price, at_least=0),
        "rate": rate.zero_rate_by_row(time) if isinstance(rate, DiscountCurve) else numbers("rate", rate),
        "dividend_yield": share["dividend_yield"],
        "volatility": share["volatility"],
        "maturity": time,
    }
    shape, columns = flat_rows(**arguments)
    out = np.empty_like(columns[0])
    for_blocks(lambda rows: trigger_probabilities(*(x[rows] for x in (*columns, out))), len(out), _BLOCK, threads)
    return shaped(out, shape)
