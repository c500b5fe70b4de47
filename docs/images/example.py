"""Draws example.png, the README's chart. Run it after a change to the example book or to the evaluated model."""

from pathlib import Path

import coco_fast as cf
from coco_fast.report import plot_prices

LAG = 20

results = cf.backtest(cf.example_book(bonds=24, issuers=6), models=["evaluated"], lag=LAG, start="2019-01-01")
whole_period = results.metrics[results.metrics["isin"] != "ALL"].query("observations > 0.95 * observations.max()")
# The bond with the median error, so that the chart flatters nothing.
typical = whole_period.sort_values("rmse").iloc[len(whole_period) // 2]

figure = plot_prices(results, isin=typical["isin"])
figure.set_size_inches(8, 3.2)
errors = f"error {typical['rmse']:.2f} points, against {typical['last_price_rmse']:.2f} for the old price"
figure.axes[0].set_title(f"A synthetic bond, its own price {LAG} days old: {errors}", loc="left", fontsize=11)
figure.savefig(Path(__file__).with_suffix(".png"), dpi=100, metadata={"Software": None})
