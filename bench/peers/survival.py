"""ISDA survival curves against a scalar Numba loop, QuantLib and FinancePy.

FinancePy is GPL, and so stays in an environment of its own: set FINANCEPY_PYTHON to that environment's interpreter.
"""

import datetime
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import QuantLib as ql

import coco_fast as cf
from bench.peers import _scalar_cds
from bench.peers.harness import Row, Side
from tests.credit import naive

TRADE = datetime.date(2023, 6, 15)
TENORS = ["6M", "1Y", "2Y", "3Y", "4Y", "5Y", "7Y", "10Y"]
NODE_DAYS = np.array([30, 91, 182, *(365 * np.array([1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 15]))])
ZERO_RATES = np.linspace(0.02, 0.035, len(NODE_DAYS))
RECOVERY, FLAT_RATE = 0.4, 0.03
CURVES, QUANTLIB_CURVES = 5000, 10


def random_spreads(curves):
    draws = np.random.default_rng(1)
    return np.linspace(0.005, 0.015, 8) * draws.uniform(0.5, 4, (curves, 1)) * draws.uniform(0.98, 1.02, (curves, 8))


def _quantlib_bootstrapper(discount):
    """A function that changes the quotes of one live curve, and makes it rebuild."""
    today = ql.Date.from_date(TRADE)
    ql.Settings.instance().evaluationDate = today
    dates = [today + int(days) for days in (0, *NODE_DAYS)]
    factors = [1.0, *discount.discount(NODE_DAYS / 365)]
    rates = ql.YieldTermStructureHandle(ql.DiscountCurve(dates, factors, ql.Actual365Fixed()))
    quotes = [ql.SimpleQuote(0.01) for _ in TENORS]
    schedule = (0, ql.WeekendsOnly(), ql.Quarterly, ql.Following, ql.DateGeneration.CDS2015, ql.Actual360())
    standard = (True, True, ql.Date(), ql.Actual360(True), True, ql.CreditDefaultSwap.ISDA)
    helpers = [
        ql.SpreadCdsHelper(ql.QuoteHandle(quote), ql.Period(tenor), *schedule, RECOVERY, rates, *standard)
        for quote, tenor in zip(quotes, TENORS, strict=True)
    ]
    curve = ql.PiecewiseFlatHazardRate(today, helpers, ql.Actual365Fixed())

    def rebuild(spreads):
        for quote, spread in zip(quotes, spreads, strict=True):
            quote.setValue(spread)
        curve.survivalProbability(5.0)
        return curve

    return rebuild


def _financepy(python, spreads, ends):
    """Its seconds for one curve, and that curve."""
    today, *days = [(date.day, date.month, date.year) for date in (TRADE, *ends)]
    task = {"today": today, "ends": days, "spreads": spreads.tolist(), "rate": FLAT_RATE, "recovery": RECOVERY}
    script = Path(__file__).with_name("_financepy_timing.py")
    theirs = json.loads(subprocess.check_output([python, script], input=json.dumps(task), text=True).splitlines()[-1])
    times = [(end - TRADE).days / 365 for end in ends]
    defaults = 1 - np.array(theirs["survival"])
    return theirs["seconds"], cf.SurvivalCurve.from_default_probabilities(times=times, probabilities=defaults)


def _sides(spreads, zero_rates):
    """Ours and the scalar loop on one trade date, and the error of any curve: how far it misses the first quotes."""
    times, ends = NODE_DAYS / 365, cf.credit.cds_maturity(trade_date=TRADE, tenor=TENORS)
    discount = cf.DiscountCurve.from_zero_rates(times=times, rates=zero_rates)

    def error(survival):
        repriced = [naive.isda_par_spread(survival, discount.discount, TRADE, end, RECOVERY) for end in ends.tolist()]
        return np.abs(repriced - spreads[0]).max()

    def ours():
        return cf.bootstrap_survival(
            tenors=TENORS, spreads=spreads, recovery=RECOVERY, discount=discount, trade_date=TRADE
        )

    def scalar():
        return _scalar_cds.bootstrap(spreads, RECOVERY, np.datetime64(TRADE), ends, times, times * zero_rates)

    def scalar_error(found):
        knots, hazards = found
        return error(cf.SurvivalCurve.from_hazard_rates(times=knots, rates=hazards[0]).survival)

    return (
        Side("ours", ours, lambda curves: error(curves[0].survival), units=len(spreads)),
        Side("scalar Numba", scalar, scalar_error, units=len(spreads)),
        error,
    )


def rows():
    spreads = random_spreads(CURVES)
    ours, scalar, error = _sides(spreads, ZERO_RATES)
    rebuild = _quantlib_bootstrapper(cf.DiscountCurve.from_zero_rates(times=NODE_DAYS / 365, rates=ZERO_RATES))
    # The live curve is left on the first row of quotes.
    some = spreads[:QUANTLIB_CURVES][::-1].tolist()

    def quantlib_error(curves):
        return error(np.vectorize(lambda time: curves[-1].survivalProbability(float(time), True)))

    quantlib = Side("QuantLib", lambda: [rebuild(row) for row in some], quantlib_error, units=len(some))
    task = f"`bootstrap_survival`, eight tenors, each of {CURVES:,} curves"
    yield Row(task, ours, best=scalar, usual=quantlib, usual_target=400)

    if not (python := os.environ.get("FINANCEPY_PYTHON")):
        print("FinancePy is left out, because FINANCEPY_PYTHON is not set.", file=sys.stderr)
        return
    ours, scalar, flat_error = _sides(spreads, np.full(len(NODE_DAYS), FLAT_RATE))
    ends = cf.credit.cds_maturity(trade_date=TRADE, tenor=TENORS).tolist()
    financepy = Side(
        "FinancePy",
        lambda: _financepy(python, spreads[0], ends),
        lambda curve: flat_error(curve.survival),
        times_itself=True,
    )
    yield Row(f"{task}, on a flat rate", ours, best=scalar, usual=financepy)
