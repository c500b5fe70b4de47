"""Yields, Z-spreads, relative value, the screen, model comparison and the studies."""

import numpy as np
import pandas as pd

from coco_fast.analytics.payments import cash_flows
from coco_fast.analytics.yields import clean_price_from_yield, yield_from_clean_price, z_spread_from_clean_price
from coco_fast.contracts.terms import Bond
from coco_fast.jobs.backtest import backtest
from coco_fast.jobs.relative_value import relative_value
from coco_fast.jobs.screen import screen
from coco_fast.jobs.study import parameter_study
from coco_fast.measures.compare import compare

from .measured import example

BOND = Bond(
    issue_date="2018-09-12",
    first_call_date="2025-09-12",
    call_every_months=6,
    coupon=0.0725,
    coupons_per_year=2,
    day_count="30/360",
    reset_spread=0.04332,
)


class Yields:
    params = ([1_000, 100_000], ["call", "worst"])
    param_names = ("rows", "to")

    def setup(self, rows, to):
        random = np.random.default_rng(1)
        self.prices, self.yields = random.uniform(70, 115, rows), random.uniform(0.03, 0.12, rows)
        self.shared = {"date": BOND.issue_date + random.integers(0, 2500, rows), "rate": 0.02, "to": to, "threads": 1}
        yield_from_clean_price(BOND, date="2020-03-02", clean_price=100)

    def time_yield_from_price(self, rows, to):
        yield_from_clean_price(BOND, clean_price=self.prices, **self.shared)

    def time_price_from_yield(self, rows, to):
        clean_price_from_yield(BOND, bond_yield=self.yields, **self.shared)

    def time_z_spread_from_price(self, rows, to):
        z_spread_from_clean_price(BOND, clean_price=self.prices, **self.shared)

    def peakmem_yield_from_price(self, rows, to):
        self.time_yield_from_price(rows, to)


class CashFlows:
    params = ("call", "perpetuity")
    param_names = ("to",)

    def setup(self, to):
        self.time_cash_flows(to)

    def time_cash_flows(self, to):
        cash_flows(BOND, date="2020-03-02", to=to, rate=0.02)

    def peakmem_cash_flows(self, to):
        self.time_cash_flows(to)


class RelativeValue:
    params = (1, 1500)
    param_names = ("dates",)

    def setup(self, dates):
        random, bonds = np.random.default_rng(1), np.tile(np.arange(171), dates)
        self.table = pd.DataFrame(
            {
                "date": pd.bdate_range("2015-01-01", periods=dates).repeat(171),
                "issuer": bonds % 42,
                "spread_to_call_bp": random.uniform(300, 600, len(bonds)),
                "reset_spread_bp": random.uniform(300, 700, 171)[bonds],
                "years_to_call": random.uniform(1, 9, 171)[bonds],
            }
        )

    def time_relative_value(self, dates):
        relative_value(self.table)

    def peakmem_relative_value(self, dates):
        relative_value(self.table)


class OnABook:
    params = (16, 171)
    param_names = ("bonds",)
    timeout = 300

    def setup(self, bonds):
        self.book = example(bonds, days=250)
        self.results = backtest(self.book, models=["credit", "equity", "relative-value"], threads=1)

    def time_screen(self, bonds):
        screen(self.book)

    def time_relative_value_model(self, bonds):
        backtest(self.book, models=["relative-value"], threads=1)

    def time_compare(self, bonds):
        compare(self.results)

    def time_parameter_study(self, bonds):
        parameter_study(self.book, inputs=["volatility"], models=["credit"], threads=1)
