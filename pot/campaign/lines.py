"""The shapes of a level's line. Each has an area of 1, and `offsets` count from its mean."""

import numpy as np
from scipy import special

_FWHM = 2.355  # σ


def _bell(offsets: np.ndarray, sigma: float) -> np.ndarray:
    return np.exp(-0.5 * (offsets / sigma) ** 2) / (sigma * np.sqrt(2 * np.pi))


def vibrational(offsets: np.ndarray, width: float, asymmetry: float) -> np.ndarray:
    """A Poisson progression of Gaussians."""
    coupling, quantum = 0.15 + 0.45 * asymmetry, 0.19 - 0.04 * asymmetry
    quanta = np.arange(7)
    weights = np.exp(-coupling) * coupling**quanta / special.factorial(quanta)
    return _bell(offsets[..., None] - (coupling - quanta) * quantum, width / _FWHM) @ weights


def voigt(offsets: np.ndarray, width: float, asymmetry: float) -> np.ndarray:
    """A Voigt profile, and a broader one for the electrons that have lost some energy."""
    lost, loss = 0.1 + 0.2 * asymmetry, 0.7 * width
    main = offsets - lost * loss
    sharp = special.voigt_profile(main, width / 2.9, width / 7)
    return (1 - lost) * sharp + lost * special.voigt_profile(main + loss, width / 1.8, width / 7)


def skewed(offsets: np.ndarray, width: float, asymmetry: float) -> np.ndarray:
    """A skew-normal distribution, with its tail towards lower kinetic energies."""
    skew = 1 + 3 * asymmetry
    lean = skew / np.hypot(1, skew) * np.sqrt(2 / np.pi)
    scale = width / _FWHM / np.sqrt(1 - lean**2)
    reduced = offsets / scale - lean
    return 2 * _bell(reduced, 1) * special.ndtr(-skew * reduced) / scale


SHAPES = {"vibrational": vibrational, "Voigt": voigt, "skewed": skewed}
