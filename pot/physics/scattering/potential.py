"""What an electron feels in a molecule: the Kohn-Sham potential in the local-density approximation.

The molecule is taken to be neutral, since a layer screens any charge, and its levels are filled
without regard to spin. So the potential follows from the geometry alone.
"""

from dataclasses import dataclass

import numpy as np
import pyscf
from pyscf import gto
from scipy.spatial.distance import cdist

from pot.physics.cache import cached_arrays
from pot.physics.molecules.basis import fingerprint, on_atoms_of
from pot.physics.scattering.density import FUNCTIONAL, ground_state
from pot.physics.scattering.hartree import Hartree
from pot.physics.scattering.symmetry import Symmetry

HEAVIEST = 36  # krypton; beyond it the fitting basis has no functions for the core
_FITTING = "def2-universal-jfit"
_SURFACE = 2e-3  # the density at which a molecule ends, after Bader
_TAIL, _DECAY = 0.1, 0.55  # hartree and 1/bohr: a fifth of an atom's potential far out


@dataclass(frozen=True, eq=False)
class Potential:
    symmetry: Symmetry
    basis: gto.Mole  # in the symmetry's frame
    orbitals: np.ndarray  # (basis.nao, n), scaled so that their squares add up to the density
    hartree: Hartree  # of the same density
    absorption: float  # W inside the molecule

    @classmethod
    def of(cls, atoms: gto.Mole, absorption: float = 0.0) -> "Potential":
        symmetry = Symmetry.of(atoms)
        atoms = symmetry.place(atoms)
        basis = on_atoms_of(atoms, lambda symbol: "6-31g" if gto.charge(symbol) <= 30 else "3-21g")
        fitting = on_atoms_of(atoms, lambda _: _FITTING)
        key = f"symmetric density {pyscf.__version__} {fingerprint(basis)}"
        orbitals, fitted = cached_arrays(
            key, ("orbitals", "fitted"), lambda: ground_state(basis, fitting, symmetry)
        )
        return cls(symmetry, basis, orbitals, Hartree(fitting, fitted), absorption)

    def __call__(self, points: np.ndarray) -> np.ndarray:
        """V - i W at (n, 3) points."""
        from pyscf.dft import libxc

        points = self.symmetry.to_frame(points)
        density = np.sum((self.basis.eval_gto("GTOval", points) @ self.orbitals) ** 2, axis=1)
        radii = cdist(self.basis.atom_coords(), points)
        total = self.hartree(points, radii) - self.basis.atom_charges() @ (1 / radii)
        total += libxc.eval_xc(FUNCTIONAL, density + 1e-12)[1][0]
        # The solver divides by V, which would cross zero in the faint fields beyond a lone pair.
        total = np.minimum(total, -_TAIL * np.exp(-_DECAY * radii.min(axis=0)))
        if not self.absorption:
            return total
        return total - 1j * self.absorption * density / (density + _SURFACE)
