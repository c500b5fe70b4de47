"""exp, log and the normal distribution, written without calls or branches so that loops around them vectorise.

The polynomials are Chebyshev fits in 60-digit arithmetic (``mpmath.chebyfit``), highest power first.
Each function is within 1e-15 of the truth, relatively, and takes `Lanes` as well as a float.
"""

import functools
import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from coco_fast.kernels.compiler.jit import inline, interpreted_as
from coco_fast.kernels.compiler.lane_logic import BITS_TYPE, MASK_TYPE
from coco_fast.kernels.compiler.lanes import LANES_TYPE, in_every_lane

INVERSE_ROOT_TWO_PI = 1.0 / math.sqrt(2.0 * math.pi)

_LOG2_E = 1.4426950408889634
# ln 2 in two parts; the first has trailing zero bits, so its product with an exponent is exact.
_LN2_HIGH = 0.6931471803691238
_LN2_LOW = 1.9082149292705877e-10
# Adding this rounds to a whole number and leaves that number in the low bits.
_ROUNDER = 1.5 * 2.0**52
_ROUNDER_BITS = 0x4338000000000000
_ROOT_HALF_BITS = 0x3FE6A09E667F3BCD
_SMALLEST_NORMAL = 2.2250738585072014e-308

# fmt: off
# (e^r − 1 − r)/r² for |r| ≤ ln(2)/2
_EXP = (
    2.510038549551032e-08, 2.7620088445409746e-07, 2.7557268459997064e-06, 2.4801521295954376e-05,
    0.00019841269863053618, 0.0013888888917213717, 0.008333333333330062, 0.04166666666662413, 0.16666666666666669,
    0.5000000000000001,
)
# (2 artanh(s)/s − 2)/s² as a polynomial in s², for |s| ≤ 3 − 2√2
_LOG = (
    0.14617807153417325, 0.15331611722055008, 0.1818289243253687, 0.22222211089379496, 0.28571428626253836,
    0.3999999999989889, 0.666666666666667,
)
# (x + 5) Φ(−x) exp(x²/2) as a polynomial in (x − 5)/(x + 5), for x ≥ 0
_TAIL = (
    -1.4191921893580604e-10, -7.842796363635921e-10, 1.322102962781694e-09, 9.268659037027118e-09,
    -7.068045653980906e-09, -6.740161179772032e-08, 3.87533092243584e-08, 4.334561019475754e-07,
    -3.337060350835977e-07, -2.768861633372941e-06, 3.979457180792049e-06, 1.6680843519640492e-05,
    -4.976236467507681e-05, -5.9375585163440916e-05, 0.0005448989774454366, -0.0007978694284287862,
    -0.002993376760347635, 0.02079506680331947, -0.06911863870695671, 0.16502036617018967, -0.31353315667128584,
    0.49530561596998063, -0.6653825028900568, 0.769193049750063,
)
# fmt: on


def _reinterpret(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.bitcast(args[0], context.get_value_type(signature.return_type))


def _real(kind: Any) -> Any:
    return LANES_TYPE if kind == LANES_TYPE else types.float64


@interpreted_as(lambda value: np.float64(value).view(np.int64))
@intrinsic
def bits_of(typing_context: Any, value: Any) -> Any:
    """The bits of a float, as an int64."""
    return BITS_TYPE(value) if value == LANES_TYPE else types.int64(types.float64), _reinterpret


@interpreted_as(lambda bits: np.int64(bits).view(np.float64))
@intrinsic
def float_from(typing_context: Any, bits: Any) -> Any:
    """The float that has these bits."""
    return LANES_TYPE(bits) if bits == BITS_TYPE else types.float64(types.int64), _reinterpret


@interpreted_as(lambda condition, if_true, if_false: np.float64(if_true if condition else if_false))
@intrinsic
def choose(typing_context: Any, condition: Any, if_true: Any, if_false: Any) -> Any:
    """``if_true if condition else if_false`` for floats, as one instruction rather than a branch."""
    if condition == MASK_TYPE:
        signature = LANES_TYPE(MASK_TYPE, _real(if_true), _real(if_false))
        return signature, lambda _, builder, __, args: builder.select(*(in_every_lane(builder, arg) for arg in args))
    signature = types.float64(types.boolean, types.float64, types.float64)
    return signature, lambda _, builder, __, args: builder.select(*args)


@interpreted_as(lambda x, coefficients: functools.reduce(lambda total, term: total * x + term, coefficients))
@intrinsic
def polynomial(typing_context: Any, x: Any, coefficients: Any) -> Any:
    """A tuple of coefficients, highest power first, evaluated at x.

    Even and odd powers form two chains of Horner's rule in x², which halves the latency.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def multiply_add(a: Any, b: Any, c: Any) -> Any:
            return builder.fadd(builder.fmul(a, b, flags=("contract",)), c, flags=("contract",))

        terms = [builder.extract_value(args[1], i) for i in range(len(coefficients))]
        if x == LANES_TYPE:
            terms = [in_every_lane(builder, term) for term in terms]
        square = builder.fmul(args[0], args[0])
        chains = terms[:2]
        for i, term in enumerate(terms[2:]):
            chains[i % 2] = multiply_add(chains[i % 2], square, term)
        odd, even = chains[::-1] if len(terms) % 2 else chains
        return multiply_add(odd, args[0], even)

    return _real(x)(_real(x), coefficients), generate


@inline
def _split_exp(x: float) -> tuple[float, int]:
    """m and n with e^x = m·2^n."""
    shifted = x * _LOG2_E + _ROUNDER
    n = shifted - _ROUNDER
    r = (x - n * _LN2_HIGH) - n * _LN2_LOW
    return 1.0 + (r + r * r * polynomial(r, _EXP)), bits_of(shifted) - _ROUNDER_BITS


@interpreted_as(np.exp)
@inline
def exp_in_range(x: float) -> float:
    """e^x for |x| ≤ 708, or NaN. It saves `exp`'s care for overflow."""
    mantissa, n = _split_exp(x)
    return mantissa * float_from((n + 1023) << 52)


@interpreted_as(np.exp)
@inline
def exp(x: float) -> float:
    """e^x for any x."""
    mantissa, n = _split_exp(choose(x < -750.0, -750.0, choose(x > 710.0, 710.0, x)))
    # Scaling in two halves overflows and underflows exactly as it should.
    half = n >> 1
    return mantissa * float_from((half + 1023) << 52) * float_from((n - half + 1023) << 52)


@inline
def _log_scaled(x: float, power: float) -> float:
    """ln(x·2^power) for a positive, normal x."""
    exponent = (bits_of(x) - _ROOT_HALF_BITS) >> 52
    f = float_from(bits_of(x) - (exponent << 52)) - 1.0
    n = (float_from(exponent + _ROUNDER_BITS) - _ROUNDER) + power
    s = f / (2.0 + f)
    return n * _LN2_HIGH + (f - (s * (f - s * s * polynomial(s * s, _LOG)) - n * _LN2_LOW))


@interpreted_as(np.log)
@inline
def log_in_range(x: float) -> float:
    """ln x for a finite x of at least 1e-307. It saves `log`'s care for other values."""
    return _log_scaled(x, 0.0)


@interpreted_as(np.log)
@inline
def log(x: float) -> float:
    """ln x for any x."""
    tiny = x < _SMALLEST_NORMAL
    result = _log_scaled(choose(tiny, x * 2.0**54, x), choose(tiny, -54.0, 0.0))
    result = choose(x > 0.0, result, choose(x == 0.0, -math.inf, math.nan))
    return choose(x == math.inf, x, result)


@inline
def log1p(x: float) -> float:
    """ln(1 + x) for a finite x > −1, accurate near zero."""
    rounded = 1.0 + x
    return log(rounded) + (x - (rounded - 1.0)) / rounded


@inline
def gaussian(x: float) -> float:
    """exp(−x²/2), free of the error that rounding x² would cause in the tails."""
    x = choose(abs(x) > 40.0, 40.0, x)
    head = float_from(bits_of(x) & -(1 << 27))
    rest = -0.5 * (x - head) * (x + head)
    return exp(-0.5 * head * head) * (1.0 + rest * (1.0 + rest * (0.5 + rest * (1.0 / 6.0))))


@inline
def scaled_tail(x: float) -> float:
    """Φ(−x)·exp(x²/2) for x ≥ 0: the normal tail without the factor that underflows."""
    x = choose(x > 1e300, 1e300, x)
    inverse = 1.0 / (x + 5.0)
    return polynomial((x - 5.0) * inverse, _TAIL) * inverse


@inline
def normal_cdf(x: float) -> float:
    """Φ(x)."""
    tail = gaussian(x) * scaled_tail(abs(x))
    return choose(x > 0.0, 1.0 - tail, tail)
