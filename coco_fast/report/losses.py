"""The chart of a pool's loss distribution."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from coco_fast._arguments import choice, numbers
from coco_fast._arrays import Floats
from coco_fast.credit.losses import LossDistribution
from coco_fast.errors import InputError
from coco_fast.report.charts import BLUE, GREY, GRID, INK, ORANGE, RED

_COLOURS = (BLUE, ORANGE, INK, RED, GREY)
_MOST_BARS = 130
_SHOWN_PROBABILITY = 0.9995


def _bars(distribution: LossDistribution, widest: float) -> tuple[Floats, Floats]:
    """The heights and edges of bars that each hold the same number of loss levels."""
    unit = distribution.loss_fractions[1]
    together = int(np.ceil(widest / unit / _MOST_BARS))
    starts = np.arange(0, len(distribution.probabilities), together)
    edges = unit * (np.append(starts, starts[-1] + together) - 0.5)
    return np.add.reduceat(distribution.probabilities, starts), edges


def plot_loss_distribution(
    distributions: LossDistribution | Mapping[str, LossDistribution],
    *,
    boundaries: ArrayLike = (),
    units: str = "fraction",
    log_scale: bool = False,
) -> Figure:
    """Draw the probability of each loss, as far as the 99.95th percentile or, on a ``log_scale``, all of it.

    Parameters
    ----------
    distributions
        One, or several by their labels.
    boundaries
        Of tranches, as fractions of the pool; each is drawn as a line.
    units
        ``"fraction"`` shows losses in percent of the pool, and ``"amount"`` in currency.
    log_scale
        Draw the probabilities on a logarithmic scale, which shows the tail.

    Returns
    -------
    Figure
        A Matplotlib figure, which is not shown until you show or save it.
    """
    labelled = dict(distributions) if isinstance(distributions, Mapping) else {"": distributions}
    if not labelled or not all(isinstance(each, LossDistribution) for each in labelled.values()):
        raise InputError("distributions must be the result of loss_distribution, or a dict of them")
    in_currency = choice("units", units, ("fraction", "amount")) == "amount"
    lines = np.ravel(numbers("boundaries", boundaries, at_least=0, at_most=1, gaps=False))
    scales = [each.pool_amount if in_currency else 100.0 for each in labelled.values()]
    if lines.size and len(set(scales)) > 1:
        raise InputError("boundaries cannot be drawn in currency for pools of different sizes")

    figure = Figure(figsize=(8, 4), layout="constrained")
    axes = figure.subplots()
    shown = 1.0 if log_scale else _SHOWN_PROBABILITY
    widest = max(max(float(each.quantile_fraction(shown)), 2 * each.loss_fractions[1]) for each in labelled.values())
    steps = []
    for index, (each, scale) in enumerate(zip(labelled.values(), scales, strict=True)):
        heights, edges = _bars(each, widest)
        colour = _COLOURS[index % len(_COLOURS)]
        axes.stairs(100 * heights, scale * edges, fill=True, color=colour, alpha=0.2, linewidth=0)
        steps.append(axes.stairs(100 * heights, scale * edges, color=colour, linewidth=1.1))
    for line in lines[(lines > 0) & (lines <= widest)]:
        axes.axvline(scales[0] * line, color=GREY, linewidth=0.8, linestyle="--")

    half_level = max(each.loss_fractions[1] for each in labelled.values()) / 2
    axes.set_xlim(-max(scales) * (half_level + 0.01 * widest), max(scales) * (half_level + 1.01 * widest))
    if log_scale:
        axes.set_yscale("log")
        axes.set_ylim(1e-4, 150)
    axes.set(xlabel="Loss, in currency" if in_currency else "Loss, % of the pool", ylabel="Probability, %")
    horizons = {each.horizon for each in labelled.values()}
    by_then = f" at the {horizons.pop():g}-year horizon" if len(horizons) == 1 else ""
    axes.set_title(f"Undiscounted pool loss{by_then}", loc="left")
    axes.grid(axis="y", color=GRID)
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)
    if any(labelled):
        for text in axes.legend(steps, [str(label) for label in labelled], frameon=False).get_texts():
            text.set_parse_math(False)
    return figure
