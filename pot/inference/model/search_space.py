"""The functions in which an orbital is sought, and the symmetries that they allow."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pot.eigen import eigh
from pot.errors import InputError
from pot.inference.model.experiment import Options
from pot.inference.model.prior import Block
from pot.inference.results import OrbitalFit
from pot.physics.molecules.functions import (
    CORE,
    EXTRA,
    Functions,
    adapted_functions,
    atomic_functions,
    plain_functions,
)
from pot.physics.molecules.huckel import homo_energy, huckel_matrix, relative_energies
from pot.physics.molecules.irreps import Irrep, group_name, irreps, pick_irrep
from pot.physics.molecules.molecule import Molecule
from pot.physics.molecules.orbital import Orbital
from pot.physics.molecules.scf import conventional_sign
from pot.physics.molecules.subspace import (
    Subspace,
    choose_shells,
    kinds,
    partner_maps,
    representation,
    within_irrep,
)
from pot.physics.molecules.symmetry import Operations, find_operations

# Variances as shares of the valence functions'. One sphere cannot tell these shells from those.
_CORE_SHARE = 8e-5
_EXTRA_SHARE = 3e-3
# The most that projecting DFT orbitals on a minimal basis, and on better ones, was seen to lose.
_MINIMAL_BASIS_ERROR, _BASIS_ERROR = 0.03, 0.01
_ASYMMETRY = 3.0  # nats against an orbital that lacks its molecule's symmetry


@dataclass(frozen=True, eq=False)
class Space:
    functions: Functions
    chosen: np.ndarray  # (functions,) mask
    group: Operations
    matrices: np.ndarray  # (operations, functions, functions)
    atomic: Functions  # before orthonormalisation
    adapted: bool  # users see coefficients of `atomic` then, and else of the Gaussians

    @cached_property
    def free(self) -> Subspace:
        return Subspace.of(self.chosen)

    @cached_property
    def symmetric(self) -> list[Subspace]:
        """One subspace for each irrep that the chosen functions contain."""
        kind = kinds(self.functions)
        found = (within_irrep(self.chosen, kind, self.matrices, ir) for ir in irreps(self.group))
        return [subspace for subspace in found if subspace.size]

    def named(self, name: str) -> Subspace:
        irrep = pick_irrep(name, irreps(self.group))
        for subspace in self.symmetric:
            if subspace.irrep and subspace.irrep.name == irrep.name:
                return subspace
        names = ", ".join(part.irrep.name for part in self.symmetric if part.irrep)
        raise InputError(f"No {irrep.name} orbital can be made of these functions; only {names}.")

    @property
    def basis_error(self) -> float:
        """The MO-error that these functions leave of a real orbital, and that no map shows."""
        small = not self.adapted and not np.any(self.functions.tiers == EXTRA)
        return _MINIMAL_BASIS_ERROR if small else _BASIS_ERROR

    @cached_property
    def blocks(self) -> list[Block]:
        """One orbital of each irrep; then, of each degenerate irrep, all partners together."""
        single = [self._block(subspace) for subspace in self.symmetric]
        degenerate = (part for part in self.symmetric if part.irrep and part.irrep.dimension > 1)
        return single + [self._partners(subspace) for subspace in degenerate]

    @cached_property
    def asymmetric(self) -> Block:
        return replace(self._block(self.free), surprise=_ASYMMETRY)

    @cached_property
    def _huckel(self) -> tuple[np.ndarray, float]:
        matrix = huckel_matrix(self.atomic)
        return matrix, homo_energy(self.atomic, matrix)

    def _block(self, subspace: Subspace) -> Block:
        """With the core functions that could mix in unseen."""
        functions, (matrix, homo) = self.functions, self._huckel
        unseen = (functions.tiers == CORE) & np.isin(functions.is_pi, functions.is_pi[self.chosen])
        cores = Subspace.of(unseen)
        if subspace.irrep:
            cores = within_irrep(unseen, kinds(functions), self.matrices, subspace.irrep)
        tiers = functions.tiers[subspace.members]
        main, extra = (
            subspace.columns[:, keep] for keep in (tiers == tiers.min(), tiers > tiers.min())
        )
        energies, axes = eigh(main.T @ matrix @ main)
        columns = np.hstack([main @ axes, extra, cores.columns])
        shares = np.repeat([_EXTRA_SHARE, _CORE_SHARE], [extra.shape[1], cores.size])
        is_pi = functions.is_pi @ columns**2 > 0.5
        return Block(
            columns[None], relative_energies(energies, homo), is_pi, shares, subspace.irrep
        )

    def _partners(self, subspace: Subspace) -> Block:
        assert subspace.irrep
        weights, maps = partner_maps(subspace, self.matrices)
        one = replace(subspace.irrep, weights=weights)
        block = self._block(within_irrep(self.chosen, kinds(self.functions), self.matrices, one))
        return replace(block, columns=maps @ block.columns[0])

    def span(self, block: Block, vector: np.ndarray) -> np.ndarray:
        """(functions, degeneracy): orthonormal partners that span the orbital's level."""
        dimension = block.irrep.dimension if block.irrep else 1
        images = self.matrices @ vector if dimension > 1 else vector[None]
        return np.linalg.svd(images.T, full_matrices=False)[0][:, :dimension]

    def describe(self, irrep: Irrep | None) -> dict[str, str | None]:
        return {"point_group": group_name(self.group), "irrep": irrep.name if irrep else None}

    def to_shown(self, functions: Functions) -> np.ndarray:
        """From coefficients of `functions`, which may have moved, to those that users see."""
        if not self.adapted:
            return functions.vectors
        shown = self.atomic.moved(functions.positions)
        dual = shown.vectors.T @ functions.basis.intor_symmetric("int1e_ovlp")
        return np.linalg.solve(dual @ shown.vectors, dual @ functions.vectors)

    def report(self, functions: Functions, vector: np.ndarray, label: str) -> OrbitalFit:
        """The normalised orbital with these coefficients of `functions`."""
        coefficients, shown = functions.vectors @ vector, self.to_shown(functions) @ vector
        norm = np.sqrt(coefficients @ functions.basis.intor_symmetric("int1e_ovlp") @ coefficients)
        factor = conventional_sign(shown) / norm
        orbital = Orbital(functions.basis, factor * coefficients, label)
        return OrbitalFit(orbital, functions.labels, factor * shown)


def build_space(molecule: Molecule, options: Options, like: Molecule | None = None) -> Space:
    """`like` is a deformed copy of the molecule, if only the symmetry that it keeps may be used."""
    if adapted := options.basis.lower() == "adapted":
        functions = adapted_functions(molecule, options.functional, options.parent)
    elif options.method == "paper":
        local = options.shells in ("pi", "sigma")
        functions = plain_functions(molecule, options.basis, local_axes=local)
    else:
        functions = atomic_functions(molecule, options.basis)
    atomic, chosen = functions, choose_shells(functions, options.shells)
    if options.method == "refined":
        functions = functions.orthonormal()
        chosen &= functions.tiers != CORE
        if not chosen.any():
            raise InputError("prior.orbitals names core shells only, which need method=paper.")
    group = find_operations(molecule, options.symmetry_tolerance)
    if like is not None:
        group = group.shared_with(find_operations(like, options.symmetry_tolerance))
    if options.method == "paper" and options.symmetry == "none":
        group = group.where(np.arange(len(group)) == group.find(np.eye(3)))
    matrices = representation(functions, group)
    # A choice of shells such as 2px alone need not have all the molecule's symmetry.
    kind = np.where(chosen, kinds(functions), -1)
    keeps = np.abs(matrices * (kind[:, None] != kind)).max(axis=(1, 2)) < 0.2
    return Space(functions, chosen, group.where(keeps), matrices[keeps], atomic, adapted)
