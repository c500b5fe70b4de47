"""`at1` against the same nodes, steps and rules in scalar Numba, and in NumPy with SciPy's banded solver.

Every side gives the price, its split and the probabilities, and they must agree on the timed bond, a perpetual with
quarterly calls. It has no closed form, so the errors are those of the same code on a ten-year bond with only the
trigger, against the equity derivative model.
"""

import math

import numba
import numpy as np
from scipy.linalg import solve_banded

import coco_fast as cf
from bench.peers.harness import Row, Side

TRIGGER, RATE, DIVIDEND_YIELD, VOLATILITY = 15.0, 0.02, 0.03, 0.35
COUPON, RESET_SPREAD, ELASTICITY = 0.07, 0.05, 2.0
PERPETUAL = {"maturity": 50, "first_call": 5, "intensity": 0.1, "ratio": 2.0, "margin": 0.01}
TRIGGER_ONLY = {"maturity": 10, "first_call": 10, "intensity": 0.0, "ratio": 1.0, "margin": 0.0}
DRIFT = RATE - DIVIDEND_YIELD - VOLATILITY**2 / 2
GAMMA = 1 - math.sqrt(0.5)
REACH = (1 - GAMMA) / GAMMA

compiled = numba.njit(fastmath=True, error_model="numpy")


def _grid(spot, maturity, ratio, cells):
    """ln(S/S₀) at each node, the part of a coupon that is paid there, and the rates of a jump down and up."""
    barrier = math.log(TRIGGER / spot)
    deviation = VOLATILITY * maturity**0.5
    drift = DRIFT * maturity
    early = 1 / (1 + maturity / 8)
    top = 2.6 * deviation + (math.hypot(drift, deviation) + drift) / 2
    scale = math.sqrt(deviation**2 * early + 1.5 * (drift * early) ** 2)
    near = scale * -barrier / (scale - barrier / 8)
    centre = -0.7 * near
    width = 0.18 * scale + 0.65 * near
    low, high, limit = np.arcsinh((np.array([barrier, top, barrier + math.log(ratio)]) - centre) / width)
    even = np.linspace(low, high, cells + 1)
    x = centre + width * np.sinh(even)
    offset = np.clip((even - limit) / (even[1] - even[0]), -1, 1)

    gaps = np.diff(x)
    down, up = np.zeros(cells + 1), np.zeros(cells + 1)
    down[1:-1] = (VOLATILITY**2 / gaps[:-1] - DRIFT) / (gaps[:-1] + gaps[1:])
    up[1:-1] = (VOLATILITY**2 / gaps[1:] + DRIFT) / (gaps[:-1] + gaps[1:])
    down[-1] = VOLATILITY**2 / gaps[-1] ** 2
    return x, 0.5 + offset - offset * np.abs(offset) / 2, down, up


def _step_lengths(quarter, maturity):
    first, last = math.sqrt((quarter - 1) / 4), math.sqrt(quarter / 4)
    density = max(18.0, 36.0 / math.sqrt(maturity))
    count = max(math.ceil(density * (last - first)), 1 if quarter > 1 else 6)
    return np.diff(np.linspace(first, last, count + 1) ** 2)


def _todays_weights(x):
    """The quintic through the six nodes around x = 0."""
    weights = np.zeros(len(x))
    first = np.searchsorted(x, 0.0) - 3
    for j in range(first, first + 6):
        weights[j] = 1.0
        for k in range(first, first + 6):
            if k != j:
                weights[j] *= x[k] / (x[k] - x[j])
    return weights


def _banded_step(lower, leaving, upper, years, value, stage, _):
    """Node i is linked to node i − 1 by lower[i], and to node i + 1 by upper[i]."""
    matrix = np.zeros((3, len(value)))
    matrix[0, 1:] = -GAMMA * years * upper[:-1]
    matrix[1] = 1 + GAMMA * years * leaving
    matrix[2, :-1] = -GAMMA * years * lower[1:]
    stage[:] = solve_banded((1, 1), matrix, value, check_finite=False)
    value += REACH * (stage - value)
    value[:] = solve_banded((1, 1), matrix, value, overwrite_ab=True, overwrite_b=True, check_finite=False)


@compiled
def _scalar_step(lower, leaving, upper, years, value, stage, room):
    """Thomas's algorithm, with one factorisation for both stages."""
    inverses, ups = room[0], room[1]
    length = GAMMA * years
    inverse = running = earlier_up = 0.0
    for i in range(len(value)):
        down = length * lower[i]
        inverse = 1 / (1 + length * leaving[i] - down * earlier_up * inverse)
        earlier_up = length * upper[i]
        running = (value[i] + down * running) * inverse
        inverses[i], ups[i], stage[i] = inverse, earlier_up * inverse, running
    for i in range(len(value) - 1, -1, -1):
        running = stage[i] + ups[i] * running
        stage[i] = running
        value[i] = (value[i] + REACH * (running - value[i])) * inverses[i]
    for i in range(len(value)):
        running = value[i] + length * lower[i] * inverses[i] * running
        value[i] = running
    for i in range(len(value) - 1, -1, -1):
        running = value[i] + ups[i] * running
        value[i] = running


def _array_call(value, par, strike, weights):
    padded = np.concatenate([value[:1], value, value[-1:]])
    excess = value - strike
    rise = np.abs(padded[2:] - padded[:-2]) / 2 + 1e-100
    rise *= np.clip(1 - excess * (padded[2:] - 2 * value + padded[:-2]) / (2 * rise**2), 0.5, 1.5)
    near = np.maximum(1 - np.abs(excess) / rise, 0)
    moved = -np.sign(excess) * near**2 / 2
    weights[:] = (excess > 0) + moved
    value[:] = np.where(excess > 0, par, value) + moved * (par - strike) - rise * near**3 / 6


@compiled
def _scalar_call(value, par, strike, weights):
    below = value[0]
    for i in range(len(value)):
        here, above = value[i], value[min(i + 1, len(value) - 1)]
        excess = here - strike
        rise = abs(above - below) / 2
        weights[i] = excess > 0
        value[i] = par if excess > 0 else here
        if abs(excess) < 1.5 * rise:
            rise *= min(max(1 - excess * (above - 2 * here + below) / (2 * rise**2), 0.5), 1.5)
            near = max(1 - abs(excess) / rise, 0.0)
            moved = -math.copysign(near**2 / 2, excess)
            weights[i] += moved
            value[i] += moved * (par - strike) - rise * near**3 / 6
        below = here


def _peer(prepare, step, call):
    """The whole valuation around a way to take a step and to call. ``prepare`` may compile the rest."""
    grid, step_lengths, todays_weights = prepare(_grid), prepare(_step_lengths), prepare(_todays_weights)
    dot = prepare(lambda a, b: np.dot(a, b))

    @prepare
    def backward(down, up, killing, pays, last_quarter, maturity, first_call, margin, call_weights):
        leaving = down + up + killing
        stage, room = np.empty(len(up)), np.empty((2, len(up)))
        value = np.full(len(up), math.exp(-RATE * last_quarter / 4))
        for quarter in range(last_quarter, 0, -1):
            discount = math.exp(-RATE * quarter / 4)
            if 4 * first_call <= quarter < last_quarter:
                call(value, discount, (1 - margin) * discount, call_weights[quarter])
            coupon = COUPON if quarter <= 4 * first_call else 4 * math.expm1(RATE / 4) + RESET_SPREAD
            value += coupon / 4 * discount * pays
            value[0] = 0.0
            for years in step_lengths(quarter, maturity)[::-1]:
                step(down, leaving, up, years, value, stage, room)
        return value

    @prepare
    def forward(down, up, killing, pays, start, maturity, first_call, call_weights):
        """The chances of the trigger, non-viability and a missed coupon, the life, and the chance of each call."""
        leaving, lower, upper = down + up + killing, np.roll(up, 1), np.roll(down, -1)
        stage, room = np.empty(len(up)), np.empty((2, len(up)))
        mass, unpaid = start.copy(), 1 - pays
        life = non_viable = missed = 0.0
        calls = np.zeros(4 * maturity + 1)
        for quarter in range(1, 4 * maturity + 1):
            for years in step_lengths(quarter, maturity):
                step(lower, leaving, upper, years, mass, stage, room)
                life += years * ((1 - GAMMA) * stage[1:].sum() + GAMMA * mass[1:].sum())
                non_viable += years * ((1 - GAMMA) * dot(stage, killing) + GAMMA * dot(mass, killing))
            missed += dot(mass[1:], unpaid[1:])
            mass[1:] *= pays[1:]
            if quarter >= 4 * first_call:
                calls[quarter] = dot(mass[1:], call_weights[quarter, 1:])
                mass[1:] *= 1 - call_weights[quarter, 1:]
        return mass[0], non_viable, missed, life, calls

    @prepare
    def valuation(spot, maturity, first_call, intensity, ratio, margin):
        x, pays, down, up = grid(spot, maturity, ratio, 128 if first_call < maturity else 256)
        killing = intensity * np.exp(-ELASTICITY * (x - x[0]))
        killing[0] = 0.0
        start, always = todays_weights(x), np.ones(len(x))
        weights = np.ones((4 * maturity + 1, len(x)))
        rules = (maturity, first_call, margin, weights)

        price = dot(start, backward(down, up, killing, pays, 4 * maturity, *rules))
        discounts = np.exp(-RATE * np.arange(1, 4 * first_call + 1) / 4)
        riskless = COUPON / 4 * discounts.sum() + discounts[-1]
        triggerable = dot(start, backward(down, up, 0 * killing, always, 4 * first_call, *rules))
        mortal = dot(start, backward(down, up, killing, always, 4 * first_call, *rules))
        cancellable = dot(start, backward(down, up, killing, pays, 4 * first_call, *rules))
        triggered, non_viable, _, life, calls = forward(down, up, killing, always, start, maturity, first_call, weights)
        missed = forward(down, up, killing, pays, start, maturity, first_call, weights)[2]
        amounts = [price, riskless, riskless - triggerable, triggerable - mortal, mortal - cancellable]
        return np.array([100 * x for x in amounts] + [triggered, non_viable, missed, life, calls[4 * first_call]])

    return valuation


with_numba = _peer(compiled, _scalar_step, _scalar_call)
with_numpy = _peer(lambda function: function, _banded_step, _array_call)


def ours(spot, maturity, first_call, intensity, ratio, margin):
    found = cf.at1(
        spot=spot,
        trigger_price=TRIGGER,
        rate=RATE,
        dividend_yield=DIVIDEND_YIELD,
        volatility=VOLATILITY,
        coupon=COUPON,
        coupons_per_year=4,
        reset_spread=RESET_SPREAD,
        call_times=np.arange(first_call, maturity, 0.25),
        maturity=maturity,
        non_viability_intensity=intensity,
        cancellation_ratio=ratio,
        call_margin=margin,
    )
    amounts = [found.price, found.riskless, found.trigger_cost, found.non_viability_cost]
    chances = [found.trigger_probability, found.non_viability_probability, found.missed_coupon_probability]
    first_call_chance = found.call_probabilities[..., 0]
    return np.array([*amounts, found.coupon_cancellation_cost, *chances, found.expected_life, first_call_chance])


def rows():
    share = {"spot": 100.0, "trigger_price": TRIGGER, "dividend_yield": DIVIDEND_YIELD, "volatility": VOLATILITY}
    truth = cf.equity_derivative(**share, rate=RATE, coupon=COUPON, coupons_per_year=4, maturity=10).price
    for peer in (with_numba, with_numpy):
        np.testing.assert_allclose(peer(100.0, **PERPETUAL), ours(100.0, **PERPETUAL), atol=1e-4)

    def side(name, function, spots):
        error = abs(function(100.0, **TRIGGER_ONLY)[0] - truth)
        return Side(name, lambda: [function(spot, **PERPETUAL) for spot in spots], error, units=np.size(spots))

    spots = np.linspace(100, 150, 256)
    best = side("scalar Numba, the same grid", with_numba, spots[::32])
    usual = side("NumPy and solve_banded", with_numpy, spots[:1])
    task = "`at1` with its split and probabilities"
    yield Row(f"{task}, each of 256 rows", side("ours", ours, [spots]), best, usual, usual_target=50)
    yield Row(f"{task}, one bond", side("ours", ours, [100.0]), best, usual)
