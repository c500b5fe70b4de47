"""Random draws that are a pure function of (seed, path, step, stream), made for a block of paths at a time.

The generator is Philox4x32-10 (Salmon, Moraes, Dror and Shaw 2011): the seed is its key, and the rest its counter.
So a draw depends on nothing drawn before it, on no thread and on no block, and two scenarios share their numbers.

A model takes one stream for each source of risk, and uses it with one function only. Declare streams as
``np.int64`` constants: Numba would compile a callee again for every plain integer literal.

The ``fill_`` functions set ``out[i]`` for path ``first + i``. Both ``first`` and ``len(out)`` must be multiples of 4,
as they are in the blocks of `coco_fast._sampling`. Steps and streams are below 2³².
"""

import math
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from coco_fast._arrays import Floats
from coco_fast.kernels.jit import inline, kernel
from coco_fast.kernels.maths import bits_of, choose, exp, float_from, log_in_range, polynomial

Source = tuple[int, int, int]
"""The seed, the block's first path, and a sign: −1 gives the antithetic draws, −Z for Z and 1 − U for U."""

_MULTIPLIERS = (0xD2511F53, 0xCD9E8D57)
_KEY_STEPS = (0x9E3779B9, 0xBB67AE85)
_WORD = 0xFFFFFFFF
_ONE_BITS = 0x3FF0000000000000
_ROOT_HALF_BITS = 0x3FE6A09E667F3BCD
_TWO_52_BITS = 0x4330000000000000
_LN2 = math.log(2.0)

# Chebyshev fits, good to 6e-11: finer than the 2e-10 between neighbouring uniforms, and half the work of `maths`.
# fmt: off
# sin(πx)/x and cos(πx) as polynomials in x², for |x| ≤ 1/2
_SINE = (
    -0.007028303855203096, 0.08205035020147247, -0.599252186531583, 2.550163317938427, -5.167712764593,
    3.141592653536132,
)
_COSINE = (
    0.0018399894372694043, -0.02577631642731586, 0.2353254365877112, -1.33526231526157, 4.0587121075374375,
    -4.93480220024985, 0.9999999999992479,
)
# 2 artanh(s)/s as a polynomial in s², for |s| ≤ 3 − 2√2
_ARTANH = (0.23616359099145984, 0.2853505103781631, 0.4000038467237519, 0.6666666524748752, 2.0000000000083595)
# fmt: on


@intrinsic
def philox(typing_context: Any, key: Any, c0: Any, c1: Any, c2: Any, c3: Any) -> Any:
    """Four 32-bit words from a 64-bit key and four 32-bit counters, each held in an int64."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def constant(value: int) -> Any:
            return ir.Constant(ir.IntType(64), value)

        def low(value: Any) -> Any:
            return builder.and_(value, constant(_WORD))

        def high(value: Any) -> Any:
            return builder.lshr(value, constant(32))

        # Rubbish is left in the upper halves until the end: the vector multiply ignores them, so `low` is free.
        keys, words = [args[0], high(args[0])], list(args[1:])
        for _ in range(10):
            first, second = (builder.mul(low(words[2 * i]), constant(_MULTIPLIERS[i])) for i in range(2))
            words = [
                builder.xor(builder.xor(words[1], keys[0]), high(second)),
                second,
                builder.xor(builder.xor(words[3], keys[1]), high(first)),
                first,
            ]
            keys = [builder.add(key, constant(step)) for key, step in zip(keys, _KEY_STEPS, strict=True)]
        return context.make_tuple(builder, signature.return_type, [low(word) for word in words])

    return types.UniTuple(types.int64, 4)(*[types.int64] * 5), generate


@inline
def _uniform(word: int) -> float:
    """(word + 1/2)/2³², which is never 0 or 1."""
    return float_from(_ONE_BITS | (word << 20)) - (1.0 - 2.0**-33)


@inline
def _minus_log(uniform: float) -> float:
    exponent = (bits_of(uniform) - _ROOT_HALF_BITS + _ONE_BITS) >> 52
    mantissa = float_from(bits_of(uniform) + _ONE_BITS - (exponent << 52))
    halvings = (2.0**52 + 1023.0) - float_from(exponent | _TWO_52_BITS)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    return halvings * _LN2 - s * polynomial(s * s, _ARTANH)


@inline
def _normal_pair(radial: int, angular: int, sign: int) -> tuple[float, float]:
    """Box and Muller's transform. The angle's top bit picks the half circle, and its other bits the place on it."""
    radius = sign * math.sqrt(2.0 * _minus_log(_uniform(radial)))
    x = float_from(_ONE_BITS | ((angular & 0x7FFFFFFF) << 21)) - (1.5 - 2.0**-32)
    signed_radius = float_from(bits_of(radius) ^ ((angular >> 31) << 63))
    return radius * x * polynomial(x * x, _SINE), signed_radius * polynomial(x * x, _COSINE)


@inline
def four_uniforms(seed: int, index: int, step: int, stream: int, sign: int) -> tuple[float, float, float, float]:
    """Four uniforms on (0, 1), for a loop that wants several for each path; ``index`` is then the path."""
    a, b, c, d = philox(seed, index, step, stream, 0)
    flip = (sign >> 1) & _WORD
    return _uniform(a ^ flip), _uniform(b ^ flip), _uniform(c ^ flip), _uniform(d ^ flip)


@inline
def four_normals(seed: int, index: int, step: int, stream: int, sign: int) -> tuple[float, float, float, float]:
    """Four standard normals, addressed like `four_uniforms`. None exceeds 6.77 in size."""
    a, b, c, d = philox(seed, index, step, stream, 0)
    first, second = _normal_pair(a, b, sign)
    third, fourth = _normal_pair(c, d, sign)
    return first, second, third, fourth


@kernel
def fill_uniforms(source: Source, step: int, stream: int, out: Floats) -> None:
    seed, first, sign = source
    for i in range(len(out) >> 2):
        a, b, c, d = four_uniforms(seed, (first >> 2) + i, step, stream, sign)
        out[4 * i], out[4 * i + 1], out[4 * i + 2], out[4 * i + 3] = a, b, c, d


@kernel
def fill_normals(source: Source, step: int, stream: int, out: Floats) -> None:
    seed, first, sign = source
    for i in range(len(out) >> 2):
        a, b, c, d = four_normals(seed, (first >> 2) + i, step, stream, sign)
        out[4 * i], out[4 * i + 1], out[4 * i + 2], out[4 * i + 3] = a, b, c, d


@kernel
def fill_exponentials(source: Source, step: int, stream: int, out: Floats) -> None:
    """Exponential draws of mean 1."""
    fill_uniforms(source, step, stream, out)
    for i in range(len(out)):
        out[i] = _minus_log(out[i])


@kernel
def fill_poissons(source: Source, step: int, stream: int, mean: float, out: Floats) -> None:
    """Poisson counts by inversion, so that a larger mean never gives a smaller count. The cost grows as √mean."""
    fill_uniforms(source, step, stream, out)
    # Counts further below the mean have less mass than the smallest uniform.
    count = max(0.0, math.floor(mean - 8.0 * math.sqrt(mean)))
    mass = math.exp(count * math.log(mean) - mean - math.lgamma(count + 1.0) if count else -mean)
    below, waiting = mass, len(out)
    # A settled draw holds −count, which no later threshold can match.
    while waiting:
        threshold = below if mass > 1e-18 or count < mean else 1.0
        waiting = 0
        for i in range(len(out)):
            value = choose((out[i] > 0.0) & (out[i] <= threshold), -count, out[i])
            waiting += value > 0.0
            out[i] = value
        count += 1.0
        mass *= mean / count
        below += mass
    for i in range(len(out)):
        out[i] = abs(out[i])


@inline
def _gamma_attempt(source: Source, i: int, step: int, stream: int, attempt: int, shape: float) -> float:
    """One try of Marsaglia and Tsang's (2000) method, or −1 if it is rejected; at least 95% are accepted."""
    seed, first, sign = source
    a, b, c, d = philox(seed, first + i, step, stream, attempt)
    # A shape below 1 is drawn at shape + 1 and scaled by U^(1/shape).
    small = shape < 1.0
    centre = choose(small, shape + 1.0, shape) - 1.0 / 3.0
    normal = _normal_pair(a, b, sign)[0]
    root = 1.0 + normal * (1.0 / math.sqrt(9.0 * centre))
    cube = choose(root > 1e-50, root * root * root, 1e-150)
    bound = 0.5 * normal * normal + centre * (1.0 - cube + log_in_range(cube))
    scale = exp(_minus_log(_uniform(d ^ ((sign >> 1) & _WORD))) * choose(small, -1.0 / shape, 0.0))
    return choose(-_minus_log(_uniform(c)) >= bound, -1.0, centre * cube * scale)


@kernel
def fill_gammas(source: Source, step: int, stream: int, shape: float, out: Floats) -> None:
    """Gamma draws of scale 1, for a shape above 0."""
    for i in range(len(out)):
        out[i] = _gamma_attempt(source, i, step, stream, 0, shape)
    for i in range(len(out)):
        attempt = 0
        while out[i] < 0.0:
            attempt += 1
            out[i] = _gamma_attempt(source, i, step, stream, attempt, shape)
