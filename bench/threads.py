"""What a second thread gives each kernel, through its public function: ``python -m bench.threads [TEXT]``.

The speed-up needs a quiet machine. The serial share does not: it is the part of the CPU time that the calling thread
spends while two others do the blocks, and by Amdahl's law it sets the most that two threads can give.
"""

import sys
import time
from functools import partial

import numpy as np

import coco_fast as cf
from bench.peers import barrier, capital_ratio, structural, survival
from bench.peers.closed_form import CALLS, random_shares

ROUNDS = 3


def _tasks():
    """Each is about a fifth of a second on one thread."""

    def bonds(rows):
        shares = {name: x for name, x in random_shares(rows).items() if name != "maturity"}
        return shares | {"coupon": 0.07, "reset_spread": 0.04, "call_times": CALLS}

    yield "`trigger_probability`", partial(cf.trigger_probability, **random_shares(4_000_000))
    yield "`equity_derivative`", partial(cf.equity_derivative, **random_shares(200_000), coupon=0.07)
    yield "`extension_model`", partial(cf.extension_model, **bonds(30_000))
    spreads = {"spread": np.linspace(0.01, 0.12, 2_000_000), "reset_spread": 0.04, "call_times": CALLS}
    yield "`extension_probabilities`", partial(cf.extension_probabilities, **spreads)
    yield "`at1`", partial(cf.at1, **bonds(1024))
    callable_bond = {"coupon": 0.06, "reset_spread": 0.04, "call_times": CALLS, "maturity": 50, "spread": 0.045}
    yield "`spread_model`", partial(cf.spread_model, **callable_bond, rate=np.linspace(0.01, 0.05, 4096))

    quotes = {"tenors": survival.TENORS, "recovery": 0.4, "discount": 0.03}
    one_date = {"spreads": survival.random_spreads(200_000), "trade_date": survival.TRADE}
    yield "`bootstrap_survival`, one date", partial(cf.bootstrap_survival, **quotes, **one_date)
    dates = np.datetime64("2020-01-01") + np.arange(40_000) % 1500
    history = {"spreads": survival.random_spreads(len(dates)), "trade_date": dates}
    yield "`bootstrap_survival`, 1,500 dates", partial(cf.bootstrap_survival, **quotes, **history)
    pool = {"spreads": np.linspace(0.003, 0.03, 125), "recovery": np.geomspace(0.2, 0.6, 125), "correlation": 0.3}
    pool |= {"attachment": 0.3, "detachment": 0.4, "maturity": 10, "discount": 0.03}
    yield "`price_tranches`, unequal recoveries", partial(cf.credit.price_tranches, **pool)
    yield "`simulate_tranches`", partial(cf.credit.simulate_tranches, **pool, paths=65_536)

    share = barrier.SHARE | {"trigger_price": 40, "steps": barrier.STEPS}
    yield "`simulate_barrier`", partial(cf.simulate_barrier, **share, paths=65_536)
    yield "`capital_ratio_model`", partial(cf.capital_ratio_model, **capital_ratio.CASE, paths=524_288)
    yield "`pennacchi_model`", partial(cf.pennacchi_model, **structural.PENNACCHI, rate=0.035, paths=16_384)
    firm = {"firm": cf.FirmValue(times=[1], volatilities=[0.2]), "ratio": 0.13, "trigger": 0.07, "rate": 0.03}
    yield "`at1p_model`", partial(cf.at1p_model, terms=cf.CocoTerms(coupon=0.07, maturity=30), **firm, paths=131_072)


def _measure(work, threads):
    """The seconds that pass, and the calling thread's share of the CPU time."""
    start, own, everyone = time.perf_counter(), time.thread_time(), time.process_time()
    work(threads=threads)
    return time.perf_counter() - start, (time.thread_time() - own) / (time.process_time() - everyone)


def main(only=""):
    print("| function | one thread | two threads | speed-up | serial share | most that it allows |")
    print("|---" * 6 + "|")
    for name, work in _tasks():
        if only not in name:
            continue
        work(threads=2)
        rounds = [[_measure(work, threads) for threads in (1, 2)] for _ in range(ROUNDS)]
        (one, _), (two, serial) = np.min(rounds, axis=0)
        times = f"{one * 1e3:.0f} ms | {two * 1e3:.0f} ms"
        print(f"| {name} | {times} | **{one / two:.2f}x** | {serial:.1%} | {2 / (1 + serial):.2f}x |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:2])
