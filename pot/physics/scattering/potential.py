"""What an electron feels in a molecule: the Kohn-Sham potential in the local-density approximation.

The molecule is taken to be neutral, since a layer screens any charge, and its levels are filled
without regard to spin. So the potential follows from the geometry alone.
"""

from dataclasses import dataclass

import numpy as np
import pyscf
from pyscf import gto

from pot.errors import InputError
from pot.physics.cache import cached_arrays
from pot.physics.molecules.basis import fingerprint, on_atoms_of
from pot.physics.parallel import progress

HEAVIEST = 36  # krypton; beyond it the fitting basis has no functions for the core
_FITTING = "def2-universal-jfit"
_FUNCTIONAL = "lda,vwn"
_SMEARING = 0.005  # hartree; with it radicals and metals converge too
_SURFACE = 2e-3  # the density at which a molecule ends, after Bader
_TAIL, _DECAY = 0.1, 0.55  # hartree and 1/bohr: a fifth of an atom's potential far out


@dataclass(frozen=True, eq=False)
class Potential:
    basis: gto.Mole
    orbitals: np.ndarray  # (basis.nao, n), scaled so that their squares add up to the density
    fitting: gto.Mole
    fitted: np.ndarray  # (fitting.nao,): the same density
    absorption: float  # W inside the molecule

    @classmethod
    def of(cls, atoms: gto.Mole, absorption: float = 0.0) -> "Potential":
        basis = on_atoms_of(atoms, lambda symbol: "6-31g" if gto.charge(symbol) <= 30 else "3-21g")
        fitting = on_atoms_of(atoms, lambda _: _FITTING)
        key = f"density {pyscf.__version__} {fingerprint(basis)}"
        names = "orbitals", "fitted"
        orbitals, fitted = cached_arrays(key, names, lambda: _density(basis, fitting))
        return cls(basis, orbitals, fitting, fitted, absorption)

    def __call__(self, points: np.ndarray) -> np.ndarray:
        """V - i W at (n, 3) points."""
        from pyscf.dft import libxc

        density = np.sum((self.basis.eval_gto("GTOval", points) @ self.orbitals) ** 2, axis=1)
        radii = np.linalg.norm(points[:, None] - self.basis.atom_coords(), axis=2)
        charges = gto.fakemol_for_charges(points)
        total = self.fitted @ gto.intor_cross("int2c2e", self.fitting, charges)
        total += libxc.eval_xc(_FUNCTIONAL, density + 1e-12)[1][0]
        total -= np.sum(self.basis.atom_charges() / radii, axis=1)
        # The solver divides by V, which would cross zero in the faint fields beyond a lone pair.
        total = np.minimum(total, -_TAIL * np.exp(-_DECAY * radii.min(axis=1)))
        if not self.absorption:
            return total
        return total - 1j * self.absorption * density / (density + _SURFACE)


def _density(basis: gto.Mole, fitting: gto.Mole) -> tuple[np.ndarray, np.ndarray]:
    from pyscf import df, lib, scf
    from pyscf.dft import rks

    calculation = rks.RKS(basis, xc=_FUNCTIONAL).density_fit(auxbasis=_FITTING)
    calculation = scf.addons.smearing(calculation, sigma=_SMEARING)
    calculation.grids.level, calculation.chkfile = 0, None
    calculation.conv_tol, calculation.conv_check, calculation.max_cycle = 1e-4, False, 100
    calculation.with_df.max_memory = 2000  # MB; more goes to a temporary file
    calculation.with_df.build()  # or else every step computes the integrals anew
    calculation.callback = lambda state: progress.info(f"Potential: step {state['cycle'] + 1}")
    calculation.kernel()
    if not calculation.converged:
        raise InputError(
            "The molecule's potential did not converge. Check the geometry, or use the plane wave."
        )
    filled = calculation.mo_occ > 1e-6
    orbitals = calculation.mo_coeff[:, filled] * np.sqrt(calculation.mo_occ[filled])
    matrix = orbitals @ orbitals.T
    packed, pairs = lib.pack_tril(2 * matrix - np.diag(matrix.diagonal())), (0, basis.nbas) * 2
    overlaps = [
        packed @ df.incore.aux_e2(basis, fitting, aosym="s2ij", shls_slice=(*pairs, first, last))
        for first, last, *_ in fitting.aoslice_by_atom()
    ]
    return orbitals, np.linalg.solve(fitting.intor("int2c2e"), np.concatenate(overlaps))
