"""Conversions between the units users type (Å, 1/Å, eV) and atomic units."""

import math

from scipy import constants

BOHR = constants.value("Bohr radius") / constants.angstrom  # Å
HARTREE = constants.value("Hartree energy in eV")


def wavenumber(kinetic_energy: float) -> float:
    """k = √(2 m E) / ħ in 1/Å, for E in eV."""
    return math.sqrt(2 * kinetic_energy / HARTREE) / BOHR
