"""Reproduces the CDS hedge table of docs/risk.md: python -m bench.cds_hedge DATA, the folder of the real books."""

import argparse
import warnings
from pathlib import Path

import numpy as np

import coco_fast as cf
from coco_fast.book.history import Market
from coco_fast.engine.settings import Settings
from coco_fast.jobs.history import figures_through_history
from coco_fast.measures.durations import durations_of
from coco_fast.measures.hedges import CDS_ELASTICITY, cds_hedge_ratios

YEARS = 5.0
FIGURES = {
    "price": lambda _, priced: priced.days.market_price,
    "ratio": lambda valuation, priced: cds_hedge_ratios(
        priced.days, priced.values.dirty_price, durations_of(valuation, priced)
    ),
    "hazard": lambda _, priced: priced.days.survival.integral_by_row(np.full(len(priced.days), YEARS)) / YEARS,
    "rate": lambda _, priced: priced.days.curves.integral_by_row(np.full(len(priced.days), YEARS)) / YEARS,
    "loss": lambda _, priced: 1 - priced.days.cds_recovery,
}


def risk_left(days, lag, elasticity):
    """The deviation of the hedged change in price over that of the unhedged, with the ratio of the earlier day."""
    decay = days["hazard"] + days["rate"]
    annuity = -np.expm1(-YEARS * decay) / decay
    on_protection = 100 * (days["hazard"] * days["loss"]).diff(lag) * annuity
    on_bond = days["price"].diff(lag)
    return (on_bond + elasticity / CDS_ELASTICITY * days["ratio"].shift(lag) * on_protection).std() / on_bond.std()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    warnings.simplefilter("ignore", cf.DataWarning)
    market = Market(cf.read_book(parser.parse_args().data / "bank-book"))
    table = figures_through_history(market, Settings(models=["spread"], lag=0), FIGURES, None, None).dropna()
    for isin, days in table.groupby("isin"):
        print(f"{isin}: {len(days):,} days, median ratio {days['ratio'].median():.1f}")
        for elasticity in (CDS_ELASTICITY, 1.0):
            left = ", ".join(f"{risk_left(days, lag, elasticity):.2f} over {lag}" for lag in (1, 20))
            print(f"  risk left at an elasticity of {elasticity:g}: {left}")


if __name__ == "__main__":
    main()
