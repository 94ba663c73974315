"""The self-consistent density of a neutral molecule in the local-density approximation.

PySCF iterates. The electrons' potential is built here, from the atom pairs and grid points that
the molecule's symmetry leaves distinct.
"""

import numpy as np
from pyscf import gto, lib
from scipy import linalg

from pot.errors import InputError
from pot.physics.parallel import progress
from pot.physics.scattering.grid import distinct_grid
from pot.physics.scattering.symmetry import Symmetry

FUNCTIONAL = "lda,vwn"
_SMEARING = 0.005  # hartree; with it radicals and metals converge too
# The largest overlap of two atoms whose products of functions are left out. The nuclei attract
# those products all the same, and at 1e-4 that spoils the density of a large molecule.
_APART = 1e-9


def ground_state(
    basis: gto.Mole, fitting: gto.Mole, symmetry: Symmetry
) -> tuple[np.ndarray, np.ndarray]:
    """Orbitals whose squares add up to the density, and the density's coefficients in `fitting`.
    Both bases lie in the symmetry's frame."""
    from pyscf import scf
    from pyscf.dft import libxc, rks

    coulomb = _Coulomb(basis, fitting, symmetry)
    points, weights = distinct_grid(basis, symmetry, level=0)
    values = basis.eval_gto("GTOval", points)
    targets, parities = symmetry.action(basis)

    def symmetrised(matrix: np.ndarray) -> np.ndarray:
        images = (
            matrix[np.ix_(target, target)] * np.outer(parity, parity)
            for target, parity in zip(targets, parities, strict=True)
        )
        total = sum(images, np.zeros_like(matrix))
        return (total + total.T) / (2 * len(targets))

    def electrons_potential(_basis: gto.Mole, matrix: np.ndarray, *_last: object) -> np.ndarray:
        """The Hartree and exchange-correlation matrix, with the energies that PySCF asks of it."""
        matrix = symmetrised(np.asarray(matrix))
        density = np.einsum("pa,pa->p", values @ matrix, values)
        energy, derivatives, *_ = libxc.eval_xc(FUNCTIONAL, density)
        hartree = coulomb.matrix(matrix)
        total = symmetrised(hartree + (values.T * (weights * derivatives[0])) @ values)
        return lib.tag_array(
            total, ecoul=np.vdot(hartree, matrix) / 2, exc=weights @ (density * energy)
        )

    calculation = scf.addons.smearing(rks.RKS(basis, xc=FUNCTIONAL), sigma=_SMEARING)
    calculation.get_veff, calculation.chkfile = electrons_potential, None
    calculation.conv_tol, calculation.conv_check, calculation.max_cycle = 1e-4, False, 100
    calculation.callback = lambda state: progress.info(f"Potential: step {state['cycle'] + 1}")
    calculation.kernel()
    if not calculation.converged:
        raise InputError(
            "The molecule's potential did not converge. Check the geometry, or use the plane wave."
        )
    filled = calculation.mo_occ > 1e-6
    orbitals = calculation.mo_coeff[:, filled] * np.sqrt(calculation.mo_occ[filled])
    return orbitals, coulomb.combinations.T @ coulomb.fit(symmetrised(orbitals @ orbitals.T))


class _Coulomb:
    """The repulsion of a totally symmetric density D, fitted by totally symmetric functions P:

    c = (P|Q)⁻¹ (Q|ab) D_ab,        J_ab = (ab|P) c_P
    """

    def __init__(self, basis: gto.Mole, fitting: gto.Mole, symmetry: Symmetry) -> None:
        self.combinations = symmetry.irreps(fitting)[0].combinations
        metric = self.combinations @ (self.combinations @ fitting.intor("int2c2e", hermi=1)).T
        self.metric = linalg.lu_factor(metric)

        both, name = basis + fitting, "int3c2e_sph"
        tables = both._atm, both._bas, both._env
        optimiser = gto.moleintor.make_cintopt(*tables, name)
        shells, spans = np.hsplit(basis.aoslice_by_atom(), 2)
        pairs = _distinct_pairs(basis, symmetry)
        entries = np.arange(basis.nao**2).reshape(basis.nao, basis.nao)
        blocks = [entries[slice(*spans[a]), slice(*spans[b])].ravel("F") for a, b, _ in pairs]
        self.entries = np.concatenate(blocks)  # (products,): each one's place in a flat matrix
        self.copies = np.repeat([copies for *_, copies in pairs], list(map(len, blocks)))
        self.integrals = np.empty((len(self.entries), len(metric)))
        start = 0
        for a, b, _ in pairs:
            ranges = (*shells[a], *shells[b], basis.nbas, both.nbas)
            found = gto.moleintor.getints3c(name, *tables, ranges, cintopt=optimiser)
            block = (self.combinations @ found.T.reshape(fitting.nao, -1)).T
            self.integrals[start : start + len(block)] = block
            start += len(block)

    def fit(self, density: np.ndarray) -> np.ndarray:
        """c, for a density matrix."""
        products = self.copies * density.ravel()[self.entries]
        return linalg.lu_solve(self.metric, products @ self.integrals)

    def matrix(self, density: np.ndarray) -> np.ndarray:
        """A matrix whose mean over the operations and the transposition is J."""
        found = np.zeros(density.size)
        found[self.entries] = self.copies * (self.integrals @ self.fit(density))
        return found.reshape(density.shape)


def _distinct_pairs(basis: gto.Mole, symmetry: Symmetry) -> list[tuple[int, int, int]]:
    """(atom, atom, the number of ordered pairs that it stands for), of atoms that overlap."""
    first, second = symmetry.images[:, :, None], symmetry.images[:, None]
    codes = np.minimum(first, second) * basis.natm + np.maximum(first, second)
    distinct, copies = np.unique(codes.min(axis=0), return_counts=True)
    starts = basis.aoslice_by_atom()[:, 2]
    overlaps = np.abs(basis.intor_symmetric("int1e_ovlp"))
    largest = np.maximum.reduceat(np.maximum.reduceat(overlaps, starts), starts, axis=1)
    pairs = zip(*np.divmod(distinct, basis.natm), copies, strict=True)
    return [(a, b, count) for a, b, count in pairs if largest[a, b] > _APART]
