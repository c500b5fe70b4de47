"""The chance that the share falls to the trigger."""

import contextlib
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from coco_fast._arguments import flat_rows, numbers, shaped
from coco_fast._arrays import Floats, Numbers
from coco_fast._threads import for_blocks
from coco_fast.errors import InputError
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
    threads
        How many threads to use; by default, one for each core. No result depends on it.

    Returns
    -------
    float or array
        The risk-neutral probability.

    Examples
    --------
    >>> import coco_fast as cf
    >>> round(cf.trigger_probability(spot=100, trigger_price=35, rate=0.03, volatility=0.3, maturity=5), 4)
    0.1395
    """
    given: dict[str, Any] = {
        "spot": spot,
        "trigger_price": trigger_price,
        "rate": rate,
        "dividend_yield": dividend_yield,
        "volatility": volatility,
        "maturity": maturity,
    }
    # A block's error would count its index from the block's start, so the checks below are left to raise it.
    with contextlib.suppress(InputError):
        if (found := _checked_block_by_block(given, threads)) is not None:
            return found
    shape, columns = _checked_columns(**given)
    out = np.empty_like(columns[0])
    for_blocks(lambda rows: trigger_probabilities(*(x[rows] for x in (*columns, out))), len(out), _BLOCK, threads)
    return shaped(out, shape)


def _checked_columns(
    spot: ArrayLike,
    trigger_price: ArrayLike,
    rate: ArrayLike | DiscountCurve,
    dividend_yield: ArrayLike,
    volatility: ArrayLike,
    maturity: ArrayLike,
) -> tuple[tuple[int, ...], list[Floats]]:
    share = share_arguments(spot=spot, dividend_yield=dividend_yield, volatility=volatility)
    time = numbers("maturity", maturity, at_least=0)
    return flat_rows(
        spot=share["spot"],
        trigger_price=numbers("trigger_price", trigger_price, at_least=0),
        rate=rate.zero_rate_by_row(time) if isinstance(rate, DiscountCurve) else numbers("rate", rate),
        dividend_yield=share["dividend_yield"],
        volatility=share["volatility"],
        maturity=time,
    )


def _checked_block_by_block(given: dict[str, Any], threads: int | None) -> Floats | None:
    """The result, if the arguments are single numbers and long arrays of one shape.

    Checking those takes half as long as the formula, so the threads share that too.
    """
    arrays = {name: value for name, value in given.items() if not np.isscalar(value)}
    if not arrays or not all(type(value) is np.ndarray and value.size > _BLOCK for value in arrays.values()):
        return None
    shape, *other_shapes = {value.shape for value in arrays.values()}
    if other_shapes:
        return None
    flat = {name: value.ravel() for name, value in arrays.items()}
    out = np.empty(math.prod(shape))

    def work(rows: slice) -> None:
        _, columns = _checked_columns(**given | {name: value[rows] for name, value in flat.items()})
        trigger_probabilities(*(*columns, out[rows]))

    for_blocks(work, len(out), _BLOCK, threads)
    return out.reshape(shape)
