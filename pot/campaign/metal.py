"""What a metal emits and reflects. Energies count from the Fermi level, and the molecules'
brightest slice is 1."""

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
    """Five bands over about the 2 eV below `top`, and a free electron's that hybridises with them.
    They are the eigenvalues of one matrix, so they repel each other and exchange their brightness.
    Each is broader the deeper it lies."""
    count, turned = 6, k * np.exp(1j * generator.uniform(0, np.pi))
    corners = generator.choice([2, 3])  # a square or a hexagonal surface
    neighbours = generator.uniform(2.5, 2.9) * np.exp(1j * np.pi * np.arange(corners) / corners)
    phases = np.exp(1j * np.outer(turned, neighbours.conj()).real)
    hopping = generator.normal(0, 0.06 / np.sqrt(corners), (corners, count, count))
    hopping += np.eye(count) * generator.normal(0, 0.1 / np.sqrt(corners), (corners, count, 1))
    matrices = np.einsum("kn,nab->kab", phases, hopping)
    matrices += matrices.conj().swapaxes(1, 2) + np.diag(-0.35 * np.arange(1, count + 1))
    matrices[:, -1, -1] = -3.2 + 0.9 * np.abs(k) ** 2
    bands, states = np.linalg.eigh(matrices)

    x, y = turned.real / 2, turned.imag / 2
    lobes = np.array([x * y, x, y, (x * x - y * y) / 2, 1 - (x * x + y * y) / 4, 0.3 + 0 * x]).T
    strengths = np.abs(np.einsum("ka,kab->kb", lobes + 0.3j, states)) ** 2
    strengths *= 5 / strengths.sum(axis=1).mean()
    widths = generator.uniform(0.04, 0.08) - 0.02 * bands.clip(max=0)
    offsets = energies[..., None] - top - bands
    return np.sum(strengths * special.voigt_profile(offsets, 0.04, widths), axis=-1)


def reflection(kz: np.ndarray, generator: np.random.Generator) -> np.ndarray:
    """The amplitude that comes back to the molecules: about a fifth. The surface's potential step
    and the three atomic layers beneath it each send an echo."""
    height, inner = generator.uniform(2.3, 3.3), generator.uniform(2.5, 3.5)  # Å, and 1/Å²
    inside = np.sqrt(kz**2 + inner) + 0.15j
    layers = np.exp(2j * generator.uniform(1.3, 2.3) * np.outer(inside, range(3))).sum(axis=1)
    step = (kz - inside) / (kz + inside)
    back = 0.5 * step + 0.17 * np.exp(2j * np.pi * generator.random()) * layers
    return back * np.exp(2j * height * kz)
