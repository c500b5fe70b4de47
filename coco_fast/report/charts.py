"""What a chart shows, apart from how it is drawn. The page draws it as SVG, and `figures` with Matplotlib."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from coco_fast._arrays import Floats, Ints
from coco_fast.engine.registry import built_in_names, model_names

# Okabe and Ito's colours, which stay apart for colour-blind readers, and enough more for every built-in model.
_PALETTE = (
    "#0072b2",
    "#e69f00",
    "#009e73",
    "#cc79a7",
    "#56b4e9",
    "#8c6d31",
    "#d55e00",
    "#6a51a3",
    "#882255",
    "#999933",
)
BLUE, ORANGE, RED = _PALETTE[0], _PALETTE[1], _PALETTE[6]
_LEADING_MODEL = "evaluated"
LONGEST_JOIN = 21
"""Days. A line is broken over a longer gap."""
INK, GREY, PALE, GRID = "#1b1f24", "#667080", "#b4bcc8", "#e6e9ee"


def colour_of(model: str) -> str:
    """The same for a model in every chart."""
    names = built_in_names("pricer")
    if model not in names:
        names = model_names("pricer")
    names = sorted(names, key=lambda name: name != _LEADING_MODEL)
    return _PALETTE[names.index(model) % len(_PALETTE)] if model in names else GREY


@dataclass(frozen=True, eq=False)
class Series:
    """A NaN breaks a line. ``names`` says what each point is. A ``band`` reaches from ``y`` up to ``y_high``."""

    label: str
    x: Floats
    y: Floats
    colour: str
    style: Literal["line", "dashed", "points", "rings", "band"] = "line"
    names: Sequence[str] = ()
    y_high: Floats | None = None

    @property
    def heights(self) -> Floats:
        return self.y if self.y_high is None else np.append(self.y, self.y_high)

    @property
    def is_line(self) -> bool:
        return self.style in ("line", "dashed")


@dataclass(frozen=True, eq=False)
class Plot:
    """Series on two axes. With no ``x_label``, x is in days since 1970.

    ``x_reaches`` and ``y_reaches`` are values that are always on the axis.
    """

    title: str
    y_label: str
    series: Sequence[Series]
    x_label: str = ""
    y_reaches: tuple[float, ...] = ()
    x_reaches: tuple[float, ...] = ()


@dataclass(frozen=True)
class Bar:
    """A bar from ``start`` to ``start + value``, with the value written beside it."""

    label: str
    value: float
    colour: str
    start: float = 0.0


@dataclass(frozen=True, eq=False)
class Bars:
    """Horizontal bars, the first on top. ``style`` is the format of their values."""

    title: str
    unit: str
    bars: Sequence[Bar]
    style: str = ".2f"


Chart = Plot | Bars


def waterfall(steps: Mapping[str, float], level: float = 0.0) -> list[Bar]:
    """A bar for each step, which starts where the one before ended."""
    bars = []
    for label, step in steps.items():
        bars.append(Bar(label, step, BLUE if step > 0 else RED, level))
        level += step
    return bars


def day_axis(dates: pd.Series) -> Floats:
    """Dates as a `Plot` takes them."""
    return dates.to_numpy().astype("datetime64[D]").astype(np.float64)


def telling_points(y: Floats, points: int) -> Ints:
    """About this many points of a line: its ends, and of each stretch the lowest, the highest and any break."""
    if len(y) <= points:
        return np.arange(len(y))
    width = -(-2 * len(y) // points)
    padded = np.full(-(-len(y) // width) * width, y[-1])
    padded[: len(y)] = y
    stretches = padded.reshape(-1, width)
    gaps = np.isnan(stretches)
    starts = np.arange(0, len(y), width)
    kept = np.zeros(len(y), dtype=bool)
    if gaps.any():
        kept[(starts + gaps.argmax(1))[gaps.any(1)]] = True
        known = np.flatnonzero(~np.isnan(y))
        kept[known[:1]] = kept[known[-1:]] = True
        kept[starts + np.where(gaps, np.inf, stretches).argmin(1)] = True
        kept[starts + np.where(gaps, -np.inf, stretches).argmax(1)] = True
    else:
        kept[0] = kept[-1] = True
        kept[starts + stretches.argmin(1)] = True
        kept[starts + stretches.argmax(1)] = True
    return np.flatnonzero(kept)


def thinned(x: Floats, y: Floats, points: int) -> tuple[Floats, Floats]:
    rows = telling_points(y, points)
    return x[rows], y[rows]


def broken_at_gaps(days: Floats, *lines: Floats) -> tuple[Floats, ...]:
    """The days and each line, with a NaN wherever the next day is too far off to join.

    A line of monthly values is not broken at every month.
    """
    steps = np.diff(days)
    if not (steps > LONGEST_JOIN).any():
        return days, *lines
    gaps = np.flatnonzero(steps > max(LONGEST_JOIN, 2 * np.median(steps))) + 1
    return np.insert(days, gaps, days[gaps]), *(np.insert(line, gaps, np.nan) for line in lines)


def daily_line(days: Floats, values: Floats, points: int) -> tuple[Floats, Floats]:
    days, values = broken_at_gaps(days, values)
    return thinned(days, values, points)
