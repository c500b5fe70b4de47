"""ISDA survival curves against QuantLib, and CDO tranches against the same recursion in NumPy."""

import datetime
from functools import partial

import numpy as np
import QuantLib as ql
from scipy.special import ndtr, ndtri

from bench.peers.harness import Comparison, best_time
from coco_fast import credit
from coco_fast.credit._one_factor import factor_step
from coco_fast.kernels.pool_losses import FACTOR_RANGE
from coco_fast.market.curves import DiscountCurve
from coco_fast.market.survival import SurvivalCurve, bootstrap_survival
from tests.credit import naive

TRADE = datetime.date(2023, 6, 15)
TENORS = ["6M", "1Y", "2Y", "3Y", "4Y", "5Y", "7Y", "10Y"]
NODE_DAYS = np.array([30, 91, 182, *(365 * np.array([1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 15]))])
ZERO_RATES = np.linspace(0.02, 0.035, len(NODE_DAYS))
BOUNDS = np.array([0, 2, 4, 7, 9.5, 12.5, 17, 100]) / 100
RECOVERY, RATE, CORRELATION = 0.4, 0.03, 0.25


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


def _survival_curves():
    discount = DiscountCurve.from_zero_rates(times=NODE_DAYS / 365, rates=ZERO_RATES)
    draws = np.random.default_rng(1)
    spreads = np.linspace(0.005, 0.015, 8) * draws.uniform(0.5, 4, (5000, 1)) * draws.uniform(0.98, 1.02, (5000, 8))
    terms = {"tenors": TENORS, "recovery": RECOVERY, "discount": discount, "trade_date": TRADE}
    rebuild, rows = _quantlib_bootstrapper(discount), spreads[:50].tolist()
    ours, curves = best_time(lambda: bootstrap_survival(spreads=spreads, **terms, threads=1))
    theirs, rebuilt = best_time(lambda: [rebuild(row) for row in rows])

    def repricing_error(survival):
        ends = credit.cds_maturity(trade_date=TRADE, tenor=TENORS).tolist()
        repriced = [naive.isda_par_spread(survival, discount.discount, TRADE, end, RECOVERY) for end in ends]
        return float(np.abs(np.subtract(repriced, rows[-1])).max())

    their_survival = np.vectorize(lambda time: rebuilt[-1].survivalProbability(float(time), True))
    errors = repricing_error(curves[len(rows) - 1].survival), repricing_error(their_survival)
    task = "eight-tenor ISDA survival curve, in a batch"
    yield Comparison(task, "QuantLib", ours / len(spreads), theirs / len(rows), *errors, target=100)


def _spreads_from(capped):
    """Tranche spreads from E[min(L, boundary)] on each premium date."""
    lost = np.vstack([np.zeros(len(BOUNDS) - 1), np.diff(capped) / np.diff(BOUNDS)])
    times, accrual = np.arange(1, 21) / 4, 0.25 * 365 / 360
    protection = np.exp(-RATE * (times - 0.125)) @ np.diff(lost, axis=0)
    return protection / (accrual * (np.exp(-RATE * times) @ (1 - lost[1:]) + 0.5 * protection))


def _whole_arrays(chances, levels):
    """The recursion as it is usually written."""
    states = np.zeros((levels, chances.shape[1]))
    states[0] = 1
    for chance in chances:
        moving = states * chance
        states = states - moving
        states[1:] += moving[:-1]
    return states


def _in_place(chances, levels):
    """With no temporary arrays, and only on the levels reached so far."""
    states, moving = np.zeros((2, levels + 1, chances.shape[1]))
    states[0] = 1
    for name, chance in enumerate(chances):
        top = min(name + 1, levels)
        np.multiply(states[:top], chance, out=moving[:top])
        states[:top] -= moving[:top]
        states[1 : top + 1] += moving[:top]
    return states[:levels]


def _numpy_tranches(hazards, recursion, truncated):
    """All dates and nodes at once, on our own nodes; ``truncated`` stops at the top attachment, as we do."""
    names, step = len(hazards), factor_step(CORRELATION, len(hazards))
    nodes = step * np.arange(-int(FACTOR_RANGE / step), int(FACTOR_RANGE / step) + 1)
    weights = np.exp(-0.5 * nodes**2)
    probabilities = -np.expm1(-np.outer(hazards, np.arange(1, 21) / 4))
    shifted = (ndtri(probabilities)[..., None] - np.sqrt(CORRELATION) * nodes) / np.sqrt(1 - CORRELATION)
    unit = (1 - RECOVERY) / names
    levels = int(BOUNDS[-2] / unit) + 1 if truncated else names + 1
    states = recursion(ndtr(shifted).reshape(names, -1), levels)
    distributions = states.reshape(levels, 20, -1) @ (weights / weights.sum())
    capped = BOUNDS - distributions.T @ np.maximum(BOUNDS - unit * np.arange(levels)[:, None], 0)
    capped[:, -1] = unit * probabilities.sum(axis=0)
    return _spreads_from(capped)


def _tranches():
    hazards = np.random.default_rng(1).uniform(0.003, 0.03, 100) / (1 - RECOVERY)
    terms = {"attachment": BOUNDS[:-1], "detachment": BOUNDS[1:], "recovery": RECOVERY, "correlation": CORRELATION}
    terms |= {"survival": SurvivalCurve.flat(hazards), "maturity": 5, "discount": DiscountCurve.flat(RATE)}
    capped_losses = np.minimum((1 - RECOVERY) * np.arange(101)[:, None] / 100, BOUNDS)
    by_date = [naive.loss_distribution(-np.expm1(-hazards * n / 4), [1] * 100, CORRELATION) for n in range(1, 21)]
    truth = _spreads_from(np.array(by_date) @ capped_losses)
    ours, spreads = best_time(lambda: credit.price_tranches(**terms, threads=1).spread, repeats=200)
    for peer, recursion, truncated in (
        ("NumPy, whole arrays", _whole_arrays, False),
        ("NumPy, in place", _in_place, False),
        ("NumPy, in place and cut at the top attachment", _in_place, True),
    ):
        theirs, their_spreads = best_time(partial(_numpy_tranches, hazards, recursion, truncated), repeats=20)
        errors = (float(np.abs(side - truth).max()) for side in (spreads, their_spreads))
        yield Comparison("seven tranches of 100 unequal names", peer, ours, theirs, *errors, target=20)


def comparisons():
    yield from _survival_curves()
    yield from _tranches()
