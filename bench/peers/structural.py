"""Pennacchi's and the AT1P model against the same schemes in vectorised NumPy."""

from bench.peers.harness import Comparison, best_time
from coco_fast.contracts.coco_terms import CocoTerms
from coco_fast.models.at1p.firm_value import FirmValue
from coco_fast.models.at1p.model import at1p_model
from coco_fast.models.pennacchi.model import CoxIngersollRoss, JumpBank, pennacchi_model

PEER = "vectorised NumPy"


def comparisons():
    """Both sides run the same scheme, as the tests check, so each error is the standard error of the price."""
    from tests.models import naive_structural as naive

    bank = JumpBank(assets=1.1, coco=0.04, volatility=0.02, jump_rate=1, jump_mean=-0.01, jump_volatility=0.02)
    random = CoxIngersollRoss(initial=0.035, mean=0.069, reversion=0.114, volatility=0.07, correlation=-0.2)
    bond = {"terms": CocoTerms(coupon=0.05, maturity=5), "bank": bank, "equity_threshold": 0.02, "conversion_factor": 1}
    for label, rate in (("constant", 0.035), ("random", random)):
        ours, found = best_time(lambda rate=rate: pennacchi_model(**bond, rate=rate, paths=16_384, threads=1))
        scheme = naive.pennacchi(bank, coupon=0.05, maturity=5, rate=rate, threshold=0.02, factor=1, steps=1250)
        peers, (_, errors) = best_time(lambda scheme=scheme: naive.summary(scheme, 16_384), repeats=3, warm=False)
        task = f"Pennacchi, {label} rate, 16,384 paths of 1,250 steps"
        yield Comparison(task, PEER, ours, peers, found.standard_error, errors[0], target=4)

    firm = FirmValue(times=[1, 5, 10], volatilities=[0.33, 0.18, 0.165])
    shared = {"rate": 0.03, "ratio": 0.13, "trigger": 0.07}
    calls = [5, 10, 15, 20, 25]
    bond = {"terms": CocoTerms(coupon=0.07, maturity=30), "firm": firm, "call_times": calls, "threads": 1} | shared
    ours, found = best_time(lambda: at1p_model(**bond, paths=131_072))
    scheme = naive.at1p(firm, coupon=0.07, maturity=30, call_years=calls, **shared)
    peers, (_, errors) = best_time(lambda: naive.summary(scheme, 131_072), repeats=3, warm=False)
    task = "AT1P, 131,072 paths of 360 steps"
    yield Comparison(task, PEER, ours, peers, found.standard_error, errors[0], target=4)
