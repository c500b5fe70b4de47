import math

import numpy as np
import pytest

from coco_fast.kernels import solvers
from coco_fast.kernels.compiler.jit import kernel
from coco_fast.kernels.compiler.lane_logic import any_of, in_lane, isnt, sum_of, with_lane
from coco_fast.kernels.compiler.lane_runs import load_run, store_run
from coco_fast.kernels.compiler.lanes import LANES, every
from coco_fast.kernels.maths import choose, exp, log, normal_cdf

EDGES = np.array([-np.inf, -800, -3.5, -0.0, 5e-324, 0.3, 1, 2.5, 41, 710, np.inf, np.nan, -1, 1e-9, 7, -37])


@kernel
def in_lanes_and_alone(x, lanes, alone):
    for first in range(0, len(x), LANES):
        values = load_run(x, first)
        store_run(lanes[0], first, exp(values))
        store_run(lanes[1], first, log(values))
        store_run(lanes[2], first, normal_cdf(values))
        store_run(lanes[3], first, choose(isnt(values > 1.0) & (values >= -1.0), math.sqrt(abs(values)), -values))
    for i in range(len(x)):
        alone[0, i] = exp(x[i])
        alone[1, i] = log(x[i])
        alone[2, i] = normal_cdf(x[i])
        alone[3, i] = math.sqrt(abs(x[i])) if -1.0 <= x[i] <= 1.0 else -x[i]


@kernel
def lane_by_lane(x):
    values = every(0.0)
    for lane in range(LANES):
        values = with_lane(values, lane, x[lane])
    return in_lane(values, LANES - 1), sum_of(values), any_of(values == x[0]), any_of(values > 100.0)


@kernel
def searched(targets, roots, lowest):
    """The root of exp(x) − target and the minimum of exp(x) − target·x, both of which are ln(target)."""
    for first in range(0, len(targets), LANES):
        target = load_run(targets, first)
        low, middle, high = every(-5.0), every(0.1), every(5.0)
        search = solvers.start_root(low, exp(low) - target, high, exp(high) - target)
        while any_of(isnt(solvers.root_found(search, 1e-14))):
            guess = solvers.next_root_guess(search, 1e-14)
            narrowed = solvers.narrow_root(search, guess, exp(guess) - target)
            search = solvers.either_search(isnt(solvers.root_found(search, 1e-14)), narrowed, search)
        store_run(roots, first, solvers.best_root(search))

        at_low, at_high = exp(low) - target * low, exp(high) - target * high
        search = solvers.start_minimum(low, at_low, middle, exp(middle) - target * middle, high, at_high)
        while any_of(isnt(solvers.minimum_found(search, 1e-6))):
            guess = solvers.next_minimum_guess(search, 1e-6)
            narrowed = solvers.narrow_minimum(search, guess, exp(guess) - target * guess)
            search = solvers.either_search(isnt(solvers.minimum_found(search, 1e-6)), narrowed, search)
        store_run(lowest, first, solvers.best_minimum(search)[0])


def test_functions_give_in_lanes_what_they_give_alone():
    lanes, alone = np.empty((2, 4, len(EDGES)))
    in_lanes_and_alone(EDGES, lanes, alone)
    np.testing.assert_allclose(lanes, alone, rtol=4e-16)


def test_single_lanes_and_reductions():
    x = 2.0 ** -np.arange(LANES)
    assert lane_by_lane(x) == (x[-1], x.sum(), True, False)


def test_each_lane_has_a_search_of_its_own():
    targets = np.geomspace(0.05, 30, 16)
    roots, lowest = np.empty((2, 16))
    searched(targets, roots, lowest)
    assert roots == pytest.approx(np.log(targets), abs=1e-13)
    assert lowest == pytest.approx(np.log(targets), abs=1e-6)
