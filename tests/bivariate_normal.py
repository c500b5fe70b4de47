"""An exact reference. The oldest SciPy that we support only samples this distribution, to about 1e-5."""

import numpy as np
from scipy.integrate import quad
from scipy.special import ndtr


def both_below(first, second, correlation):
    """The chance that two standard normals are below these limits, by an integral over the correlation."""

    def density(rho):
        exponent = -(first**2 - 2 * rho * first * second + second**2) / (2 * (1 - rho**2))
        return np.exp(exponent) / (2 * np.pi * np.sqrt(1 - rho**2))

    return ndtr(first) * ndtr(second) + quad(density, 0, correlation, epsabs=1e-13, epsrel=1e-13)[0]
