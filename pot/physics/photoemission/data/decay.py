"""The filling of a level that a pulse pumps."""

import numpy as np
from scipy import special

FWHM = np.sqrt(8 * np.log(2))  # of a Gaussian, over its σ


def pumped(times: np.ndarray, pulse: float, lifetime: float) -> np.ndarray:
    """An exponential decay from 1 at time 0, seen with a Gaussian of this FWHM."""
    sigma = pulse / FWHM
    exponent = (sigma / lifetime) ** 2 / 2 - times / lifetime
    return np.exp(exponent + special.log_ndtr(times / sigma - sigma / lifetime))
