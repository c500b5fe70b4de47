"""A Bayesian regression on the factors with an effect for each bank, at a cost linear in the bonds and the banks."""

from coco_fast._arrays import Floats
from coco_fast.kernels.compiler.jit import helper, inline, summing
from coco_fast.kernels.evaluated.algebra import dot, invert
from coco_fast.kernels.evaluated.inputs import FACTORS, Record, Records, layout

FIT = layout(evidence=(FACTORS,), factors=(FACTORS,), prior=(FACTORS, FACTORS), covariance=(FACTORS, FACTORS))
"""The factors have mean zero and the covariance ``prior``. Until `solve`, ``covariance`` holds their information."""

EFFECT = layout(floats="variance weight value gain residual", exposures=(FACTORS,))
"""A bank's effect has the prior ``variance``. After `solve`, ``value`` and ``exposures`` are its rows' weighted means,
``residual`` is what the factors leave of that value, and ``gain`` is the part of it that is put down to the bank.
"""


@helper
def _invert(fit: Record) -> None:
    invert(fit.covariance)


@helper
def begin(fit: Record, effects: Records) -> None:
    """Forget all rows."""
    for i in range(FACTORS):
        fit.evidence[i] = 0.0
        for j in range(FACTORS):
            fit.covariance[i, j] = fit.prior[i, j]
    _invert(fit)
    for effect in effects:
        effect.weight = effect.value = 0.0
        for i in range(FACTORS):
            effect.exposures[i] = 0.0


@inline
def _inform(fit: Record, exposures: Floats, value: float, weight: float) -> None:
    # The tuple keeps the row in registers, where no store can change it, so the loops are whole vectors.
    x = exposures
    row = (x[0], x[1], x[2], x[3], x[4], x[5], x[6], x[7])
    for i in range(FACTORS):
        fit.evidence[i] += weight * value * row[i]
    for i in range(FACTORS):
        for j in range(FACTORS):
            fit.covariance[i, j] += weight * row[i] * row[j]


@helper
def add(fit: Record, effect: Record, row: Record, value: float, weight: float) -> None:
    """Add an observation, whose ``row`` has its exposures."""
    effect.weight += weight
    effect.value += weight * value
    for i in range(FACTORS):
        effect.exposures[i] += weight * row.exposures[i]
    _inform(fit, row.exposures, value, weight)


@helper
def solve(fit: Record, effects: Records) -> None:
    """Integrate the banks out one by one, solve for the factors, and go back to the banks."""
    for effect in effects:
        effect.gain = 1.0 - 1.0 / (1.0 + effect.weight * effect.variance)
        if effect.weight > 0.0:
            per_weight = 1.0 / effect.weight
            effect.value *= per_weight
            for i in range(FACTORS):
                effect.exposures[i] *= per_weight
            _inform(fit, effect.exposures, effect.value, -effect.gain * effect.weight)
    _invert(fit)
    for i in range(FACTORS):
        fit.factors[i] = dot(fit.covariance[i], fit.evidence)
    for effect in effects:
        effect.residual = effect.value - dot(effect.exposures, fit.factors)


@inline
def fitted(fit: Record, effect: Record, row: Record) -> float:
    return dot(row.exposures, fit.factors) + effect.gain * effect.residual


@summing
def fitted_variance(fit: Record, effect: Record, row: Record) -> float:
    """How far the truth may be from `fitted`."""
    total = effect.variance * (1.0 - effect.gain)
    for i in range(FACTORS):
        left = row.exposures[i] - effect.gain * effect.exposures[i]
        for j in range(FACTORS):
            total += left * fit.covariance[i, j] * (row.exposures[j] - effect.gain * effect.exposures[j])
    return total
