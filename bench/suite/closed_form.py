"""The barrier, credit, equity and extension kernels, and curves."""

import numpy as np

import coco_fast as cf

from .measured import _Measured

BOND = {"rate": 0.02, "dividend_yield": 0.03, "volatility": 0.35}


class Formulas(_Measured):
    params = ([1_000, 100_000], ["trigger", "credit", "equity", "extension", "implied_trigger", "discount"])
    param_names = ("rows", "function")

    def run(self, rows, function):
        share = BOND | {"spot": np.linspace(50, 150, rows), "threads": 1}
        bond = share | {"coupon": 0.07, "coupons_per_year": 4, "conversion_price": 90}
        {
            "trigger": lambda: cf.trigger_probability(**share, trigger_price=25, maturity=5),
            "credit": lambda: cf.credit_derivative(**bond, trigger_price=25, maturity=5),
            "equity": lambda: cf.equity_derivative(**bond, trigger_price=25, maturity=5),
            "extension": lambda: cf.extension_model(
                **bond, trigger_price=25, reset_spread=0.04, call_times=[5, 10, 15]
            ),
            "implied_trigger": lambda: cf.implied_trigger(**bond, price=100, maturity=5),
            "discount": lambda: cf.DiscountCurve.flat(0.02).discount(share["spot"]),
        }[function]()


class ExtensionProbabilities(_Measured):
    params = ([1, 10_000], [9, 200])
    param_names = ("rows", "calls")

    def run(self, rows, calls):
        spreads, times = np.linspace(0.02, 0.09, rows), np.linspace(5, 49, calls)
        cf.extension_probabilities(spread=spreads, reset_spread=0.04, call_times=times, threads=1)
