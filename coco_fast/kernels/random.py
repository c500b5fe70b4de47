"""Random draws that are a pure function of (seed, path, step, stream), made for a block of paths at a time.

The generator is Philox4x32-10 (Salmon, Moraes, Dror and Shaw 2011): the seed is its key, and the rest its counter.
So a draw depends on nothing drawn before it, on no thread and on no block, and two scenarios share their numbers.

A model takes one stream for each source of risk, and uses it with one function only. Declare it with `as_int`.

The ``fill_`` functions set ``out[i]`` for path ``first + i``. Both ``first`` and ``len(out)`` must be multiples of 4,
as they are in the blocks of `coco_fast._sampling`. Steps and streams are below 2³².
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from coco_fast._arrays import Floats, Ints
from coco_fast.kernels.compiler.jit import helper, inline, interpreted_as, kernel
from coco_fast.kernels.maths import choose, exp, float_from, log_in_range

Source = tuple[int, int, int]
"""The seed, the block's first path, and a sign: −1 gives the antithetic draws, −Z for Z and 1 − U for U."""

_MULTIPLIERS = (0xD2511F53, 0xCD9E8D57)
_KEY_STEPS = (0x9E3779B9, 0xBB67AE85)
_WORD = 0xFFFFFFFF
_ONE_BITS = 0x3FF0000000000000
_TILE = 256
"""Counters worked on at a time. Short loops over a tile overlap better than one long chain of dependent steps."""

# Box and Muller's transform runs in single precision, on twice the lanes. Its relative rounding of about 1e-7 would
# take some 1e14 paths to show. The polynomials are Chebyshev fits, highest power first.
_single = np.float32
# sin(πx)/x and cos(πx) in x², for |x| ≤ 1/2
_SINE = tuple(map(_single, (0.0776559123, -0.598290411, 2.55007739, -5.16771008, 3.14159264)))
_COSINE = tuple(map(_single, (-0.0243959321, 0.234937069, -1.33521195, 4.05870915, -4.93480214, 1.0)))
# 4 artanh(s)/s in s², for |s| ≤ 3 − 2√2
_ARTANH = tuple(map(_single, (0.59848781, 0.79949701, 1.333336306, 4.0)))
_ROOT_HALF_BITS = 0x3F3504F3
_TWO_LN2 = _single(2.0 * math.log(2.0))


def _plain_philox(key: int, *counters: int) -> tuple[np.int64, ...]:
    keys = [int(key) & _WORD, (int(key) >> 32) & _WORD]
    words = [int(counter) & _WORD for counter in counters]
    for _ in range(10):
        first = words[0] * _MULTIPLIERS[0]
        second = words[2] * _MULTIPLIERS[1]
        words = [words[1] ^ keys[0] ^ (second >> 32), second & _WORD, words[3] ^ keys[1] ^ (first >> 32), first & _WORD]
        keys = [(key + step) & _WORD for key, step in zip(keys, _KEY_STEPS, strict=True)]
    return tuple(map(np.int64, words))


@interpreted_as(_plain_philox)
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


@interpreted_as(lambda: (np.empty(4 * _TILE, np.int64), np.empty(4 * _TILE, np.float32)))
@intrinsic
def _stack_tiles(typing_context: Any) -> Any:
    """Room on the stack for a tile's words, and for its normals."""
    pointers = types.Tuple([types.CPointer(types.int32), types.CPointer(types.float32)])

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        with builder.goto_entry_block():
            tiles = [builder.alloca(kind, size=4 * _TILE) for kind in (ir.IntType(32), ir.FloatType())]
        return context.make_tuple(builder, pointers, tiles)

    return pointers(), generate


@inline
def _normal_pair(radial: int, angular: int) -> tuple[np.float32, np.float32]:
    """Two normals from two words. The angle's top bit picks the half circle, and its other bits the place on it."""
    bits = _single(_single(np.uint32(radial)) + _single(0.5)).view(np.int32)
    exponent = np.int32(bits - _ROOT_HALF_BITS) >> 23
    mantissa = np.int32(bits - (exponent << 23)).view(np.float32)
    s = (mantissa - _single(1.0)) / (mantissa + _single(1.0))
    t = s * s
    twice_log = s * (((_ARTANH[0] * t + _ARTANH[1]) * t + _ARTANH[2]) * t + _ARTANH[3])
    radius = _single(math.sqrt(_single(np.int32(32 - exponent)) * _TWO_LN2 - twice_log))
    signed_radius = np.int32(radius.view(np.int32) ^ (angular & 0x80000000)).view(np.float32)
    x = _single(np.int32((angular << 1) | 1)) * _single(2.0**-32)
    y = x * x
    sine = x * ((((_SINE[0] * y + _SINE[1]) * y + _SINE[2]) * y + _SINE[3]) * y + _SINE[4])
    cosine = ((((_COSINE[0] * y + _COSINE[1]) * y + _COSINE[2]) * y + _COSINE[3]) * y + _COSINE[4]) * y + _COSINE[5]
    return radius * sine, signed_radius * cosine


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
    first, second = _normal_pair(a, b)
    third, fourth = _normal_pair(c, d)
    scale = np.float64(sign)
    return scale * first, scale * second, scale * third, scale * fourth


@inline
def _transform_tile(words: Any, normals: Any, counters: int) -> None:
    """Each tile has four planes, one for each word of a counter."""
    for pair in range(0, 4 * _TILE, 2 * _TILE):
        for i in range(pair, pair + counters):
            normals[i], normals[i + _TILE] = _normal_pair(words[i], words[i + _TILE])


@kernel
def fill_uniforms(source: Source, step: int, stream: int, out: Floats) -> None:
    seed, first, sign = source
    for i in range(len(out) >> 2):
        a, b, c, d = four_uniforms(seed, (first >> 2) + i, step, stream, sign)
        out[4 * i], out[4 * i + 1], out[4 * i + 2], out[4 * i + 3] = a, b, c, d


@kernel
def fill_normals(source: Source, step: int, stream: int, out: Floats) -> None:
    """The draws of `four_normals`, in three short passes that cost two thirds as much."""
    seed, first, sign = source
    words, normals = _stack_tiles()
    scale = np.float64(sign)
    for start in range(0, len(out), 4 * _TILE):
        part = out[start : start + 4 * _TILE]
        for i in range(len(part) >> 2):
            a, b, c, d = philox(seed, ((first + start) >> 2) + i, step, stream, 0)
            words[i], words[i + _TILE], words[i + 2 * _TILE], words[i + 3 * _TILE] = a, b, c, d
        _transform_tile(words, normals, len(part) >> 2)
        for i in range(len(part) >> 2):
            part[4 * i], part[4 * i + 1] = scale * normals[i], scale * normals[i + _TILE]
            part[4 * i + 2], part[4 * i + 3] = scale * normals[i + 2 * _TILE], scale * normals[i + 3 * _TILE]


@kernel
def fill_four_normals(source: Source, step: int, stream: int, paths: Ints, out: Floats) -> None:
    """`four_normals` for chosen paths of the block, such as those still alive. ``out`` gets four runs, end to end."""
    seed, first, sign = source
    words, normals = _stack_tiles()
    scale = np.float64(sign)
    for start in range(0, len(paths), _TILE):
        part = paths[start : start + _TILE]
        for i in range(len(part)):
            a, b, c, d = philox(seed, first + part[i], step, stream, 0)
            words[i], words[i + _TILE], words[i + 2 * _TILE], words[i + 3 * _TILE] = a, b, c, d
        _transform_tile(words, normals, len(part))
        for plane in range(4):
            run = out[plane * len(paths) + start :]
            for i in range(len(part)):
                run[i] = scale * normals[plane * _TILE + i]


@helper
def uniforms_to_poissons(mean: float, out: Floats) -> None:
    """Replace each uniform by that quantile of the Poisson distribution. The cost grows as √mean."""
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


@kernel
def fill_poissons(source: Source, step: int, stream: int, mean: float, out: Floats) -> None:
    """Poisson counts by inversion, so that a larger mean never gives a smaller count."""
    fill_uniforms(source, step, stream, out)
    uniforms_to_poissons(mean, out)


@inline
def _gamma_attempt(source: Source, i: int, step: int, stream: int, attempt: int, shape: float) -> float:
    """One try of Marsaglia and Tsang's (2000) method, or −1 if it is rejected; at least 95% are accepted."""
    seed, first, sign = source
    a, b, c, d = philox(seed, first + i, step, stream, attempt)
    # A shape below 1 is drawn at shape + 1 and scaled by U^(1/shape).
    small = shape < 1.0
    centre = choose(small, shape + 1.0, shape) - 1.0 / 3.0
    normal = np.float64(sign) * _normal_pair(a, b)[0]
    root = 1.0 + normal * (1.0 / math.sqrt(9.0 * centre))
    cube = choose(root > 1e-50, root * root * root, 1e-150)
    bound = 0.5 * normal * normal + centre * (1.0 - cube + log_in_range(cube))
    scale = exp(log_in_range(_uniform(d ^ ((sign >> 1) & _WORD))) * choose(small, 1.0 / shape, 0.0))
    return choose(log_in_range(_uniform(c)) >= bound, -1.0, centre * cube * scale)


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
