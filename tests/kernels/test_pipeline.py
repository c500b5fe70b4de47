"""What the shortened pipeline writes for itself, held against plain Python."""

import gc
import itertools
import math
import weakref
from typing import NamedTuple

import numba
import numpy as np
import pytest

from coco_fast.kernels.compiler.jit import INTERPRETED, KNOWN_NUMBA, helper, kernel

pytestmark = pytest.mark.skipif(INTERPRETED or not KNOWN_NUMBA, reason="the pipeline is not in use")


def uncached(function):
    compiled = kernel(function)
    compiled._cache.load_overload = compiled._cache.save_overload = lambda *_: None
    return compiled


def test_min_and_max_treat_nan_and_mixed_numbers_as_python_does():
    def extremes(a, b, c, whole):
        return min(a, b), max(a, b), min(a, b, c), max(a, b, c), min(whole, a), max(whole, 3), min(whole, -7)

    compiled = uncached(extremes)
    for numbers in itertools.product([math.nan, -math.inf, -1.5, 4.0], repeat=3):
        np.testing.assert_array_equal(compiled(*numbers, 2), extremes(*numbers, 2))


@pytest.mark.parametrize("arrange", [np.ascontiguousarray, np.asfortranarray, lambda table: table[::-1, ::2]])
def test_items_are_read_and_written_where_numpy_has_them(arrange):
    def shuffle(table, flags, row, column):
        table[row, column] = table[-1, np.uint8(1)] * 1000 + table[np.int32(row)][column]
        table[0, 0] = 7.9
        flags[row] = table[row, column] > 0 and not flags[0]

    compiled = uncached(shuffle)
    for row, column in itertools.product([-3, -1, 0, 2], [-2, 0, 1]):
        ours, theirs = ([arrange(np.arange(24).reshape(4, 6)), np.zeros(4, bool)] for _ in range(2))
        compiled(*ours, row, column)
        shuffle(*theirs, row, column)
        np.testing.assert_equal(ours, theirs)


def test_a_variable_set_in_some_rounds_of_a_loop_is_read_in_others():
    def wander(count):
        total = 0.0
        for step in range(count):
            if step % 3 == 0:
                held = step * 0.5
            total += held * step
        return total + held

    compiled = uncached(wander)
    assert [compiled(count) for count in range(1, 9)] == [wander(count) for count in range(1, 9)]


def test_ranges_count_as_in_python():
    def tally(start, stop):
        total = 0
        for number in range(start, stop):
            total = 3 * total + number
        for number in range(stop):
            total = 5 * total + number
        for number in range(stop, start, -2):
            total = 7 * total + number
        return total

    compiled = uncached(tally)
    for ends in itertools.product([-3, 0, 1, 4], repeat=2):
        assert compiled(*ends) == tally(*ends)


def test_an_error_deep_in_a_kernel_reaches_python():
    @helper
    def fill(out, step):
        for place in range(0, len(out), step):
            out[place] = 1.0

    middle = helper(lambda out, step: fill(out, step))
    compiled = uncached(lambda out, step: middle(out, step))
    out = np.zeros(3)
    compiled(out, 2)
    assert list(out) == [1.0, 0.0, 1.0]
    with pytest.raises(ValueError, match="must not be zero"):
        compiled(out, 0)


class Pair(NamedTuple):
    given: np.ndarray
    other: np.ndarray


def test_arrays_live_as_long_as_they_are_held_and_no_longer():
    @uncached
    def pick(pair, rounds):
        chosen = pair.given[1:]
        for step in range(rounds):
            both = Pair(chosen, np.full(100, float(step)))
            chosen = both.other[2:] if step % 2 else both.given
        return chosen, pair.other[:2]

    for rounds, expected in [(0, 8.0), (1, 8.0), (2, 1.0), (5, 3.0)]:
        pair = Pair(np.full(100, 8.0), np.full(100, 9.0))
        watched = [weakref.ref(array) for array in pair]
        chosen, part = pick(pair, rounds)
        del pair
        assert [array() is not None for array in watched] == [expected == 8.0, True]
        # This would take over any memory that was freed too early.
        pick(Pair(np.zeros(100), np.zeros(100)), 12)
        assert set(chosen) == {expected}
        assert list(part) == [9.0, 9.0]
        del chosen, part
        assert [array() for array in watched] == [None, None]


def test_a_failed_compilation_names_its_cause_and_leaves_the_collector_on():
    broken = helper(lambda x: x.no_such_field)
    with pytest.raises(numba.TypingError, match="no_such_field"):
        uncached(lambda x: broken(x))(1.0)
    assert gc.isenabled()


def test_other_peoples_functions_are_compiled_as_ever():
    assert uncached(lambda a, b: min(a, b))(1, 2) == 1
    theirs = numba.njit(lambda numbers: min(numbers))
    assert theirs((3, 1, 2)) == 1
    assert theirs.overloads[theirs.signatures[0]].type_annotation is not None
