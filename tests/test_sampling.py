import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from coco_fast._sampling import Sampling
from coco_fast.errors import InputError
from coco_fast.kernels.random import fill_normals


def values(source, count):
    normals = np.empty(count)
    fill_normals(source, 0, 0, normals)
    return np.array([normals, np.exp(normals), 1e6 + normals**2, np.full(count, 0.1)])


@given(st.integers(2, 7000), st.booleans(), st.sampled_from([64, 4096]))
def test_streaming_moments_equal_those_of_all_the_paths(pairs, antithetic, block):
    sampling = Sampling.checked(paths=2 * pairs, seed=pairs, antithetic=antithetic)
    rows = sampling.collect(values, 4)
    independent = (rows[::2] + rows[1::2]) / 2 if antithetic else rows
    estimate = sampling.estimate(values, block)
    assert estimate.mean == pytest.approx(independent.mean(axis=0), rel=1e-12, abs=1e-14)
    errors = independent.std(axis=0, ddof=1) / np.sqrt(len(independent))
    assert estimate.standard_error == pytest.approx(errors, rel=1e-8, abs=1e-14)


def test_a_constant_has_no_error():
    estimate = Sampling.checked(paths=10_001, seed=1).estimate(values)
    assert (estimate.mean[3], estimate.standard_error[3]) == (0.1, 0.0)


def test_more_paths_extend_the_same_sample():
    few, many = (Sampling.checked(paths=paths, seed=1).collect(values, 4) for paths in (101, 9000))
    np.testing.assert_array_equal(few, many[:101])


def test_threads_change_no_bit():
    one, three = (Sampling.checked(paths=50_001, seed=1, threads=n).estimate(values) for n in (1, 3))
    assert one.mean.tobytes() == three.mean.tobytes()
    assert one.standard_error.tobytes() == three.standard_error.tobytes()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"paths": 1}, "paths must be at least 2"),
        ({"paths": 10.5}, "paths must be a whole number"),
        ({"paths": 10**10}, "paths is 10,000,000,000, above the limit"),
        ({"paths": 11, "antithetic": True}, "paths must be even"),
        ({"antithetic": "no"}, "antithetic must be True or False"),
        ({"seed": -1}, "seed must be at least 0"),
        ({"seed": 2**63}, "seed is .* above the limit"),
        ({"seed": None}, "seed must be a number"),
        ({"threads": 0}, "threads"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        Sampling.checked(**{"paths": 10, "seed": 1} | arguments)
