"""The structural and smile models: Pennacchi, beta-variance-gamma, AT1P and Madan."""

import numpy as np

from coco_fast.contracts.coco_terms import CocoTerms
from coco_fast.models.at1p.firm_value import FirmValue, bootstrap_at1p
from coco_fast.models.at1p.model import at1p_model
from coco_fast.models.beta_vg.model import beta_vg_model
from coco_fast.models.beta_vg.process import BetaVarianceGamma
from coco_fast.models.madan.balance_sheet import BalanceSheet
from coco_fast.models.madan.model import madan_model, madan_reduced_model
from coco_fast.models.madan.variance_gamma import VarianceGamma
from coco_fast.models.pennacchi.model import CoxIngersollRoss, pennacchi_model

from .cases import PENNACCHI, TERMS
from .measured import _Measured

BOND = {"terms": TERMS, "spot": 26.8, "rate": 0.015, "threads": 1}
RATIOS = {"ratio": 0.09, "trigger": 0.07}
PROCESS = BetaVarianceGamma(c=2, alpha1=3, beta1=4, alpha2=2, beta2=2.5)
FIRM = FirmValue(times=[1, 5, 10], volatilities=[0.33, 0.18, 0.165])
FACTOR = VarianceGamma(volatility=0.01, variance_rate=0.4, skew=-0.005)
FACTORS = dict.fromkeys(("asset_factor", "liability_factor", "common_factor", "opposite_factor"), FACTOR)
SHEET = BalanceSheet(assets=100, liabilities=90, debt=12, horizon=6, **FACTORS)


class Pennacchi(_Measured):
    params = ([4096, 65_536], ["constant", "random"])
    param_names = ("paths", "rate")

    def run(self, paths, rate):
        rates = CoxIngersollRoss(initial=0.035, mean=0.069, reversion=0.114, volatility=0.07)
        pennacchi_model(**PENNACCHI, rate=rates if rate == "random" else 0.035, paths=paths, threads=1)


class BetaVg(_Measured):
    params = ([10_000, 200_000],)
    param_names = ("paths",)

    def run(self, paths):
        beta_vg_model(**BOND, process=PROCESS, trigger_price=10, paths=paths)


class BetaVgTransforms(_Measured):
    params = ([10, 1000],)
    param_names = ("maturities",)

    def run(self, maturities):
        years = np.linspace(0.1, 10, maturities)
        PROCESS.hit_probability(level=0.4, maturity=years)
        PROCESS.option_price(spot=100, strike=90, maturity=years, rate=0.02)


class At1p(_Measured):
    params = ([10_000, 1_000_000],)
    param_names = ("paths",)

    def run(self, paths):
        at1p_model(**BOND, **RATIOS, firm=FIRM, call_times=[3, 4], paths=paths)


class At1pQuadrature(_Measured):
    params = ([9, 180],)
    param_names = ("calls",)

    def run(self, calls):
        bond = {"terms": CocoTerms(coupon=0.07, maturity=50), "firm": FIRM, "rate": 0.02, "method": "quadrature"}
        at1p_model(**bond, **RATIOS, call_times=np.linspace(5, 50, calls, endpoint=False))


class At1pBootstrap(_Measured):
    params = ([3, 10],)
    param_names = ("tenors",)

    def run(self, tenors):
        years = np.arange(1, tenors + 1)
        bootstrap_at1p(tenors=years, spreads=0.005 + 0.001 * years, recovery=0.4, discount=0.02)


class Madan(_Measured):
    params = ([10_000, 500_000], ["full", "reduced"])
    param_names = ("paths", "form")

    def run(self, paths, form):
        if form == "full":
            madan_model(**BOND, **RATIOS, sheet=SHEET, paths=paths)
        else:
            madan_reduced_model(**BOND, **RATIOS, paths=paths)
