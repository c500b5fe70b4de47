"""Drawing a chart as inline SVG. A page has hundreds, and each would cost Matplotlib a hundred times as long."""

import functools
import itertools
from collections.abc import Iterator
from html import escape

import numpy as np
from markupsafe import Markup

from coco_fast._arrays import Floats
from coco_fast.report.charts import Bars, Chart, Plot, Series
from coco_fast.report.ticks import Ticks, date_ticks, number_ticks, signed

_LEAST_LEFT, _RIGHT, _TOP, _BOTTOM = 44, 14, 8, 22
_LETTER = 7
"""About the width of a letter, in pixels."""
_BAR_PITCH = 22
_LONGEST_LABEL = 30
_LONGEST_STEP = 2400
"""In half pixels, more than any chart is wide."""


def _span(values: Floats, margin: float) -> tuple[float, float]:
    known = values[np.isfinite(values)]
    low, high = (float(known.min()), float(known.max())) if known.size else (0.0, 1.0)
    room = margin * (high - low) if high - low > 1e-9 * max(abs(high), 1) else max(1.0, 1e-6 * abs(high))
    return low - room, high + room


@functools.cache
def _step_texts() -> np.ndarray:
    """The text of each step, with the space or the sign that sets it apart. A negative step counts from the end."""
    steps = [*range(_LONGEST_STEP + 1), *range(-_LONGEST_STEP, 0)]
    return np.array([str(step) if step < 0 else f" {step}" for step in steps], dtype=object)


def _path(x: Floats, y: Floats) -> str:
    """Whole steps in half pixels, each from the point before, which is the shortest text. A lone point is a dot."""
    known = np.isfinite(x + y)
    places = np.zeros((np.count_nonzero(known) + 1, 2), dtype=np.int64)
    places[1:, 0] = np.rint(2 * x[known])
    places[1:, 1] = np.rint(2 * y[known])
    steps = _step_texts()[(places[1:] - places[:-1]).ravel()].tolist()
    follows_gap = np.append(True, ~known[:-1])[known]
    edges = [*(2 * np.flatnonzero(follows_gap)).tolist(), len(steps)]
    runs = (steps[start:end] for start, end in itertools.pairwise(edges))
    return "".join("m" + "".join(run).lstrip() + " 0 0" * (len(run) == 2) for run in runs)


def _band(series: Series, x: Floats, low: Floats, high: Floats) -> str:
    """Out along the top and back along the bottom, for each unbroken stretch."""
    known = np.isfinite(x + low + high)
    edges = np.flatnonzero(np.diff(known, prepend=False, append=False)).tolist()
    stretches = [slice(start, end) for start, end in zip(edges[::2], edges[1::2], strict=True)]
    outline_x = [np.concatenate([x[rows], x[rows][::-1], [np.nan]]) for rows in stretches]
    outline_y = [np.concatenate([high[rows], low[rows][::-1], [np.nan]]) for rows in stretches]
    outline = _path(np.concatenate([[], *outline_x]), np.concatenate([[], *outline_y]))
    return f'<path class="band" style="fill:{series.colour}" d="{outline}"/>'


def _marks(series: Series, x: Floats, y: Floats) -> Iterator[str]:
    if series.is_line:
        yield f'<path class="{series.style}" stroke="{series.colour}" d="{_path(x, y)}"/>'
        return
    yield f'<g class="{series.style}" color="{series.colour}">'
    for point in np.flatnonzero(np.isfinite(x + y)).tolist():
        name = f"<title>{escape(series.names[point])}</title>" if len(series.names) else ""
        yield f'<circle cx="{x[point]:.0f}" cy="{y[point]:.0f}" r="3">{name}</circle>'
    yield "</g>"


def _x_ticks(plot: Plot, low: float, high: float, width: int) -> Ticks:
    """Short labels, which are small numbers or bare years, can stand closer together."""
    if plot.x_label:
        return number_ticks(low, high, width // (35 if max(high, -low) < 100 else 65))
    return date_ticks(low, high, width // (45 if high - low > 8 * 365 else 65))


def _plot(plot: Plot, width: int, height: int) -> Iterator[str]:
    right, bottom = width - _RIGHT, height - _BOTTOM - 16 * bool(plot.x_label)
    x_values = np.concatenate([*(series.x for series in plot.series), plot.x_reaches])
    y_values = np.concatenate([*(series.heights for series in plot.series), plot.y_reaches])
    x_low, x_high = _span(x_values, 0.04 if plot.x_label else 0.005)
    y_low, y_high = _span(y_values, 0.04)
    y_ticks = number_ticks(y_low, y_high, height // 30)
    left = max([_LEAST_LEFT, *(_LETTER * len(text) + 9 for _, text in y_ticks)])
    x_scale = (right - left) / (x_high - x_low)
    y_scale = (bottom - _TOP) / (y_high - y_low)
    x_ticks = _x_ticks(plot, x_low, x_high, width)
    across = [(round(left + (x - x_low) * x_scale), text) for x, text in x_ticks]
    up = [(round(bottom - (y - y_low) * y_scale), text) for y, text in y_ticks]

    grid = [f"M{x} {_TOP}V{bottom}" for x, _ in across] + [f"M{left} {y}H{right}" for y, _ in up]
    yield f'<path class="grid" d="{"".join(grid)}"/><g class="end">'
    yield from (f'<text x="{left - 5}" y="{y + 4}">{text}</text>' for y, text in up)
    yield '</g><g class="middle">'
    for x, text in across:
        if x + len(text) * _LETTER / 2 <= width:
            yield f'<text x="{x}" y="{bottom + 15}">{text}</text>'
    if plot.x_label:
        yield f'<text x="{(left + right) // 2}" y="{height - 4}">{escape(plot.x_label)}</text>'
    yield "</g>"
    for series in plot.series:
        across_at = left + (series.x - x_low) * x_scale
        up_at = bottom - (series.y - y_low) * y_scale
        if series.y_high is None:
            yield from _marks(series, across_at, up_at)
        else:
            yield _band(series, across_at, up_at, bottom - (series.y_high - y_low) * y_scale)


def _bars(chart: Bars, width: int) -> Iterator[str]:
    labels = [bar.label[: _LONGEST_LABEL - 1] + "…" if bar.label[_LONGEST_LABEL:] else bar.label for bar in chart.bars]
    values = [signed(format(bar.value, chart.style)) for bar in chart.bars]
    left, room = (round(_LETTER * max(map(len, texts))) + 12 for texts in (labels, values))
    ends = [sorted((bar.start, bar.start + bar.value)) for bar in chart.bars]
    low, high = min(0.0, *(end[0] for end in ends)), max(0.0, *(end[1] for end in ends))
    scale = (width - left - room) / (high - low or 1.0)
    yield f'<path class="zero" d="M{left - low * scale:.0f} 0V{_BAR_PITCH * len(labels)}"/>'
    for row, (bar, label, value, (start, end)) in enumerate(zip(chart.bars, labels, values, ends, strict=True)):
        x, y, length = left + (start - low) * scale, row * _BAR_PITCH, max((end - start) * scale, 1.0)
        yield f'<text class="end" x="{left - 8}" y="{y + 15}">{escape(label)}</text>'
        yield f'<rect x="{x:.0f}" y="{y + 4}" width="{length:.0f}" height="14" fill="{bar.colour}"/>'
        yield f'<text x="{x + length + 5:.0f}" y="{y + 15}">{value}</text>'


def svg_figure(chart: Chart, width: int, height: int) -> Markup:
    """The chart with its caption and legend. Bars take the height that they need."""
    if isinstance(chart, Bars):
        unit, legend, height, body = chart.unit, "", _BAR_PITCH * len(chart.bars), _bars(chart, width)
    else:
        unit, body = chart.y_label, _plot(chart, width, height)
        keys = (f'<li class="{s.style}" style="--c:{s.colour}">{escape(s.label)}' for s in chart.series if s.label)
        legend = f'<ul class="legend">{"".join(keys)}</ul>'
    title = escape(chart.title)
    return Markup(
        f'<figure style="width:{width}px"><figcaption>{title} <small>{escape(unit)}</small></figcaption>{legend}'
        f'<svg viewBox="0 0 {width} {height}" role="img" aria-label="{title}">{"".join(body)}</svg></figure>'
    )
