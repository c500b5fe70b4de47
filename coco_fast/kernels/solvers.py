"""Bracketed solvers whose caller keeps the loop, so that any kernel can use them and still be cached.

Finding a root (Chandrupatla 1997)::

    search = start_root(low, f(low), high, f(high))     # the two values differ in sign
    while not root_found(search, tolerance):
        x = next_root_guess(search, tolerance)
        search = narrow_root(search, x, f(x))
    root = best_root(search)

Finding a minimum (golden sections, with parabolic steps where they help) follows the same pattern.

No step branches on a value, so a search may hold `Lanes` in place of floats: a problem in each lane.
"""

import math

from coco_fast.kernels.compiler.jit import helper
from coco_fast.kernels.compiler.lane_logic import isnt
from coco_fast.kernels.maths import choose

Search = tuple[float, float, float, float, float, float, float]
"""Three points, each followed by its value, and the number of steps taken."""

_MAX_STEPS = 200.0
_GOLDEN = 0.3819660112501051


@helper
def either_search(condition: bool, if_true: Search, if_false: Search) -> Search:
    """The points of one search or the other. Lanes go in step, so the count of steps is that of the first."""
    return (
        choose(condition, if_true[0], if_false[0]),
        choose(condition, if_true[1], if_false[1]),
        choose(condition, if_true[2], if_false[2]),
        choose(condition, if_true[3], if_false[3]),
        choose(condition, if_true[4], if_false[4]),
        choose(condition, if_true[5], if_false[5]),
        if_true[6],
    )


@helper
def start_root(low: float, f_low: float, high: float, f_high: float) -> Search:
    unknown = low * math.nan
    return low, f_low, high, f_high, unknown, unknown, 0.0


@helper
def root_found(search: Search, tolerance: float) -> bool:
    """True once the bracket is narrower than the tolerance, a value is zero, or a value is NaN."""
    newest, f_newest, opposite, f_opposite, _, _, steps = search
    wide = abs(newest - opposite) > tolerance + 9e-16 * abs(newest)
    return isnt(wide & (abs(f_newest) > 0.0) & (abs(f_opposite) > 0.0) & (steps < _MAX_STEPS))


@helper
def next_root_guess(search: Search, tolerance: float) -> float:
    a, fa, b, fb, c, fc, steps = search
    if steps == 0.0:
        secant = fa / (fa - fb)
        share = choose((secant > 0.01) & (secant < 0.99), secant, 0.5)
    else:
        position, height = (a - b) / (c - b), (fa - fb) / (fc - fb)
        # Inverse quadratic interpolation, where the three points show the function to be tame enough.
        is_tame = (height * height < position) & ((1.0 - height) * (1.0 - height) < 1.0 - position)
        share = fa / (fb - fa) * fc / (fb - fc) + (c - a) / (b - a) * fa / (fc - fa) * fb / (fc - fb)
        share = choose(is_tame, share, 0.5)
    margin = 0.5 * (tolerance + 9e-16 * abs(a)) / abs(b - a)
    share = choose(share < margin, margin, choose(share > 1.0 - margin, 1.0 - margin, share))
    return a + share * (b - a)


@helper
def narrow_root(search: Search, x: float, f_x: float) -> Search:
    a, fa, b, fb, _, _, steps = search
    replaces_a = ((f_x > 0.0) & (fa > 0.0)) | isnt((f_x > 0.0) | (fa > 0.0))
    return either_search(replaces_a, (x, f_x, b, fb, a, fa, steps + 1.0), (x, f_x, a, fa, b, fb, steps + 1.0))


@helper
def best_root(search: Search) -> float:
    """The end of the bracket with the smaller value; NaN if the function gave NaN."""
    a, fa, b, fb, _, _, _ = search
    return choose(abs(fa) <= abs(fb), a, choose(abs(fb) < abs(fa), b, math.nan))


@helper
def start_minimum(low: float, f_low: float, inside: float, f_inside: float, high: float, f_high: float) -> Search:
    """Begin from the two ends and any point between them. The function must not have a second dip."""
    return low, f_low, inside, f_inside, high, f_high, 0.0


@helper
def minimum_found(search: Search, tolerance: float) -> bool:
    return isnt((search[4] - search[0] > tolerance) & (search[6] < _MAX_STEPS))


@helper
def next_minimum_guess(search: Search, tolerance: float) -> float:
    low, f_low, x, f_x, high, f_high, steps = search
    wider_side = choose(high - x > x - low, high - x, low - x)
    left, right = (x - low) * (f_high - f_x), (high - x) * (f_low - f_x)
    step = 0.5 * ((high - x) * right - (x - low) * left) / (left + right)
    step = choose(abs(step) > 0.3 * tolerance, step, choose(wider_side < 0.0, -0.3, 0.3) * tolerance)
    # Every third step is golden, which keeps a far end from staying put.
    is_parabolic = (left > 0.0) & (right > 0.0) & (left + right < math.inf) & (steps % 3.0 != 2.0)
    return x + choose(is_parabolic, step, _GOLDEN * wider_side)


@helper
def narrow_minimum(search: Search, guess: float, f_guess: float) -> Search:
    """A tie moves right, because the functions minimised here are flat only on their left."""
    low, f_low, x, f_x, high, f_high, steps = search
    steps += 1.0
    on_right = either_search(
        f_guess <= f_x, (x, f_x, guess, f_guess, high, f_high, steps), (low, f_low, x, f_x, guess, f_guess, steps)
    )
    on_left = either_search(
        f_guess < f_x, (low, f_low, guess, f_guess, x, f_x, steps), (guess, f_guess, x, f_x, high, f_high, steps)
    )
    return either_search(guess > x, on_right, on_left)


@helper
def best_minimum(search: Search) -> tuple[float, float]:
    """The best point inside the bracket, and its value."""
    return search[2], search[3]


@helper
def root_below_minimum(search: Search) -> Search:
    """The search for a root between the bracket's lower end and its best point."""
    low, f_low, x, f_x, _, _, _ = search
    return start_root(low, f_low, x, f_x)
