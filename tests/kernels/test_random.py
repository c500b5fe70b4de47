import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numba import njit
from scipy import stats

from coco_fast.kernels.paths import merton_step
from coco_fast.kernels.random import (
    fill_four_normals,
    fill_gammas,
    fill_normals,
    fill_poissons,
    fill_uniforms,
    four_normals,
    philox,
)

FILLS = [
    (fill_uniforms, ()),
    (fill_normals, ()),
    (fill_poissons, (3.5,)),
    (fill_gammas, (0.4,)),
]


def draw(fill, *parameters, size=400_000, seed=1, first=0, sign=1, step=0, stream=0):
    out = np.empty(size)
    fill((seed, first, sign), step, stream, *parameters, out)
    return out


@njit
def words(key, c0, c1, c2, c3):
    return philox(key, c0, c1, c2, c3)


@pytest.mark.parametrize(
    ("counter", "key", "expected"),
    [
        ("0 0 0 0", "0 0", "6627e8d5 e169c58d bc57ac4c 9b00dbd8"),
        ("ffffffff ffffffff ffffffff ffffffff", "ffffffff ffffffff", "408f276d 41c83b0e a20bc7c6 6d5451fd"),
        ("243f6a88 85a308d3 13198a2e 03707344", "a4093822 299f31d0", "d16cfe09 94fdcceb 5001e420 24126ea1"),
    ],
)
def test_philox_gives_the_known_answers_of_random123(counter, key, expected):
    counter, key, expected = ([int(word, 16) for word in text.split()] for text in (counter, key, expected))
    packed = int(np.array(key[0] | key[1] << 32, np.uint64).astype(np.int64))
    assert list(words(packed, *counter)) == expected


def test_normals_are_the_box_muller_transform_of_the_uniforms():
    radial, angular = draw(fill_uniforms).reshape(-1, 2).T
    radius, x = np.sqrt(-2 * np.log(radial)), (2 * angular + 0.5) % 1 - 0.5
    expected = np.column_stack([np.sin(np.pi * x), np.where(angular < 0.5, 1, -1) * np.cos(np.pi * x)])
    # Single precision rounds ln u by about 1e-7, which the square root magnifies near zero.
    error = np.abs(draw(fill_normals).reshape(-1, 2) - radius[:, None] * expected).max(axis=1)
    assert (error < 4e-7 * radius + 1e-7 / radius).all()


def test_the_three_ways_to_draw_normals_agree():
    one = njit(lambda index: four_normals(1, index, 0, 0, 1))
    assert draw(fill_normals, size=2048)[-4:] == pytest.approx(one(511), rel=1e-6)
    chosen, runs = np.arange(600)[::-2].copy(), np.empty(1200)
    fill_four_normals((1, 0, 1), 0, 0, chosen, runs)
    np.testing.assert_allclose(runs.reshape(4, -1).T, draw(fill_normals, size=2400).reshape(-1, 4)[chosen], rtol=1e-6)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("fill", "parameters", "law"),
    [
        (fill_uniforms, (), stats.uniform()),
        (fill_normals, (), stats.norm()),
        *[(fill_gammas, (shape,), stats.gamma(shape)) for shape in (0.02, 0.7, 1.0, 40.0)],
    ],
)
def test_draws_follow_their_distribution(fill, parameters, law, sign):
    sample = draw(fill, *parameters, sign=sign, size=100_000)
    assert stats.kstest(sample, law.cdf).pvalue > 1e-3
    assert abs(sample.mean() - law.mean()) < 4 * law.std() / np.sqrt(len(sample))


def test_normal_tails_have_the_right_mass():
    sample = draw(fill_normals, size=8_000_000)
    for level in (2, 3, 4, 4.5):
        expected = len(sample) * stats.norm.sf(level)
        for found in ((sample > level).sum(), (sample < -level).sum()):
            assert abs(found - expected) < 4 * np.sqrt(expected)


@pytest.mark.parametrize("mean", [0.0, 1e-9, 0.2026, 12.8, 70.0, 5000.0])
def test_poisson_counts_are_the_quantiles_of_the_uniforms(mean):
    expected = stats.poisson.ppf(draw(fill_uniforms, size=4096), mean)
    np.testing.assert_array_equal(draw(fill_poissons, mean, size=4096), expected)


@pytest.mark.parametrize("power", [1, 2])
def test_paths_are_uncorrelated_with_each_other(power):
    steps = 20_000
    paths = np.array([draw(fill_normals, size=64, step=step) for step in range(steps)]) ** power
    scores = np.corrcoef(paths.T)[np.triu_indices(64, 1)] * np.sqrt(steps)
    assert np.abs(scores).max() < 4.5
    assert stats.kstest(scores, "norm").pvalue > 1e-3


@pytest.mark.parametrize("other", [{"seed": 2}, {"seed": 1 + 2**32}, {"step": 1}, {"stream": 1}, {"first": 4}])
def test_neighbouring_addresses_are_uncorrelated(other):
    assert abs(np.corrcoef(draw(fill_normals), draw(fill_normals, **other))[0, 1]) < 4 / np.sqrt(400_000)


@given(st.sampled_from(FILLS), st.integers(0, 2**63 - 1), st.integers(0, 40), st.integers(1, 40))
def test_a_draw_does_not_depend_on_its_block(fill, seed, start, length):
    whole = draw(fill[0], *fill[1], size=64 * 80, seed=seed)
    part = draw(fill[0], *fill[1], size=64 * length, first=64 * start, seed=seed)
    np.testing.assert_array_equal(part, whole[64 * start : 64 * (start + length)])


def test_antithetic_draws_mirror():
    np.testing.assert_array_equal(draw(fill_normals, sign=-1), -draw(fill_normals))
    np.testing.assert_array_equal(draw(fill_uniforms, sign=-1), 1 - draw(fill_uniforms))


def test_a_merton_step_has_mertons_distribution():
    step = njit(lambda work: merton_step((3, 0, 1), 0, 0, 0.01, 0.1, (1.5, -0.2, 0.15), work[0], work[1], work[2]))
    work = np.zeros((3, 40_000))
    step(work)
    jumps = np.arange(20)[:, None]
    given_jumps = stats.norm(0.01 - 0.2 * jumps, np.sqrt(0.1**2 + jumps * 0.15**2))
    assert stats.kstest(work[0], lambda x: (stats.poisson.pmf(jumps, 1.5) * given_jumps.cdf(x)).sum(0)).pvalue > 1e-3
