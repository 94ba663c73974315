"""Absolute yields: the golden rule, and a level's σ and β for molecules in any orientation."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from pyscf import gto
from scipy import constants

from pot.physics.molecules.basis import transform
from pot.physics.molecules.orbital import GridOrbital, Orbital
from pot.physics.photoemission.forward import Forward, band_limit
from pot.physics.photoemission.setup import Setup
from pot.physics.photoemission.sphere import ring_nodes
from pot.physics.units import BOHR, HARTREE, wavenumber

ELECTRONS = 2  # in each orbital
_MEGABARN = 100 * BOHR**2  # in one bohr²
_ALONG_X = Setup.of(analyser="microscope", incidence=0, damping=0)
# Light along each electron's path; then along x, y and z.
_LIGHTS = (
    Setup(),
    _ALONG_X,
    _ALONG_X.changed(polarisation="s"),
    _ALONG_X.changed(incidence=90),
)


def golden_rule(squares: float, kinetic_energy: float, photon_energy: float) -> float:
    """α k / (2π ω) times `squares` = ∫ |⟨φ|e·∇|ψ⟩|² dΩ in atomic units: one electron's Mb."""
    k = wavenumber(kinetic_energy) * BOHR
    return float(constants.alpha * k * squares * HARTREE / (2 * np.pi * photon_energy) * _MEGABARN)


@lru_cache(64)
def atomic_yields(basis: gto.Mole, kinetic_energy: float) -> np.ndarray:
    """(Gaussians,): each one's own in a plane wave, up to a factor that no energy changes."""
    k = wavenumber(kinetic_energy)
    directions = np.vstack([np.eye(3), np.ones(3) / np.sqrt(3)])
    return k**3 * np.mean(np.abs(transform(basis, k * directions)) ** 2, axis=0)


def averaged_over_orientations(
    forward: Forward,
    orbitals: Sequence[Orbital | GridOrbital],
    kinetic_energy: float,
    photon_energy: float,
    scattering_strength: float = 1.0,
) -> tuple[float, float]:
    """σ in Mb of these filled orbitals, and β, in dσ/dΩ = σ (1 + β P₂(cos θ)) / 4π.

    With the amplitude e·f, σ goes with ∫ |f|² dΩ / 3, and σ (1 + β) with ∫ |k̂·f|² dΩ.
    """
    degree = band_limit(kinetic_energy, Setup(), orbitals[0].molecule.diameter)
    cosines, weights = np.polynomial.legendre.leggauss(degree // 2 + 1)
    azimuths, radius = 2 * np.pi * np.arange(degree) / degree, wavenumber(kinetic_energy)
    k = radius * ring_nodes(np.arccos(cosines), azimuths).reshape(-1, 3)
    areas = weights.repeat(degree) * 2 * np.pi / degree
    squares, amplitudes = [], {}
    for light in _LIGHTS:
        light = light.changed(scattering_strength=scattering_strength)
        samples = forward.final_state.sampling(k, kinetic_energy, light, degree)
        # Where the light lies in the weights alone, all four share their amplitudes.
        if (key := samples.fields.tobytes()) not in amplitudes:
            amplitudes[key] = [forward.amplitudes(orbital, samples) for orbital in orbitals]
        squares.append(sum(areas @ samples.intensity(one) for one in amplitudes[key]))
    forwards, mean = squares[0] * radius**2, float(np.mean(squares[1:]))
    sigma = ELECTRONS * golden_rule(mean * BOHR**2, kinetic_energy, photon_energy)
    return sigma, float(forwards / mean - 1)
