"""Survival curves against FinancePy, which is GPL and so stays in an environment of its own.

Set FINANCEPY_PYTHON to that environment's interpreter.
"""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np

import coco_fast as cf
from bench.peers.credit import RATE, RECOVERY, TENORS, TRADE
from bench.peers.harness import Comparison, best_time
from tests.credit import naive


def comparisons():
    if not (python := os.environ.get("FINANCEPY_PYTHON")):
        print("FinancePy is left out, because FINANCEPY_PYTHON is not set.", file=sys.stderr)
        return
    spreads, ends = np.linspace(0.005, 0.015, 8), cf.credit.cds_maturity(trade_date=TRADE, tenor=TENORS).tolist()
    today, *days = [(date.day, date.month, date.year) for date in (TRADE, *ends)]
    task = json.dumps({"today": today, "ends": days, "spreads": spreads.tolist(), "rate": RATE, "recovery": RECOVERY})
    output = subprocess.check_output([python, Path(__file__).with_name("_financepy_timing.py")], input=task, text=True)
    theirs = json.loads(output.splitlines()[-1])
    times = np.array([0, *((end - TRADE).days / 365 for end in ends)])
    hazards = -np.diff(np.log([1, *theirs["survival"]])) / np.diff(times)

    batch = spreads * np.linspace(1, 4, 5000)[:, None]
    terms = {"tenors": TENORS, "recovery": RECOVERY, "discount": RATE, "trade_date": TRADE}
    ours, curves = best_time(lambda: cf.bootstrap_survival(spreads=batch, **terms))

    def error(curve):
        discount = cf.DiscountCurve.flat(RATE).discount
        return np.abs(
            [naive.isda_par_spread(curve.survival, discount, TRADE, end, RECOVERY) for end in ends] - spreads
        ).max()

    errors = error(curves[0]), error(cf.SurvivalCurve.from_hazard_rates(times=times[1:], rates=hazards))
    yield Comparison(
        "eight-tenor survival curve, in a batch", "FinancePy", ours / len(batch), theirs["seconds"], *errors
    )
