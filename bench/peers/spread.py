"""The spread model against finite differences in NumPy with SciPy's banded solver, on a grid of about equal error."""

import numpy as np
from scipy.linalg import solve_banded

import coco_fast as cf
from bench.peers.harness import Row, Side

VOLATILITY, MARGIN, RESET_SPREAD, MATURITY = 0.25, 0.03, 0.04, 50
NODES, STEP = 300, 0.25
CHECKED = 4


def _bands(spreads, cell):
    """I − STEP·L/2, where L moves ln s and discounts at s. The end nodes keep their spread."""
    diffusion, drift = VOLATILITY**2 / (2 * cell**2), VOLATILITY**2 / (4 * cell)
    bands = np.zeros((3, NODES))
    bands[0, 2:], bands[2, :-2] = diffusion - drift, diffusion + drift
    bands[1] = -spreads
    bands[1, 1:-1] -= 2 * diffusion
    bands *= -STEP / 2
    bands[1] += 1
    return bands


def _banded_prices(spread, rate, coupon, call_every):
    """Crank-Nicolson, with two implicit half steps after each call. Each bond is a right-hand side of one system."""
    logs = np.linspace(np.log(0.0016), np.log(1.5), NODES)
    cell = logs[1] - logs[0]
    bands, discount = _bands(np.exp(logs), cell), np.exp(-rate * STEP)
    reset_coupon = np.expm1(rate / 2) + RESET_SPREAD / 2
    values = np.ones((NODES, len(spread)), order="F")
    for step in range(round(MATURITY / STEP), 0, -1):
        time = step * STEP
        is_call = 5 <= time < MATURITY and time % call_every == 0
        if is_call:
            fall = np.maximum(-np.gradient(values, axis=0), 1e-12)
            values += np.clip(0.5 + (values - 1 + MARGIN) / fall, 0, 1) * (1 - values)
        if step % 2 == 0:
            values += coupon / 2 if time <= 5 else reset_coupon
        halfway = solve_banded((1, 1), bands, values, check_finite=False)
        if is_call:
            values = solve_banded((1, 1), bands, halfway, overwrite_b=True, check_finite=False)
        else:
            np.subtract(2 * halfway, values, out=values)
        values *= discount
    position = (np.log(spread) - logs[0]) / cell
    nearest, bonds = np.rint(position).astype(int), np.arange(len(spread))
    below, at, above = (values[nearest + i, bonds] for i in (-1, 0, 1))
    offset = position - nearest
    return 100 * (at + offset * (above - below + offset * (above - 2 * at + below)) / 2)


def _banded(bonds, call_every):
    """The price and the effective duration, which takes a second pass. Ours also gives the call probabilities."""
    prices = _banded_prices(**bonds, call_every=call_every)
    moved = _banded_prices(**bonds | {"rate": bonds["rate"] + 1e-7}, call_every=call_every)
    return prices, (1 - moved / prices) / 1e-7


def _row(task, count, call_every, target=None):
    random = np.random.default_rng(1)
    ranges = {"spread": (0.02, 0.09), "rate": (0, 0.05), "coupon": (0.04, 0.09)}
    bonds = {name: random.uniform(*bounds, 1024) for name, bounds in ranges.items()}
    terms = {"reset_spread": RESET_SPREAD, "call_times": np.arange(5, MATURITY, call_every), "coupons_per_year": 2}

    def some(rows):
        return {name: x[rows] for name, x in bonds.items()}

    checked = min(count, CHECKED)
    truth = cf.spread_model(**some(slice(checked)), **terms, refinement=4).price
    ours, together = some(slice(count)), some(slice(min(count, 64)))

    def error(prices):
        return np.abs(prices[:checked] - truth).max()

    def one_by_one():
        return np.concatenate([_banded(some([row]), call_every)[0] for row in range(checked)])

    return Row(
        task,
        ours=Side("spread_model", lambda: cf.spread_model(**ours, **terms, threads=1).price, error, count),
        best=Side(
            "solve_banded, all bonds in one system", lambda: _banded(together, call_every)[0], error, min(count, 64)
        ),
        usual=Side("solve_banded, a bond at a time", one_by_one, error, checked),
        usual_target=target,
    )


def rows():
    yield _row("`spread_model`, each of 1,024 bonds, calls every five years", 1024, 5, target=100)
    yield _row("`spread_model`, each of 1,024 bonds, calls twice a year", 1024, 0.5, target=100)
    yield _row("`spread_model`, one bond", 1, 5)
