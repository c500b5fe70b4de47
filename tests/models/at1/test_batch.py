from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import coco_fast as cf
from coco_fast.contracts.bond_set import BondSet
from coco_fast.contracts.dates import day_numbers
from coco_fast.models.at1 import batch, calibration
from coco_fast.models.at1.solver import Inputs, Solver

TERMS = {"issue_date": "2018-03-02", "coupon": 0.06}
CALLABLE = TERMS | {"first_call_date": "2023-03-02", "reset_spread": 0.04}
BONDS = BondSet(
    [
        cf.Bond(**CALLABLE, coupons_per_year=4, call_every_months=3),
        cf.Bond(**CALLABLE, coupons_per_year=1, call_every_months=7),
        cf.Bond(**CALLABLE, coupons_per_year=2, call_every_months=60),
        cf.Bond(**TERMS, maturity_date="2026-03-02"),
    ]
)
FIRST_DAY = float(day_numbers("2019-01-02"))


def flat(rates):
    return np.column_stack([0 * rates, 0 * rates, rates])[:, :, None]


def plain_rows(bonds, bond, day):
    """Write-downs with no CDS curve."""
    ones = np.ones(len(bond))
    return Inputs(
        bond=bond,
        day=day,
        next_exit=bonds.next_exits(bond, day),
        coupon=0.06 * ones,
        curves=flat(0.02 * ones),
        hazards=flat(np.nan * ones),
        spot=100 * ones,
        dividend_yield=0.03 * ones,
        volatility=0.4 * ones,
        conversion_price=np.inf * ones,
        conversion_fraction=ones,
        non_viability_intensity=0.1 * ones,
        non_viability_elasticity=2 * ones,
        non_viability_recovery=0 * ones,
        cancellation_ratio=2 * ones,
        write_up_ratio=np.inf * ones,
        call_margin=0.01 * ones,
    )


def mixed_rows(seed, count):
    random = np.random.default_rng(seed)
    rows = plain_rows(BONDS, random.integers(len(BONDS), size=count), FIRST_DAY + random.integers(2000, size=count))
    loss = random.integers(3, size=count)
    return replace(
        rows,
        hazards=flat(random.choice([np.nan, 0.002, 0.01], count)),
        volatility=random.uniform(0.2, 0.7, count),
        conversion_price=np.where(loss == 0, 70.0, np.inf),
        write_up_ratio=np.where(loss == 1, 2.0, np.inf),
        non_viability_recovery=random.choice([0.0, 0.3], count),
    )


def fixed(trigger_price, rows):
    return batch.Fit(np.full(len(rows), trigger_price), np.zeros(len(rows)))


def test_no_bit_depends_on_the_other_rows():
    rows = mixed_rows(1, 36)
    marks = np.linspace(0.6, 1.3, len(rows))
    fit = batch.calibrate(BONDS.packed, rows, marks, threads=2)
    together = batch.details(BONDS.packed, rows, fit, threads=2)
    assert 0 < np.count_nonzero(fit.carried_spread) < len(rows)
    assert (batch.price(BONDS.packed, rows, fit) == together.price).all()
    assert (batch.value(BONDS.packed, rows, fit).expected_life == together.expected_life).all()
    for row in range(0, len(rows), 2):
        own_fit = batch.calibrate(BONDS.packed, rows[[row]], marks[[row]])
        assert (own_fit.trigger_price[0], own_fit.carried_spread[0]) == (
            fit.trigger_price[row],
            fit.carried_spread[row],
        )
        alone = vars(batch.details(BONDS.packed, rows[[row]], own_fit))
        calls = alone.pop("calls")[0]
        assert (calls == together.calls[row, : len(calls)]).all()
        for name, figures in (alone.pop("parts") | alone).items():
            assert figures[0] == (together.parts | vars(together))[name][row], name


@settings(max_examples=5)
@given(st.integers(0, 10**6))
def test_the_quick_search_agrees_with_the_ladder(seed):
    rows = mixed_rows(seed, 24)
    marks = np.random.default_rng(seed).uniform(0.7, 1.05, len(rows))
    fit = batch.calibrate(BONDS.packed, rows, marks)
    assert batch.price(BONDS.packed, rows, fit) == pytest.approx(marks, abs=2e-9)
    solver = Solver(BONDS.packed, rows)
    trigger_price, found = calibration.search_ladder(solver, solver.rows, marks)
    assert fit.trigger_price[found] == pytest.approx(trigger_price[found], rel=1e-6)


def test_a_write_down_takes_one_rough_solve_and_two_full_ones(monkeypatch):
    rows = plain_rows(BONDS, np.arange(3), np.full(3, FIRST_DAY))
    solves = []
    run = Solver._run

    def counted(solver, some, terms, coarseness):
        solves.extend([coarseness] * len(some))
        return run(solver, some, terms, coarseness)

    monkeypatch.setattr(Solver, "_run", counted)
    batch.calibrate(BONDS.packed, rows, np.array([0.9, 1.0, 1.05]))
    assert solves == [4] * 3 + [1] * 6


def test_a_volatile_bank_with_a_cds_curve_gets_its_trigger_back():
    rows = plain_rows(BONDS, np.full(3, 2), np.full(3, FIRST_DAY))
    rows = replace(rows, volatility=np.full(3, 0.9), hazards=flat(np.full(3, 0.01)))
    triggers = np.array([0.05, 1.0, 70.0])
    marks = batch.price(BONDS.packed, rows, fixed(triggers, rows))
    solver = Solver(BONDS.packed, rows)
    assert calibration.search_ladder(solver, solver.rows, marks)[0] == pytest.approx(triggers, rel=1e-6)
    assert batch.calibrate(BONDS.packed, rows, marks).trigger_price == pytest.approx(triggers, rel=1e-6)


@pytest.mark.parametrize(("years_to_call", "volatility", "hazard"), [(1, 0.4, 0.015), (2, 0.25, 0.005), (4, 0.7, 0.03)])
def test_a_mark_just_under_the_price_with_no_trigger_is_met_by_a_trigger(years_to_call, volatility, hazard):
    discounts = np.array([0.0005, 0.001, 0.003, 0.01])
    ones = np.ones(len(discounts))
    day = float(day_numbers(CALLABLE["first_call_date"])) - 365 * years_to_call
    rows = plain_rows(BONDS, np.zeros(len(ones), int), day * ones)
    rows = replace(rows, hazards=flat(hazard * ones), volatility=volatility * ones, conversion_price=70 * ones)
    fit = batch.calibrate(BONDS.packed, rows, batch.price(BONDS.packed, rows, fixed(0.0, rows)) - discounts)
    assert not fit.carried_spread.any()
    assert (np.diff(fit.trigger_price) > 0).all()


def test_an_announced_call_ends_the_bond_at_its_price():
    announced = cf.Bond(**CALLABLE, call_announced_date="2023-01-20", end_date="2023-03-02", end_price=101.0)
    bonds = BondSet([announced])
    days = day_numbers(["2023-01-19", "2023-01-20"]).astype(float)
    rows = plain_rows(bonds, np.zeros(2, int), days)
    found = batch.details(bonds.packed, rows, fixed(0.0, rows))
    assert found.calls.shape[1] > 1 == batch.details(bonds.packed, rows[1:], fixed(0.0, rows[1:])).calls.shape[1]
    coupon = 0.06 / announced.coupons_per_year
    expected = [(1 + coupon) * np.exp(-0.02 * 42 / 365), (1.01 + coupon) * np.exp(-0.02 * 41 / 365)]
    assert found.price == pytest.approx(expected, abs=1e-9)


def test_no_rows():
    rows = mixed_rows(1, 4)[:0]
    fit = batch.calibrate(BONDS.packed, rows, np.zeros(0))
    assert batch.details(BONDS.packed, rows, fit).price.shape == (0,)
