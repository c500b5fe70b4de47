"""Whether the standard errors of the control variates are honest: ``python -m bench.standard_errors [SEEDS]``.

Each case is run on many seeds. An honest error equals the scatter of the results, and about 95% of the results lie
within 1.96 errors of their mean. That mean is checked against a plain run, on a seed of its own, of as many paths.
"""

import sys
from functools import partial

import numpy as np

import coco_fast as cf
from bench.peers.barrier import SHARE
from bench.peers.capital_ratio import CASE
from bench.peers.structural import FLAT_RATE, PENNACCHI, RANDOM_RATE

SEEDS = 200
BARRIER = partial(cf.simulate_barrier, **SHARE, trigger_price=40)
BANK = partial(cf.pennacchi_model, **PENNACCHI, steps_per_year=50)
CASES = {
    "`simulate_barrier`, 120 steps": (partial(BARRIER, steps=120), "probability", 4096),
    "`simulate_barrier`, 2,520 steps": (partial(BARRIER, steps=2520), "probability", 2048),
    "Credit Suisse": (partial(cf.capital_ratio_model, **CASE), "price", 4096),
    "Pennacchi, 250 steps, a constant rate": (partial(BANK, rate=FLAT_RATE), "price", 2048),
    "Pennacchi, 250 steps, a random rate": (partial(BANK, rate=RANDOM_RATE), "price", 2048),
}


def main(seeds):
    print("| case | paths | scatter over stated error | within 1.96 errors | mean less a plain run's |")
    print("|---" * 5 + "|")
    for name, (simulate, field, paths) in CASES.items():
        runs = [simulate(paths=paths, seed=seed, control_variate=True) for seed in range(seeds)]
        results = np.array([getattr(run, field) for run in runs])
        errors = np.array([run.standard_error for run in runs])
        scatter = results.std(ddof=1) / np.sqrt(np.mean(errors**2))
        covered = np.mean(np.abs(results - results.mean()) < 1.96 * errors)
        plain = simulate(paths=paths * seeds, seed=seeds)
        gap = f"{results.mean() - getattr(plain, field):+.2g} ± {plain.standard_error:.2g}"
        print(f"| {name} | {paths:,} | {scatter:.2f} | {covered:.1%} | {gap} |", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else SEEDS)
