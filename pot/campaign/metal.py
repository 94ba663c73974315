"""What a metal emits. Energies count from the Fermi level; the molecules' brightest slice is 1."""

import numpy as np
from scipy import special


def fermi_edge(energies: np.ndarray) -> np.ndarray:
    return special.expit(-energies / 0.035)


def sp_bands(
    energies: np.ndarray, k: np.ndarray, umklapp: bool, generator: np.random.Generator
) -> np.ndarray:
    """Thin arcs about the neighbouring zones' centres, at the momenta k = k_x + i k_y."""
    lie, count = generator.uniform(0, np.pi), generator.choice([4, 6])
    spacing, radius = generator.uniform(2.4, 2.9), generator.uniform(1.15, 1.4)
    strength = generator.uniform(0.2, 0.7)
    copies = [(0j, 1.0)]
    if umklapp:
        copies += [(0.55 * 1j**n * np.exp(1j * (lie + 0.4)), 0.3) for n in range(4)]
    total = np.zeros(energies.shape)
    for centre in spacing * np.exp(1j * (lie + 2 * np.pi * np.arange(count) / count)):
        for shift, share in copies:
            beside = np.abs(k - centre - shift) - radius - 0.11 * energies
            total += share * strength / (1 + (beside / 0.05) ** 2)
    return total


def d_bands(
    energies: np.ndarray, k: np.ndarray, top: float, generator: np.random.Generator
) -> np.ndarray:
    """Five tight-binding bands of a square lattice, over the 2 eV below `top`."""
    turned = 2.55 * k * np.exp(1j * generator.uniform(0, np.pi))
    x, y, total = turned.real, turned.imag, np.zeros(energies.shape)
    for n in range(1, 6):
        hopping = [np.cos(x) + np.cos(y), np.cos(x) * np.cos(y), np.cos(0.7 * np.abs(turned))]
        band = top - 0.35 * n + generator.uniform(-0.2, 0.2, 3) @ hopping
        lobes = np.cos(generator.integers(1, 3) * np.angle(turned) + generator.uniform(0, 6))
        strength = (1 + lobes * np.tanh(np.abs(turned) / 3)) ** 2
        total += 0.8 * strength * special.voigt_profile(energies - band, 0.05, 0.06)
    return total
