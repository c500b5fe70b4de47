import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from coco_fast.errors import InputError
from coco_fast.models.closed_form.barrier_simulation import simulate_barrier
from coco_fast.models.closed_form.trigger import trigger_probability
from tests.memory import peak_bytes

NORDEA = {
    "spot": 82.6,
    "trigger_price": 40,
    "rate": 0.015,
    "dividend_yield": 0.0345,
    "volatility": 0.2786,
    "maturity": 10,
}


def test_three_steps_give_a_trivariate_normal_probability():
    times = np.array([1, 2, 3]) * 10 / 3
    mean = -(0.015 - 0.0345 - 0.2786**2 / 2) * times
    law = stats.multivariate_normal(mean, 0.2786**2 * np.minimum.outer(times, times), seed=1)
    result = simulate_barrier(**NORDEA, steps=3, paths=1_000_000, seed=1)
    assert abs(result.probability - (1 - law.cdf(np.full(3, math.log(82.6 / 40))))) < 4 * result.standard_error
    assert result.standard_error == pytest.approx(math.sqrt(result.probability * (1 - result.probability) / 999_999))


def test_daily_steps_match_the_shifted_barrier_of_broadie_glasserman_and_kou():
    shifted = trigger_probability(**NORDEA | {"trigger_price": 40 * math.exp(-0.5826 * 0.2786 / math.sqrt(252))})
    result = simulate_barrier(**NORDEA, steps=2520, paths=100_000, seed=1)
    assert abs(result.probability - shifted) < 4 * result.standard_error


@given(st.floats(20, 75), st.floats(0.2, 0.8), st.floats(-0.02, 0.06), st.integers(1, 30), st.booleans())
def test_the_bridge_gives_the_continuous_probability(trigger_price, volatility, rate, steps, antithetic):
    share = NORDEA | {"trigger_price": trigger_price, "volatility": volatility, "rate": rate}
    result = simulate_barrier(**share, steps=steps, paths=20_000, bridge=True, antithetic=antithetic, seed=steps)
    assert abs(result.probability - trigger_probability(**share)) < 4 * result.standard_error


def test_standard_errors_match_the_scatter_between_seeds_and_antithetics_lower_both():
    errors = {}
    for antithetic in (False, True):
        runs = [simulate_barrier(**NORDEA, steps=8, paths=2000, seed=s, antithetic=antithetic) for s in range(400)]
        errors[antithetic] = np.mean([run.standard_error for run in runs])
        assert np.std([run.probability for run in runs]) == pytest.approx(errors[antithetic], rel=0.12)
    assert errors[True] < 0.7 * errors[False]


@pytest.mark.parametrize("antithetic", [False, True])
def test_returned_paths_are_the_ones_counted(antithetic):
    result = simulate_barrier(**NORDEA, steps=300, paths=5002, return_paths=True, antithetic=antithetic)
    assert result.paths.shape == (5002, 301)
    assert (result.paths[:, 0] == 82.6).all()
    assert (result.paths.min(axis=1) <= 40).mean() == pytest.approx(result.probability, abs=1e-14)
    assert simulate_barrier(**NORDEA, steps=300, paths=5002, antithetic=antithetic).probability == result.probability


@pytest.mark.parametrize("bridge", [False, True])
def test_threads_change_no_bit(bridge):
    one, two = (simulate_barrier(**NORDEA, steps=50, paths=30_001, bridge=bridge, threads=n) for n in (1, 2))
    assert one == two


def test_elements_share_their_draws_and_a_gap_spoils_only_its_own():
    spots = np.append(np.linspace(80, 81, 20), np.nan)
    result = simulate_barrier(**NORDEA | {"spot": spots}, steps=20, paths=5000)
    assert (np.diff(result.probability[:-1]) < 1e-15).all()
    assert result.probability[0] == simulate_barrier(**NORDEA | {"spot": 80}, steps=20, paths=5000).probability
    assert np.isnan(result.probability[-1])


def test_memory_does_not_grow_with_the_paths():
    def peak(paths):
        return peak_bytes(lambda: simulate_barrier(**NORDEA, steps=2, paths=paths, threads=1))

    peak(100)
    assert peak(10_000_000) < peak(100_000) + 20_000


@pytest.mark.parametrize("bridge", [False, True])
@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({"trigger_price": 82.6}, 1),
        ({"trigger_price": 90, "rate": 5}, 1),
        ({"trigger_price": 0}, 0),
        ({"maturity": 0}, 0),
        ({"volatility": 0}, 0),
        ({"volatility": 0, "dividend_yield": 0.2}, 1),
        ({"volatility": 1e6}, 1),
    ],
)
@pytest.mark.filterwarnings("ignore:.* is a decimal, so")  # the absurd sizes are meant
def test_limits(change, expected, bridge):
    result = simulate_barrier(**NORDEA | change, steps=5, paths=100, bridge=bridge)
    assert (result.probability, result.standard_error) == (expected, 0)


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        ({"steps": 0}, "steps"),
        ({"steps": 10**7}, "steps is .* above the limit"),
        ({"volatility": -0.1}, "volatility"),
        ({"spot": [80, 90], "return_paths": True}, "return_paths needs scalar"),
        ({"paths": 10**8, "return_paths": True}, "returned paths is .* above the limit"),
    ],
)
def test_bad_arguments_are_named(bad, message):
    with pytest.raises(InputError, match=message):
        simulate_barrier(**NORDEA | {"steps": 10} | bad)
