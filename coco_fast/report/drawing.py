"""Drawing a chart with Matplotlib, without pyplot, so that no window opens and no figure is kept."""

from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from coco_fast.report.charts import GREY, GRID, Bars, Chart, Plot
from coco_fast.report.ticks import signed

_STYLES: dict[str, dict] = {
    "line": {"linewidth": 1.1},
    "dashed": {"linewidth": 1.1, "linestyle": "--"},
    "points": {"linestyle": "", "marker": "o", "markersize": 4},
    "rings": {"linestyle": "", "marker": "o", "markersize": 4, "markerfacecolor": "none"},
}


def _plot(axes: Axes, plot: Plot) -> None:
    for series in plot.series:
        x = series.x if plot.x_label else series.x.astype("int64").astype("datetime64[D]")
        if series.y_high is None:
            axes.plot(x, series.y, color=series.colour, label=series.label, **_STYLES[series.style])
        else:
            axes.fill_between(
                x, series.y, series.y_high, color=series.colour, label=series.label, alpha=0.2, linewidth=0
            )
    if not plot.x_label:
        axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(axes.xaxis.get_major_locator()))
    axes.update_datalim([(0, y) for y in plot.y_reaches], updatex=False)
    axes.update_datalim([(x, 0) for x in plot.x_reaches], updatey=False)
    axes.set(xlabel=plot.x_label, ylabel=plot.y_label)
    axes.grid(color=GRID)
    axes.legend(frameon=False)


def _bars(axes: Axes, chart: Bars) -> None:
    bars, rows = chart.bars, range(len(chart.bars))
    axes.use_sticky_edges = False
    axes.barh(rows, [bar.value for bar in bars], left=[bar.start for bar in bars], color=[bar.colour for bar in bars])
    for row, bar in enumerate(bars):
        text, end = signed(format(bar.value, chart.style)), max(bar.start, bar.start + bar.value)
        axes.annotate(text, (end, row), xytext=(4, 0), textcoords="offset points", va="center")
    axes.set_yticks(rows, [bar.label for bar in bars], parse_math=False)
    axes.axvline(0, color=GREY, linewidth=0.8)
    axes.set_xlabel(chart.unit, parse_math=False)
    axes.margins(x=0.12)
    axes.invert_yaxis()


def draw(chart: Chart) -> Figure:
    height = 1.2 + 0.32 * len(chart.bars) if isinstance(chart, Bars) else 4.0
    figure = Figure(figsize=(8, height), layout="constrained")
    axes = figure.subplots()
    if isinstance(chart, Bars):
        _bars(axes, chart)
    else:
        _plot(axes, chart)
    # A name with two dollar signs would otherwise be read as a formula.
    axes.set_title(chart.title, loc="left", parse_math=False)
    axes.spines[["top", "right"]].set_visible(False)
    return figure
