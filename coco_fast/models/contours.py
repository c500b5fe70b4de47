"""Fourier inversion along a bent contour (the sinh-acceleration of Boyarchenko and Levendorskiĭ 2019).

A variance-gamma transform decays only as a power along a vertical line. Its singularities are all real, so the line may
lean to the side on which the integrand decays exponentially, where a few hundred trapezoids give twelve digits.
"""

import numpy as np
from numpy.typing import NDArray

Complexes = NDArray[np.complex128]

_LEAN, _STEP = 0.2, 0.04
_Y = np.arange(0.0, 28.0, _STEP)
_PATH = np.sin(_LEAN) * (np.cosh(_Y) - 1) + 1j * np.cos(_LEAN) * np.sinh(_Y)
_WEIGHTS = (np.cos(_LEAN) * np.cosh(_Y) - 1j * np.sin(_LEAN) * np.sinh(_Y)) * np.where(_Y, _STEP, _STEP / 2) / np.pi


def contour(rightwards: NDArray[np.bool_]) -> tuple[Complexes, Complexes]:
    """Offsets and weights, a row for each direction: ∫f dz/(2πi) through a real a is Re Σ b·weight·f(a + b·offset).

    b is at most the distance from a to the nearest singularity.
    """
    right = rightwards[..., None]
    return np.where(right, _PATH, -_PATH.conj()), np.where(right, _WEIGHTS, _WEIGHTS.conj())
