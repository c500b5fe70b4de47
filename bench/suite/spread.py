"""The spread model's kernels."""

import numpy as np

import coco_fast as cf

from .measured import _Measured

BOND = {"rate": 0.02, "coupon": 0.07, "coupons_per_year": 4, "reset_spread": 0.05, "threads": 1}


class SpreadModel(_Measured):
    params = ([1, 2_000], [5, 0.25])
    param_names = ("rows", "years_between_calls")

    def run(self, rows, years_between_calls):
        cf.spread_model(spread=np.linspace(0.02, 0.09, rows), call_times=np.arange(5, 50, years_between_calls), **BOND)


class CallAdjustedSpread(_Measured):
    params = ([1, 2_000],)
    param_names = ("rows",)

    def run(self, rows):
        cf.call_adjusted_spread(price=np.linspace(70, 110, rows), call_times=np.arange(5, 50, 5), **BOND)
