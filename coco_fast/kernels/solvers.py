"""Bracketed solvers whose caller keeps the loop, so that any kernel can use them and still be cached.

Finding a root (Chandrupatla 1997)::

    search = start_root(low, f(low), high, f(high))     # the two values differ in sign
    while not root_found(search, tolerance):
        x = next_root_guess(search, tolerance)
        search = narrow_root(search, x, f(x))
    root = best_root(search)

Finding a minimum (golden sections, with parabolic steps where they help) follows the same pattern.
"""

import math

from coco_fast.kernels.compiler.jit import helper

Search = tuple[float, float, float, float, float, float, float]
"""Three points, each followed by its value, and the number of steps taken."""

_MAX_STEPS = 200.0
_GOLDEN = 0.3819660112501051


@helper
def start_root(low: float, f_low: float, high: float, f_high: float) -> Search:
    return low, f_low, high, f_high, math.nan, math.nan, 0.0


@helper
def root_found(search: Search, tolerance: float) -> bool:
    """True once the bracket is narrower than the tolerance, a value is zero, or a value is NaN."""
    newest, f_newest, opposite, f_opposite, _, _, steps = search
    wide = abs(newest - opposite) > tolerance + 9e-16 * abs(newest)
    return not (wide and abs(f_newest) > 0.0 and abs(f_opposite) > 0.0 and steps < _MAX_STEPS)


@helper
def next_root_guess(search: Search, tolerance: float) -> float:
    a, fa, b, fb, c, fc, steps = search
    share = 0.5
    if steps == 0.0:
        secant = fa / (fa - fb)
        if 0.01 < secant < 0.99:
            share = secant
    else:
        position, height = (a - b) / (c - b), (fa - fb) / (fc - fb)
        # Inverse quadratic interpolation, where the three points show the function to be tame enough.
        if height * height < position and (1.0 - height) * (1.0 - height) < 1.0 - position:
            share = fa / (fb - fa) * fc / (fb - fc) + (c - a) / (b - a) * fa / (fc - fa) * fb / (fc - fb)
    margin = 0.5 * (tolerance + 9e-16 * abs(a)) / abs(b - a)
    if share < margin:
        share = margin
    elif share > 1.0 - margin:
        share = 1.0 - margin
    return a + share * (b - a)


@helper
def narrow_root(search: Search, x: float, f_x: float) -> Search:
    a, fa, b, fb, _, _, steps = search
    if (f_x > 0.0) == (fa > 0.0):
        return x, f_x, b, fb, a, fa, steps + 1.0
    return x, f_x, a, fa, b, fb, steps + 1.0


@helper
def best_root(search: Search) -> float:
    """The end of the bracket with the smaller value; NaN if the function gave NaN."""
    a, fa, b, fb, _, _, _ = search
    if abs(fa) <= abs(fb):
        return a
    return b if abs(fb) < abs(fa) else math.nan


@helper
def start_minimum(low: float, f_low: float, inside: float, f_inside: float, high: float, f_high: float) -> Search:
    """Begin from the two ends and any point between them. The function must not have a second dip."""
    return low, f_low, inside, f_inside, high, f_high, 0.0


@helper
def minimum_found(search: Search, tolerance: float) -> bool:
    return not (search[4] - search[0] > tolerance and search[6] < _MAX_STEPS)


@helper
def next_minimum_guess(search: Search, tolerance: float) -> float:
    low, f_low, x, f_x, high, f_high, steps = search
    wider_side = high - x if high - x > x - low else low - x
    left, right = (x - low) * (f_high - f_x), (high - x) * (f_low - f_x)
    # Every third step is golden, which keeps a far end from staying put.
    if steps % 3.0 == 2.0 or not (left > 0.0 and right > 0.0 and left + right < math.inf):
        return x + _GOLDEN * wider_side
    step = 0.5 * ((high - x) * right - (x - low) * left) / (left + right)
    return x + (step if abs(step) > 0.3 * tolerance else math.copysign(0.3 * tolerance, wider_side))


@helper
def narrow_minimum(search: Search, guess: float, f_guess: float) -> Search:
    """A tie moves right, because the functions minimised here are flat only on their left."""
    low, f_low, x, f_x, high, f_high, steps = search
    if guess > x:
        if f_guess <= f_x:
            return x, f_x, guess, f_guess, high, f_high, steps + 1.0
        return low, f_low, x, f_x, guess, f_guess, steps + 1.0
    if f_guess < f_x:
        return low, f_low, guess, f_guess, x, f_x, steps + 1.0
    return guess, f_guess, x, f_x, high, f_high, steps + 1.0


@helper
def best_minimum(search: Search) -> tuple[float, float]:
    """The best point inside the bracket, and its value."""
    return search[2], search[3]
