"""The AT1 model, against the same nodes, steps and rules in NumPy with SciPy's banded solver.

The two sides must agree on the timed bond, a perpetual with quarterly calls. It has no closed form, so the errors are
those of the same code on a ten-year bond with only the trigger, against the equity derivative model.
"""

import numpy as np
from scipy.linalg import solve_banded

import coco_fast as cf
from bench.peers.harness import Comparison, best_time
from coco_fast.contracts.schedule import fixing_groups
from coco_fast.kernels.at1_steps import LEAST_FIRST_STEPS, LEAST_STEPS, STEPS_PER_ROOT_YEAR
from coco_fast.kernels.cash_flows import Periods
from coco_fast.kernels.diffusion import GAMMA
from coco_fast.kernels.schedules import pack_periods
from coco_fast.models.at1.solver import CELLS, Inputs, Solver, no_hazards

SHARE = {"spot": 100.0, "trigger_price": 15.0, "rate": 0.02, "dividend_yield": 0.03, "volatility": 0.35}
COUPON, RESET_SPREAD, ELASTICITY = 0.07, 0.05, 2.0
PERPETUAL = {"maturity": 50, "first_call": 5, "intensity": 0.1, "ratio": 2.0, "margin": 0.01}
TRIGGER_ONLY = {"maturity": 10, "first_call": 10, "intensity": 0.0, "ratio": 1.0, "margin": 0.0}
DRIFT = SHARE["rate"] - SHARE["dividend_yield"] - SHARE["volatility"] ** 2 / 2
BARRIER = np.log(SHARE["trigger_price"] / SHARE["spot"])


def _nodes(maturity, ratio, cells):
    """ln(S/S₀) at each node, and the part of a coupon that is paid there."""
    deviation, drift, early = SHARE["volatility"] * maturity**0.5, DRIFT * maturity, 1 / (1 + maturity / 8)
    top = 2.6 * deviation + (np.hypot(drift, deviation) + drift) / 2
    scale = np.sqrt(deviation**2 * early + 1.5 * (drift * early) ** 2)
    near = scale * -BARRIER / (scale - BARRIER / 8)
    centre, width = -0.7 * near, 0.18 * scale + 0.65 * near
    low, high, limit = np.arcsinh((np.array([BARRIER, top, BARRIER + np.log(ratio)]) - centre) / width)
    even, spacing = np.linspace(low, high, cells + 1, retstep=True)
    offset = np.clip((even - limit) / spacing, -1, 1)
    return centre + width * np.sinh(even), 0.5 + offset - offset * np.abs(offset) / 2


def _called(value, par, strike):
    padded = np.concatenate([value[:1], value, value[-1:]])
    excess, rise = value - strike, np.abs(padded[2:] - padded[:-2]) / 2 + 1e-100
    rise *= np.clip(1 - excess * (padded[2:] - 2 * value + padded[:-2]) / (2 * rise**2), 0.5, 1.5)
    near = np.maximum(1 - np.abs(excess) / rise, 0)
    smoothing = rise * near**3 / 6 + np.sign(excess) * near**2 / 2 * (par - strike)
    return np.where(excess > 0, par, value) - smoothing


def with_numpy(*, maturity, first_call, intensity, ratio, margin):
    x, pays = _nodes(maturity, ratio, CELLS if first_call < maturity else 2 * CELLS)
    gaps, variance = np.diff(x), SHARE["volatility"] ** 2
    down, up = np.zeros((2, len(x)))
    down[1:-1] = (variance / gaps[:-1] - DRIFT) / (gaps[:-1] + gaps[1:])
    up[1:-1] = (variance / gaps[1:] + DRIFT) / (gaps[:-1] + gaps[1:])
    down[-1] = variance / gaps[-1] ** 2
    killing = intensity * np.exp(-ELASTICITY * (x - BARRIER)) * (x > x[0] + 1e-12)
    operator = np.array([-np.roll(up, 1), down + up + killing, -np.roll(down, -1)])

    density, reset_coupon = max(STEPS_PER_ROOT_YEAR, LEAST_STEPS / maturity**0.5), 4 * np.expm1(SHARE["rate"] / 4)
    value = np.full(len(x), np.exp(-SHARE["rate"] * maturity))
    for quarter in range(4 * maturity, 0, -1):
        end = quarter / 4
        discount = np.exp(-SHARE["rate"] * end)
        if first_call <= end < maturity:
            value = _called(value, discount, (1 - margin) * discount)
        value += (COUPON if end <= first_call else reset_coupon + RESET_SPREAD) / 4 * discount * pays
        value[0] = 0.0
        first, last = (end - 0.25) ** 0.5, end**0.5
        count = max(int(np.ceil(density * (last - first))), 1 if quarter > 1 else LEAST_FIRST_STEPS)
        for step in range(count, 0, -1):
            later, earlier = (first + (last - first) * k / count for k in (step, step - 1))
            matrix = GAMMA * (later**2 - earlier**2) * operator
            matrix[1] += 1
            stage = solve_banded((1, 1), matrix, value, check_finite=False)
            known = value + (1 - GAMMA) / GAMMA * (stage - value)
            value = solve_banded((1, 1), matrix, known, overwrite_ab=True, overwrite_b=True, check_finite=False)
    around = np.searchsorted(x, 0.0) + np.arange(-3, 3)
    return 100 * np.polyfit(x[around], value[around], 5)[-1]


def kernel_pricer(rows, *, maturity, first_call, intensity, ratio, margin):
    """A function that goes from the schedule and the inputs to the price alone, as the peer does."""
    days, quarters = np.arange(4 * maturity + 1) * 365 / 4, 4 * maturity
    fixing_ends, exits = fixing_groups(quarters, 4 * first_call, 20)[1], days[4 * first_call :]
    periods = Periods(days, np.full(quarters, 0.25), fixing_ends, exits, np.ones(len(exits)), RESET_SPREAD)
    numbers = {name: SHARE[name] for name in ("spot", "dividend_yield", "volatility")} | {
        **{
            "day": 0.0,
            "bond": 0,
            "next_exit": 0,
            "coupon": COUPON,
            "conversion_price": np.inf,
            "conversion_fraction": 1.0,
        },
        **{"non_viability_intensity": intensity, "non_viability_elasticity": ELASTICITY, "non_viability_recovery": 0.0},
        **{"cancellation_ratio": ratio, "write_up_ratio": np.inf, "call_margin": margin},
    }
    curves = np.tile([[0.0], [0.0], [SHARE["rate"]]], (rows, 1, 1))
    inputs = Inputs(curves=curves, hazards=no_hazards(rows), **{name: np.full(rows, x) for name, x in numbers.items()})
    triggers = np.full(rows, SHARE["trigger_price"])
    return lambda: 100 * Solver(pack_periods([periods]), inputs).price(np.arange(rows), triggers, 0.0)[0]


def comparisons():
    truth = cf.equity_derivative(**SHARE, coupon=COUPON, coupons_per_year=4, maturity=10).price
    errors = abs(kernel_pricer(1, **TRIGGER_ONLY)() - truth), abs(with_numpy(**TRIGGER_ONLY) - truth)
    theirs, their_price = best_time(lambda: with_numpy(**PERPETUAL), 15)
    terms = {
        "coupon": COUPON,
        "coupons_per_year": 4,
        "reset_spread": RESET_SPREAD,
        "call_times": np.arange(5, 50, 0.25),
    }
    for task, rows, work, target in (
        ("at1, one price", 1, kernel_pricer(1, **PERPETUAL), 50),
        ("at1, each of 256 prices", 256, kernel_pricer(256, **PERPETUAL), 50),
        ("at1, one call with probabilities and split", 1, lambda: cf.at1(**SHARE, **terms, threads=1).price, None),
    ):
        ours, price = best_time(work, 30)
        assert abs(price - their_price) < 1e-5, (price, their_price)
        yield Comparison(task, "NumPy and solve_banded, the price alone", ours / rows, theirs, *errors, target)
