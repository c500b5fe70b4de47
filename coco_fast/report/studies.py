"""Charts of the parameter studies and sweeps, as Matplotlib figures."""

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle

from coco_fast._arguments import choice
from coco_fast.engine.results import Results
from coco_fast.errors import InputError
from coco_fast.report.charts import GREY, GRID, INK, RED, colour_of

_MEASURES = {
    "rmse": "RMSE, points",
    "mean_error": "mean error, points",
    "change_rmse": "RMSE of daily changes, points",
    "correlation": "correlation",
    "same_sign_share": "share of days moving the same way",
}
_REFERENCES = {"market": "against the market", "unscaled": "against the unscaled model"}
_MOST_LABELLED_CELLS = 11
_MOST_LEGEND_LINES = 12


def _words(name: str) -> str:
    return name.removesuffix("_scale").replace("_", " ")


def _errors(study: Results, job: str, measure: str) -> pd.DataFrame:
    if not isinstance(study, Results) or study.job != job:
        raise InputError(f"this chart takes the results of {job}")
    choice("measure", measure, _MEASURES)
    if study.errors.empty:
        raise InputError("the study valued no bond, so there is nothing to draw")
    return study.errors


def _heading(study: Results) -> str:
    settings = study.settings
    calibration = "recalibrated" if settings["recalibrate"] else "calibration held"
    return f"{_REFERENCES[settings['against']]} ({settings['setup']} setup, {calibration})"


def _tidy(axes: Axes) -> None:
    axes.grid(color=GRID)
    axes.spines[["top", "right"]].set_visible(False)


def plot_parameter_study(study: Results, *, measure: str = "rmse") -> Figure:
    """A panel for each input of a `parameter_study`, with a line for each model.

    Parameters
    ----------
    study
        The results of `parameter_study`.
    measure
        The column of the study's ``errors`` to draw, such as ``rmse``.

    Returns
    -------
    Figure
        A Matplotlib figure, which is not shown until you show or save it.
    """
    errors = _errors(study, "parameter_study", measure)
    panels = errors.groupby("input", sort=False)
    figure = Figure(figsize=(max(2.4 * len(panels), 8), 3.8), layout="constrained")
    row = figure.subplots(1, len(panels), sharey=True, squeeze=False)[0]
    for axes, (name, rows) in zip(row, panels, strict=True):
        for model, line in rows.groupby("model", sort=False):
            axes.plot(line["scale"], line[measure], marker="o", markersize=3, color=colour_of(model), label=model)
        if measure == "rmse" and study.settings["against"] == "market":
            axes.axhline(errors["last_price_rmse"].iloc[0], color=GREY, linestyle="--", label="repeating the old price")
        axes.set_xlabel(f"{_words(name)}, times")
        _tidy(axes)
    if measure.endswith("rmse"):
        row[0].set_ylim(bottom=0)
    row[0].set_ylabel(_MEASURES[measure])
    figure.legend(*row[0].get_legend_handles_labels(), loc="outside lower center", ncols=5, frameon=False)
    figure.suptitle(f"One input scaled at a time, {_heading(study)}", x=0.01, ha="left")
    return figure


def _cells(axes: Axes, values: pd.DataFrame, marked: pd.DataFrame, scale: Normalize) -> None:
    axes.imshow(values, origin="lower", cmap="Blues", norm=scale, aspect="auto")
    for (row, column), value in np.ndenumerate(values.to_numpy()):
        if marked.iat[row, column] > 0:
            corner = (column - 0.5, row - 0.5)
            axes.add_patch(Rectangle(corner, 1, 1, fill=False, hatch="//", edgecolor=RED, linewidth=0, alpha=0.6))
        if max(values.shape) <= _MOST_LABELLED_CELLS and not np.isnan(value):
            colour = "white" if scale(value) > 0.6 else INK
            axes.text(column, row, f"{value:.3g}", ha="center", va="center", fontsize=8, color=colour)
    for axis, labels in ((axes.xaxis, values.columns), (axes.yaxis, values.index)):
        step = -(-len(labels) // _MOST_LABELLED_CELLS)
        axis.set_ticks(range(0, len(labels), step), [f"{label:.3g}" for label in labels[::step]])


def plot_parameter_grid(grid: Results, *, measure: str = "rmse") -> Figure:
    """A heat map of a `parameter_grid` for each model, hatched where S* exceeds Cp.

    Parameters
    ----------
    grid
        The results of `parameter_grid`.
    measure
        The column of the study's ``errors`` to draw, such as ``rmse``.

    Returns
    -------
    Figure
        A Matplotlib figure, which is not shown until you show or save it.
    """
    errors = _errors(grid, "parameter_grid", measure)
    down, across = errors.columns[1:3]
    panels, known = errors.groupby("model", sort=False), errors[measure].dropna()
    scale = Normalize(known.min(), known.max()) if len(known) else Normalize(0, 1)
    figure = Figure(figsize=(max(4.2 * len(panels) + 1, 8), 4.8), layout="constrained")
    row = figure.subplots(1, len(panels), sharey=True, squeeze=False)[0]
    for axes, (model, rows) in zip(row, panels, strict=True):
        values, marked = (
            rows.pivot(index=down, columns=across, values=x) for x in (measure, "trigger_above_conversion")
        )
        _cells(axes, values, marked, scale)
        axes.set(title=model, xlabel=f"{_words(across)}, times")
    row[0].set_ylabel(f"{_words(down)}, times")
    figure.colorbar(row[0].images[0], ax=row, label=_MEASURES[measure])
    if errors["trigger_above_conversion"].any():
        key = Patch(fill=False, hatch="//", edgecolor=RED, label="trigger price above conversion price on some days")
        figure.legend(handles=[key], loc="outside lower center", frameon=False)
    figure.suptitle(f"Two inputs scaled at once, {_heading(grid)}", x=0.01, ha="left")
    return figure


def plot_sweep(table: pd.DataFrame, *, x: str, y: str = "price", by: str | None = None) -> Figure:
    """One column of a `sweep` against another, with a line for each value of a third. Spreads are drawn in bp.

    Parameters
    ----------
    table
        What `sweep` returned.
    x, y
        The columns for the two axes.
    by
        The column whose values get a line each.

    Returns
    -------
    Figure
        A Matplotlib figure, which is not shown until you show or save it.
    """
    numeric = list(table.select_dtypes("number"))
    for name, column in {"x": x, "y": y, **({} if by is None else {"by": by})}.items():
        choice(name, column, numeric)
    factors = {name: 1e4 if "spread" in name and "volatility" not in name else 1 for name in (x, y)}
    figure = Figure(figsize=(8, 4), layout="constrained")
    axes, lines = figure.subplots(), [(None, table)] if by is None else list(table.groupby(by))
    for (label, line), colour in zip(lines, colormaps["viridis"](np.linspace(0, 0.85, len(lines))), strict=True):
        points = line.sort_values(x).replace([np.inf, -np.inf], np.nan)
        style: dict = {"marker": "o" if len(points) < 12 else "", "label": "" if label is None else f"{label:g}"}
        axes.plot(points[x] * factors[x], points[y] * factors[y], color=colour, **style)
    if by is not None:
        shown = axes.lines[:: -(-len(lines) // _MOST_LEGEND_LINES)]
        figure.legend(handles=shown, title=_words(by), loc="outside right center", frameon=False)
    x_label, y_label = (_words(name) + ", bp" * (factors[name] > 1) for name in (x, y))
    axes.set(xlabel=x_label, ylabel=y_label)
    axes.set_title(f"{_words(y).capitalize()} against {_words(x)}", loc="left")
    _tidy(axes)
    return figure
