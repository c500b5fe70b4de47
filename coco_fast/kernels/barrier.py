"""First passage of a Brownian motion with drift through a lower barrier.

Throughout, ``log_barrier`` is b = ln(S*/S), ``drift`` is μ and p*(T) = Φ(d₁) + exp(2μb/σ²) Φ(d₂), with
d₁ = (b − μT)/(σ√T) and d₂ = (b + μT)/(σ√T). Since exp(2μb/σ²) exp(−d₂²/2) = exp(−d₁²/2), the factor that can overflow
is needed only when μ > 0, where it is below 1.
"""

import math

from coco_fast._arrays import Floats
from coco_fast.kernels.compiler.jit import helper, inline, kernel
from coco_fast.kernels.compiler.lane_logic import any_of
from coco_fast.kernels.maths import choose, exp, log, log1p, scaled_tail

# Stands in for a deviation of zero, which gives the deterministic limit without dividing 0 by 0.
_TINY = 1e-150


@inline
def _passage_terms(b: float, drift: float, volatility: float, time: float) -> tuple[float, float, float]:
    deviation = volatility * math.sqrt(time)
    inverse = 1.0 / choose(deviation < _TINY, _TINY, deviation)
    b = choose(b < -1e4, -1e4, b)
    d1, d2 = (b - drift * time) * inverse, (b + drift * time) * inverse
    return d1, d2, 2.0 * (drift * time * inverse) * (b * inverse)


@inline
def hit_probability(log_barrier: float, drift: float, volatility: float, time: float) -> float:
    """p*(time); 1 if the barrier is already reached."""
    d1, d2, log_reflection = _passage_terms(log_barrier, drift, volatility, time)
    density = exp(-0.5 * d1 * d1)
    direct, reflected = density * scaled_tail(abs(d1)), density * scaled_tail(abs(d2))
    total = choose(d1 > 0.0, 1.0 - direct, direct) + choose(d2 > 0.0, exp(log_reflection) - reflected, reflected)
    return choose(((log_barrier >= 0.0) & (total == total)) | (total > 1.0), 1.0, total)


@helper
def trigger_intensity(log_barrier: float, drift: float, volatility: float, time: float) -> float:
    """λ = −ln(1 − p*)/T, which stays finite where 1 − p* would round to zero."""
    d1, d2, _ = _passage_terms(log_barrier, drift, volatility, time)
    probability = hit_probability(log_barrier, drift, volatility, time)
    intensity = choose(probability == 1.0, math.inf, choose(probability == 0.0, 0.0, -log1p(-probability) / time))
    is_likely = (d1 > 0.0) & (log_barrier < 0.0)
    if any_of(is_likely):
        gap = scaled_tail(d1) - scaled_tail(-d2)
        intensity = choose(is_likely, (0.5 * d1 * d1 - log(choose(gap < 0.0, 0.0, gap))) / time, intensity)
    return intensity


@kernel
def trigger_probabilities(
    spot: Floats, trigger: Floats, rate: Floats, dividend_yield: Floats, volatility: Floats, time: Floats, out: Floats
) -> None:
    # Two shorter chains of dependent instructions keep the processor busier than one long one.
    for i in range(len(out)):
        out[i] = log(trigger[i] / spot[i])
    for i in range(len(out)):
        drift = rate[i] - dividend_yield[i] - 0.5 * volatility[i] * volatility[i]
        out[i] = hit_probability(out[i], drift, volatility[i], time[i])
