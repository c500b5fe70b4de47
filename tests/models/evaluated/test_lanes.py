"""The filter's kernels against dense Gaussian algebra."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from coco_fast.kernels.evaluated.inputs import DRIVERS, QUOTE, STEP, TERMS, Panel, records
from coco_fast.models.evaluated.lanes import deal_bonds, run_blind
from coco_fast.models.evaluated.priors import Priors

_LEARNING = ("market", "bank", "stress", "heat", "noise", "drift")
GAUSSIAN = replace(
    Priors(**{f"{name}_learning": 0.0 for name in _LEARNING}),
    **{"tail": 1e12, "level_tail": 1e12, "level_weight": 1e12, "own_doubt": 0.0, "own_rate_doubt": 0.0},
    **{"beta_doubt": 0.0, "move_doubt": 0.0, "lasting_move": 0.0},
)
PER_POINT = 0.05


def panel_of(banks, years_to_call, clock):
    steps, terms = records(STEP, len(clock)), records(TERMS, len(banks))
    steps.clock = clock
    terms.bank = banks
    terms.first_exit_day = 365 * np.asarray(years_to_call)
    terms.end_day = terms.last_day = 1e5
    return Panel(steps, terms, np.zeros((len(clock), max(banks) + 1, DRIVERS)), np.zeros((len(clock), 1)))


def quotes_of(bonds, steps, states):
    quotes = records(QUOTE, len(states))
    quotes.bond, quotes.step, quotes.state, quotes.per_point = bonds, steps, states, PER_POINT
    return quotes


@settings(max_examples=10)
@given(seed=st.integers(0, 1000))
def test_a_lone_bond_is_a_gaussian_process(seed):
    random, priors = np.random.default_rng(seed), replace(GAUSSIAN, level_doubt=1e4)
    clock = np.cumsum(random.uniform(0.002, 0.03, 12))
    states = 1.8 + random.normal(0, 0.03, 11)
    panel = panel_of([0], [1e6], clock)
    run = run_blind(panel, priors.as_records(), quotes_of([], [], []), np.array([0]), np.ones(12, bool))
    found = run.follow(0, quotes_of(0, np.arange(11), states), np.array([11]), np.array([11]))[0]

    common = priors.market_move**2 + priors.middle_move**2 / 4 + priors.currency_move**2 + priors.bank_move**2
    drift = common + priors.own_move**2 + (priors.own_move_points * PER_POINT) ** 2
    noise = (priors.noise_points * PER_POINT) ** 2
    fading = noise * priors.discount_ratio**2 * np.exp(-np.abs(clock[:, None] - clock) / priors.discount_years)
    covariance = 100 + drift * np.minimum.outer(clock, clock) + fading + noise * np.eye(12)
    weights = np.linalg.solve(covariance[:11, :11], covariance[11, :11])
    assert found.state == pytest.approx(states[0] + weights @ (states - states[0]), abs=1e-6)
    variance = covariance[11, 11] - weights @ covariance[11, :11]
    assert found.variance + found.points_variance * PER_POINT**2 == pytest.approx(variance, rel=1e-5)


@settings(max_examples=10)
@given(seed=st.integers(0, 1000))
def test_the_level_is_a_regression_with_an_effect_for_each_bank(seed):
    random = np.random.default_rng(seed)
    priors = replace(GAUSSIAN, noise_points=1e-6, bank_move=0.0, distress_move=0.0)
    banks, years = random.integers(0, 4, 15), random.uniform(0.5, 9, 15)
    states = 1.8 + random.normal(0, 0.2, 14)
    prior = priors.as_records()
    run = run_blind(
        panel_of(banks, years, [0.0]), prior, quotes_of(np.arange(14), 0, states), np.array([14]), np.ones(1, bool)
    )

    exposures = np.zeros((15, 8))
    exposures[:, [0, 5]] = 1
    exposures[:, 1], exposures[:, 2] = (1 + years / 2) ** -3, 1 / (1 + (years / 5) ** 2) - 0.5
    covariance = exposures @ prior.level_covariance[0] @ exposures.T + priors.bank_level**2 * (banks[:, None] == banks)
    scatter = priors.own_level**2 * (1 + (priors.level_duration * PER_POINT) ** 2)
    weights = np.linalg.solve(covariance[:14, :14] + scatter * np.eye(14), covariance[14, :14])
    usual = exposures @ prior.usual_levels[0]
    assert run.news.level[0, 0] == pytest.approx(usual[14] + weights @ (states - usual[:14]), abs=1e-6)
    variance = covariance[14, 14] - weights @ covariance[14, :14] + priors.own_level**2
    assert run.news.level_variance[0, 0] == pytest.approx(variance, rel=1e-5)


@given(st.lists(st.tuples(st.integers(0, 4), st.integers(0, 50), st.integers(1, 50)), min_size=1, max_size=30))
def test_dealing_parts_a_banks_bonds_and_looks_only_back(bonds):
    banks, firsts, lives = np.array(sorted(bonds, key=lambda bond: bond[1])).T
    ends = firsts + lives
    groups = deal_bonds(banks, firsts, ends)
    for bond in range(len(banks)):
        siblings = np.flatnonzero((banks == banks[bond])[:bond] & (ends > firsts[bond])[:bond])
        assert len(siblings) >= 12 or groups[bond] not in groups[siblings]
    half = len(banks) // 2 + 1
    assert deal_bonds(banks[:half], firsts[:half], ends[:half]).tolist() == groups[:half].tolist()
