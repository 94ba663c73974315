"""The functions in which an orbital is sought, and the symmetries that they allow."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from pot.errors import InputError
from pot.inference.assumptions import ASSUME
from pot.inference.data.experiment import Options
from pot.inference.results import OrbitalFit
from pot.physics.molecules import huckel
from pot.physics.molecules.functions import (
    CORE,
    EXTRA,
    Functions,
    adapted_functions,
    atomic_functions,
    plain_functions,
)
from pot.physics.molecules.irreps import Irrep, group_name, irreps, pick_irrep
from pot.physics.molecules.molecule import Molecule
from pot.physics.molecules.orbital import Orbital
from pot.physics.molecules.scf import conventional_sign
from pot.physics.molecules.subspace import (
    Subspace,
    choose_shells,
    kinds,
    representation,
    within_irrep,
)
from pot.physics.molecules.symmetry import Operations, find_operations


@dataclass(frozen=True, eq=False)
class Space:
    functions: Functions
    chosen: np.ndarray  # (functions,) mask
    group: Operations
    matrices: np.ndarray  # (operations, functions, functions)
    atomic: Functions  # before orthonormalisation
    adapted: bool  # users see coefficients of `atomic` then, and else of the Gaussians
    crude: bool  # whether the functions lack the radial shapes of real atoms, as STO-3G does

    @cached_property
    def free(self) -> Subspace:
        return Subspace.of(self.chosen)

    @cached_property
    def symmetric(self) -> list[Subspace]:
        """One subspace for each irrep that the chosen functions contain."""
        kind = kinds(self.functions)
        found = (within_irrep(self.chosen, kind, self.matrices, ir) for ir in irreps(self.group))
        return [subspace for subspace in found if subspace.size]

    def allowed(self, symmetry: str) -> Subspace:
        """By prior.symmetry."""
        return self.free if symmetry in ("auto", "none") else self.named(symmetry)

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
        if self.crude:
            return ASSUME.minimal_basis_error
        if self.adapted or np.any(self.functions.tiers == EXTRA):
            return ASSUME.basis_error
        return ASSUME.free_atom_error

    @cached_property
    def hamiltonian(self) -> np.ndarray:
        """(functions, functions) in eV: extended Hückel theory, corrected towards DFT."""
        correction = huckel.FOR_STO_3G if self.crude else huckel.FOR_FREE_ATOMS
        return huckel.corrected(self.atomic, huckel.huckel_matrix(self.atomic), correction)

    def span(self, irrep: Irrep | None, vector: np.ndarray) -> np.ndarray:
        """(functions, degeneracy): orthonormal partners that span the orbital's level."""
        if irrep is None:
            return vector[:, None] / np.linalg.norm(vector)
        images = self.matrices @ vector
        return np.linalg.svd(images.T, full_matrices=False)[0][:, : irrep.dimension]

    @cached_property
    def displaced(self) -> Callable[[bytes], Functions]:
        """The functions on atoms that are displaced by these (atoms, 3) Å, given as bytes."""
        functions = self.functions

        @lru_cache(2)
        def carried(shape: bytes) -> Functions:
            offsets = np.frombuffer(shape).reshape(-1, 3)
            if not offsets.any():
                return functions
            return functions.moved(functions.positions + offsets).orthonormal()

        return carried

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


def build_space(molecule: Molecule, options: Options, *like: Molecule) -> Space:
    """`like` is a deformed copy of the molecule, if only the symmetry that it keeps may be used."""
    if options.adapted:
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
    for deformed in like:
        group = group.shared_with(find_operations(deformed, options.symmetry_tolerance))
    if options.method == "paper" and options.symmetry == "none":
        group = group.where(np.arange(len(group)) == group.find(np.eye(3)))
    matrices = representation(functions, group)
    # A choice of shells such as 2px alone need not have all the molecule's symmetry.
    kind = np.where(chosen, kinds(functions), -1)
    keeps = np.abs(matrices * (kind[:, None] != kind)).max(axis=(1, 2)) < 0.2
    crude = not options.realistic and not np.any(functions.tiers == EXTRA)
    group, matrices = group.where(keeps), matrices[keeps]
    return Space(functions, chosen, group, matrices, atomic, options.adapted, crude)
