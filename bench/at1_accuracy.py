"""Reproduces the tables of docs/at1.md.

python -m bench.at1_accuracy errors BOOK      every model's error at lags 1, 5 and 20
python -m bench.at1_accuracy causes BOOK      where the at1 model's error comes from
python -m bench.at1_accuracy defaults BOOK    the search for the defaults, on data before 2021
python -m bench.at1_accuracy grid             the default grid's error on random bonds
"""

import argparse
import itertools
from dataclasses import replace

import numpy as np
import pandas as pd

import coco_fast as cf
from coco_fast.engine.observe import observe
from coco_fast.engine.settings import Settings
from coco_fast.engine.valuation import Wanted, make_pricers, value_bonds
from coco_fast.jobs.backtest import backtest_job

PERIODS = {"all": {}, "before 2021": {"end": "2020-12-31"}, "from 2021": {"start": "2021-01-01"}}
MODELS = ("at1", "credit", "equity", "extension", "cet1", "ratio", "at1p")
CANDIDATES = {
    "non_viability_elasticity": (0.5, 1, 2, 3),
    "non_viability_intensity": (0.03, 0.1, 0.3),
    "cancellation_ratio": (1, 2, 4),
    "call_margin": (0, 0.01, 0.05),
}


def _scores(book, **settings):
    metrics = cf.backtest(book, **settings).metrics.query("isin != 'ALL'")
    return metrics.assign(ratio=metrics["rmse"] / metrics["last_price_rmse"])


def errors(book, models):
    scores = pd.concat(
        _scores(book, models=models, lag=lag, **dates).assign(lag=lag, period=period)
        for lag in (1, 5, 20)
        for period, dates in PERIODS.items()
    )
    figures = ["observations", "rmse", "last_price_rmse", "ratio"]
    return scores.set_index(["isin", "period", "lag", "model"])[figures].sort_index()


def _moves(job, pricers, listing, dates):
    """Since each day's mark: the market's move, and the model's, one cause after another."""
    valuation = next(value_bonds(job.market, [Wanted(listing, dates)], pricers, job.settings))
    priced = valuation.priced
    if priced is None:
        return pd.DataFrame()
    mark_dates = valuation.columns["calibration_date"][priced.rows]
    mark = observe(job.market, priced.days.bonds, priced.days.bond, mark_dates, job.settings).days
    held, prices = ["spot", "dividend_yield", "curves", "survival"], [valuation.columns["last_price"][priced.rows]]
    for first in (0, 2, 3, 4):
        days = replace(priced.days, **{name: getattr(mark, name) for name in held[first:]})
        prices.append(valuation.pricer.value(days, priced.calibration).dirty_price - days.accrued)
    causes = dict(zip(("time", "share", "rates", "cds"), np.diff(prices, axis=0), strict=True))
    return pd.DataFrame(causes | {"market": priced.days.market_price - prices[0]}).dropna()


def causes(book):
    """The error at lag 20, as a share of the old price's: as it is, and with one cause left out or best scaled."""
    rows = {}
    for period, window in PERIODS.items():
        job = backtest_job(book, Settings(models=["at1"], lag=20, **window))
        pricers = make_pricers(job.market, job.settings)
        for listing, dates in itertools.chain(*job.groups):
            moves = _moves(job, pricers, listing, dates)
            if len(moves):
                market = moves.pop("market")
                error, share = market - moves.sum(axis=1), moves["share"]
                variants = {"model": error} | {f"without {cause}": error + moves[cause] for cause in moves}
                variants["best delta"] = error - share * (error @ share) / (share @ share)
                rows[listing.isin, period] = {
                    name: np.sqrt((x @ x) / (market @ market)) for name, x in variants.items()
                }
    return pd.DataFrame(rows).T.sort_index()


def defaults(book):
    """For each candidate, the error at lag 20 as a share of the old price's; best first."""
    rows = []
    for values in itertools.product(*CANDIDATES.values()):
        parameters = dict(zip(CANDIDATES, values, strict=True))
        scores = _scores(book, models=["at1"], lag=20, parameters={"at1": parameters}, **PERIODS["before 2021"])
        rows.append(parameters | scores.set_index("isin")["ratio"].to_dict() | {"mean": scores["ratio"].mean()})
    return pd.DataFrame(rows).sort_values("mean", ignore_index=True)


def grid(each=16):
    """Quantiles of the distance in points from the price that refinements 2 and 4 extrapolate to."""
    random, misses = np.random.default_rng(4), []
    kinds = [{}, {"conversion_price": 80}, {"write_up_ratio": 2}, {"survival": cf.SurvivalCurve.flat(0.03)}]
    schedules = [(4, 0.25), (2, 5), (1, 1), (1, None)]
    for first, (frequency, every), kind in itertools.product((0.02, 0.3, 2.1, 5, 10), schedules, kinds):
        calls = {"call_times": np.arange(first, 45, every), "maturity": first + 45} if every else {"maturity": first}
        bond = {
            "trigger_price": 100 * np.exp(-np.exp(random.uniform(np.log(0.1), np.log(4), each))),
            "volatility": np.exp(random.uniform(np.log(0.15), np.log(0.8), each)),
            "rate": random.uniform(-0.005, 0.06, each),
            "dividend_yield": random.uniform(0, 0.08, each),
            **{"spot": 100, "coupon": 0.07, "coupons_per_year": frequency, "reset_spread": 0.05},
        }
        default, finer, finest = (cf.at1(**bond, **calls, **kind, refinement=n).price for n in (1, 2, 4))
        misses.append(np.abs(default - finest - (finest - finer) / 3))
    return pd.Series(np.concatenate(misses)).describe([0.5, 0.9, 0.99])


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("table", choices=["errors", "causes", "defaults", "grid"])
    parser.add_argument("book", nargs="?")
    parser.add_argument("--model", action="append", help="for errors; by default all that are out of sample")
    arguments = parser.parse_args()
    if arguments.table == "grid":
        table = grid()
    elif arguments.book is None:
        parser.error("this table needs a book")
    else:
        book = cf.read_book(arguments.book)
        priced = book.select(sorted(set(book.prices["isin"])))
        tables = {
            "errors": lambda book: errors(book, arguments.model or MODELS),
            "causes": causes,
            "defaults": defaults,
        }
        table = tables[arguments.table](priced)
    print(table.round(4).to_string())


if __name__ == "__main__":
    main()
