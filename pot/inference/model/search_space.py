"""The functions in which an orbital is sought, and the symmetries that they allow."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pot.errors import InputError
from pot.inference.model.experiment import Options
from pot.inference.model.prior import Prior
from pot.inference.results import OrbitalFit
from pot.physics.molecules.functions import (
    CORE,
    VALENCE,
    Functions,
    adapted_functions,
    atomic_functions,
    plain_functions,
)
from pot.physics.molecules.irreps import group_name, irreps, pick_irrep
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

# Variances as shares of the valence functions'. One sphere cannot tell these shells from those.
_CORE_SHARE = 8e-5
_EXTRA_SHARE = 3e-3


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

    def prior(self, subspace: Subspace) -> Prior:
        if subspace.shares is not None:
            alike = np.zeros(subspace.size, dtype=int)
            return Prior(alike, alike, subspace.shares)
        tiers = self.functions.tiers[subspace.members]
        fixed = np.select([tiers == CORE, tiers == VALENCE], [_CORE_SHARE, 0.0], _EXTRA_SHARE)
        families = self.functions.is_pi[subspace.members].astype(int)
        if not np.any(tiers == VALENCE):
            fixed[:] = 0
        return Prior(families, kinds(self.functions)[subspace.members], fixed)

    def with_cores(self, subspace: Subspace) -> Subspace:
        """The subspace, followed by the core functions that could mix into it unseen."""
        functions = self.functions
        cores = (functions.tiers == CORE) & np.isin(functions.is_pi, functions.is_pi[self.chosen])
        extra = Subspace.of(cores)
        if subspace.irrep:
            extra = within_irrep(cores, kinds(functions), self.matrices, subspace.irrep)
        columns = np.hstack([subspace.columns, extra.columns])
        shares = subspace.shares
        if shares is not None:
            shares = np.append(shares, np.full(extra.size, _CORE_SHARE / len(shares)))
        return Subspace(columns, np.append(subspace.members, extra.members), subspace.irrep, shares)

    def level(self, subspace: Subspace, vector: np.ndarray) -> np.ndarray:
        """(functions, degeneracy): orthonormal partners that span the orbital's level."""
        if subspace.irrep is None or subspace.irrep.dimension == 1:
            return vector[:, None] / (np.linalg.norm(vector) or 1.0)
        axes = np.linalg.svd((self.matrices @ vector).T, full_matrices=False)[0]
        return axes[:, : subspace.irrep.dimension]

    def distance(self, subspace: Subspace, vector: np.ndarray, other: np.ndarray) -> float:
        """The MO-error of the unit vector `other` against the level that `vector` belongs to."""
        return float(1 - np.linalg.norm(other @ self.level(subspace, vector)))

    def describe(self, subspace: Subspace) -> dict[str, str | None]:
        irrep = subspace.irrep.name if subspace.irrep else None
        return {"point_group": group_name(self.group), "irrep": irrep}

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
