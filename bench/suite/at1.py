"""The AT1 model's kernels, and its backtest."""

import numpy as np

import coco_fast as cf

from .measured import _Measured

BOND = {"trigger_price": 15, "rate": 0.02, "dividend_yield": 0.03, "volatility": 0.35, "coupon": 0.07}
CALLS = {"coupons_per_year": 4, "reset_spread": 0.05, "call_times": np.arange(5, 50, 0.25)}


class At1(_Measured):
    params = ([1, 1_000], ["write_down", "temporary_write_down", "cds"])
    param_names = ("rows", "kind")

    def run(self, rows, kind):
        extra = {"temporary_write_down": {"write_up_ratio": 2}, "cds": {"survival": cf.SurvivalCurve.flat(0.02)}}
        cf.at1(spot=np.linspace(100, 150, rows), **BOND, **CALLS, **extra.get(kind, {}), threads=1)


class At1Backtest(_Measured):
    params = ([2, 8],)
    param_names = ("bonds",)

    def prepare(self, bonds):
        self.book = cf.example_book(bonds=bonds, issuers=2, days=500)

    def run(self, bonds):
        cf.backtest(self.book, models=["at1"], threads=1)
