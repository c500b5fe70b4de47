"""Draws the pictures of cocos.md and tutorial.md, by following the tutorial: python -m docs.images.tutorial"""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import coco_fast as cf
from tests.manual import follow

HERE = Path(__file__).parent
BLUE, GREY, ORANGE = "#1f6fb2", "#555555", "#d1600a"


def new_axes(height: float, title: str) -> Axes:
    axes = Figure(figsize=(8, height), layout="constrained").subplots()
    axes.set_title(title, loc="left", fontsize=11)
    axes.spines[["top", "right"]].set_visible(False)
    return axes


def save(figure: Figure, name: str) -> None:
    figure.savefig(HERE / f"{name}.png", dpi=100, metadata={"Software": None})


def extension() -> Figure:
    spreads = np.linspace(0.01, 0.09, 81)
    price = partial(cf.spread_model, rate=0.02, coupon=0.06, coupons_per_year=1, reset_spread=0.04, maturity=50)
    calls = range(5, 50, 5)
    axes = new_axes(3.2, "A 6% AT1 with a reset spread of 400 bp, five years before its first call")
    always_called = price(spread=spreads, call_times=calls, call_margin=0.5)  # no price here is 50 points below par
    may_extend = price(spread=spreads, call_times=calls)
    axes.plot(1e4 * spreads, always_called.price, "--", color=GREY, label="if the call is certain")
    axes.plot(1e4 * spreads, may_extend.price, color=BLUE, label="if the bank may extend")
    axes.set(xlabel="spread, bp", ylabel="price")
    axes.legend(frameon=False)
    return axes.figure


def bands(marks: pd.DataFrame) -> Figure:
    axes = new_axes(3.2, "Marks and their 90% bands")
    for row in marks.sort_values(["source", "quality", "name"]).itertuples():
        is_doubtful = row.quality == "doubtful"
        colour = ORANGE if is_doubtful else GREY if row.source == "own" else BLUE
        axes.hlines(row.name, row.price_low, row.price_high, color=colour, linewidth=6, alpha=0.35)
        axes.plot(row.clean_price, row.name, "o", color=colour, markersize=4)
        label = f"{row.source}, doubtful" if is_doubtful else row.source
        axes.annotate(label, (row.price_high, row.name), (8, -3), textcoords="offset points", color=colour)
    axes.margins(x=0.2, y=0.08)
    axes.set_xlabel("clean price")
    return axes.figure


def losses(totals: pd.DataFrame) -> Figure:
    axes = new_axes(2, "The fund's loss in each scenario")
    bars = axes.barh(totals["scenario"], -totals["pnl"] / 1e6, color=BLUE, height=0.6)
    axes.bar_label(bars, fmt="%.1f", padding=4)
    axes.invert_yaxis()
    axes.set_xlabel("EUR million")
    return axes.figure


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        found = follow(HERE.parent / "tutorial.md", folder)
    save(extension(), "extension")
    save(bands(found["marks"]), "tutorial-marks")
    save(losses(found["thursday"].scenario_totals), "tutorial-scenarios")
    prices = cf.report.plot_prices(found["history"], isin="SYN000000001")
    prices.set_size_inches(8, 3.2)
    save(prices, "tutorial-backtest")
