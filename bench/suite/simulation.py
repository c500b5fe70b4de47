"""Random draws, path simulation, and the models that trigger on the capital ratio."""

import numpy as np

from coco_fast.kernels import random
from coco_fast.models.capital.capital_ratio import capital_ratio_model
from coco_fast.models.capital.cet1 import cet1_model, implied_cet1_volatility
from coco_fast.models.capital.ratio_calibration import fit_ratio_process
from coco_fast.models.capital.ratio_processes import RatioProcess
from coco_fast.models.capital.ratio_tables import breach_table
from coco_fast.models.closed_form.barrier_simulation import simulate_barrier
from coco_fast.models.pennacchi.model import pennacchi_model

from .cases import PENNACCHI, TERMS
from .measured import _Measured

SHARE = {"spot": 82.6, "trigger_price": 40, "rate": 0.015, "dividend_yield": 0.0345, "volatility": 0.2786}
CREDIT_SUISSE = {"terms": TERMS, "ratio": 0.09, "trigger": 0.07, "spot": 26.8, "rate": 0.01522, "threads": 1}
DNB = {"trigger": 0.05125, "rate": 0.0164, "maturity": 5, "coupon": 0.0461, "coupons_per_year": 4, "threads": 1}


class Draws(_Measured):
    params = ([4096, 1_048_576], ["uniforms", "normals", "poissons", "gammas"])
    param_names = ("draws", "kind")

    def run(self, draws, kind):
        parameters = [0.5] if kind in ("poissons", "gammas") else []
        getattr(random, f"fill_{kind}")((1, 0, 1), 0, 0, *parameters, np.empty(draws))


class Barrier(_Measured):
    params = ([100_000, 10_000_000], [False, True])
    param_names = ("paths", "bridge")

    def run(self, paths, bridge):
        simulate_barrier(**SHARE, maturity=10, steps=40, paths=paths, bridge=bridge, threads=1)


class CapitalRatio(_Measured):
    params = ([100_000, 10_000_000], [0.0, 0.5])
    param_names = ("paths", "correlation")

    def run(self, paths, correlation):
        capital_ratio_model(**CREDIT_SUISSE, paths=paths, correlation=correlation)


class ControlVariates(_Measured):
    params = ([4096, 65_536], ["barrier", "capital ratio", "pennacchi"])
    param_names = ("paths", "model")

    def run(self, paths, model):
        sampling = {"paths": paths, "control_variate": True}
        if model == "barrier":
            simulate_barrier(**SHARE, maturity=10, steps=2520, **sampling, threads=1)
        elif model == "capital ratio":
            capital_ratio_model(**CREDIT_SUISSE, **sampling)
        else:
            pennacchi_model(**PENNACCHI, rate=0.035, **sampling, threads=1)


class ReturnedPaths(_Measured):
    params = ([1000, 100_000], ["share", "ratio"])
    param_names = ("paths", "process")

    def run(self, paths, process):
        if process == "share":
            simulate_barrier(**SHARE, maturity=10, steps=40, paths=paths, return_paths=True, threads=1)
        else:
            capital_ratio_model(**CREDIT_SUISSE, paths=paths, return_paths=True)


class BreachTable(_Measured):
    params = ([32_768, 1_048_576],)
    param_names = ("paths",)

    def run(self, paths):
        breach_table.cache_clear()
        breach_table(RatioProcess.published(), 0.13, 40, paths, 1)


class RatioFit(_Measured):
    params = ([40, 4000],)
    param_names = ("quarters",)

    def run(self, quarters):
        fit_ratio_process(ratios=0.13 + 0.003 * np.random.default_rng(1).standard_t(5, quarters))


class Cet1(_Measured):
    params = ([1000, 100_000], ["price", "implied volatility"])
    param_names = ("rows", "task")

    def run(self, rows, task):
        ratios = np.linspace(0.08, 0.2, rows)
        if task == "price":
            cet1_model(**DNB, ratio=ratios, volatility=0.4)
        else:
            implied_cet1_volatility(**DNB, ratio=ratios, price=95)
