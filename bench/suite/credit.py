"""Survival curves, single-name contracts, and pools."""

import numpy as np

from coco_fast import credit
from coco_fast.market.cds_bootstrap import bootstrap_survival
from coco_fast.market.survival import SurvivalCurve

TENORS = ["6M", "1Y", "2Y", "3Y", "4Y", "5Y", "7Y", "10Y"]
BOUNDS = np.array([0, 2, 4, 7, 9.5, 12.5, 17, 100]) / 100
MARKET = {"recovery": 0.4, "discount": 0.03, "threads": 1}


class SingleName:
    params = (100, 20_000)
    param_names = ("curves",)

    def setup(self, curves):
        self.spreads = np.linspace(0.005, 0.015, 8) * np.random.default_rng(1).uniform(0.5, 4, (curves, 1))
        self.dates = np.datetime64("2020-01-01") + np.arange(curves) % 1500
        self.curves = self.time_bootstrap(curves)
        self.time_value(curves)

    def time_bootstrap(self, curves):
        return bootstrap_survival(tenors=TENORS, spreads=self.spreads, trade_date=self.dates, **MARKET)

    def time_value(self, curves):
        credit.value_cds(survival=self.curves, maturity="5Y", coupon=0.01, **MARKET)

    def peakmem_bootstrap(self, curves):
        self.time_bootstrap(curves)

    def peakmem_value(self, curves):
        self.time_value(curves)


class Recursion:
    params = ((25, 125), ("equal", "unequal"))
    param_names = ("names", "recoveries")

    def setup(self, names, recoveries):
        self.pool = MARKET | {"spreads": np.linspace(0.003, 0.03, names), "maturity": 5, "correlation": 0.3}
        if recoveries == "unequal":
            self.pool["recovery"] = np.geomspace(0.2, 0.6, names)
        self.time_tranches(names, recoveries)

    def time_tranches(self, names, recoveries):
        credit.price_tranches(attachment=BOUNDS[:-1], detachment=BOUNDS[1:], **self.pool)

    def peakmem_tranches(self, names, recoveries):
        self.time_tranches(names, recoveries)


class Simulation:
    params = (10_000, 200_000)
    param_names = ("paths",)

    def setup(self, paths):
        sectors = np.arange(100) // 10
        self.matrix = np.where(np.eye(100), 1.0, np.where(sectors[:, None] == sectors, 0.5, 0.2))
        self.curves = SurvivalCurve.flat(np.linspace(0.005, 0.05, 100))
        self.time_tranches(64)
        self.time_basket(64)

    def time_tranches(self, paths):
        pool = {"survival": self.curves, "correlation": self.matrix, "maturity": 5}
        credit.simulate_tranches(attachment=BOUNDS[:-1], detachment=BOUNDS[1:], **pool, **MARKET, paths=paths)

    def time_basket(self, paths):
        pool = {"survival": self.curves[5:15], "correlation": self.matrix[5:15, 5:15], "maturity": 5}
        credit.simulate_basket(**pool, **MARKET, paths=paths)

    def peakmem_tranches(self, paths):
        self.time_tranches(paths)

    def peakmem_basket(self, paths):
        self.time_basket(paths)
