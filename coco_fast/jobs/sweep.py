"""One bond's price, spread and other figures as one or two of a model's inputs vary."""

import math
from collections.abc import Mapping
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from coco_fast._arguments import numbers
from coco_fast._limits import within_limit
from coco_fast.errors import InputError, NoSolutionError
from coco_fast.jobs.price import price_bond

_MAX_POINTS = 10_000


def _axis(name: str, values: ArrayLike) -> list[float]:
    axis = np.atleast_1d(numbers(name, values, gaps=False))
    if axis.ndim > 1 or not axis.size:
        raise InputError(f"the values of {name} must be a list of at least one number")
    return list(dict.fromkeys(axis.tolist()))


def sweep_table(
    model: str, over: Mapping[str, ArrayLike], parameters: Mapping[str, Any], values: Mapping[str, Any]
) -> pd.DataFrame:
    """`sweep`, with the contents of a parameter file under the values, as `price_bond` takes them."""
    if not isinstance(over, Mapping) or len(over) not in (1, 2):
        raise InputError("over must map one or two of the model's inputs to their values")
    axes = {name: _axis(name, axis) for name, axis in over.items()}
    within_limit("the number of points", math.prod(map(len, axes.values())), _MAX_POINTS)
    rows = []
    for point in product(*axes.values()):
        varied: dict[str, Any] = dict(zip(axes, point, strict=True))
        try:
            quotation = price_bond(model, parameters, {**values, **varied})
        except NoSolutionError as error:
            rows.append(varied | {"notes": str(error)})
            continue
        figures = {name: x for name, x in quotation.figures.items() if not isinstance(x, list) and name not in varied}
        if not figures:
            raise InputError("a sweep is of one bond, so every input that is not swept must be a single number")
        rows.append(varied | figures | {"notes": "; ".join(quotation.notes)})
    table = pd.DataFrame(rows)
    return table[[*table.columns.drop("notes"), "notes"]]


def sweep(model: str, *, over: Mapping[str, ArrayLike], **values: Any) -> pd.DataFrame:
    """Price one bond at every combination of one or two inputs.

    Parameters
    ----------
    model
        Any model of ``coco-fast price``, such as ``credit``, ``equity`` or ``extension``.
    over
        The inputs to vary, each with its values. On a chart the first is the axis, and the second gives a line each.
    **values
        The model's other arguments. A ``price`` or ``spread`` may stand in for the trigger, which is then implied.

    Returns
    -------
    DataFrame
        A row for each combination: the inputs, the model's figures, and ``notes``, which says where there is no
        solution.

    Examples
    --------
    >>> import coco_fast as cf
    >>> bond = dict(spot=100, rate=0.03, volatility=0.3, maturity=5, coupon=0.07)
    >>> table = cf.sweep("credit", over={"trigger_price": [20, 30, 40]}, **bond)
    >>> table["price"].is_monotonic_decreasing
    True
    """
    return sweep_table(model, over, {}, values)
