"""What the user's priors leave of a set of functions: chosen shells, and one symmetry."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from pot.eigen import eigh
from pot.errors import InputError, suggest
from pot.physics.molecules.basis import rotation_matrix
from pot.physics.molecules.functions import Functions
from pot.physics.molecules.irreps import Irrep
from pot.physics.molecules.symmetry import Operations

Shells = str | Mapping[str, Sequence[str] | str]


@dataclass(frozen=True, eq=False)
class Subspace:
    """Orthonormal combinations of functions, each of one kind."""

    columns: np.ndarray  # (functions, L)
    members: np.ndarray  # (L,): one function that each column contains
    irrep: Irrep | None = None

    @classmethod
    def of(cls, chosen: np.ndarray) -> "Subspace":
        """The functions marked in `chosen`, each on its own."""
        return cls(np.eye(len(chosen))[:, chosen], np.flatnonzero(chosen))

    @property
    def size(self) -> int:
        return len(self.members)


def choose_shells(functions: Functions, shells: Shells) -> np.ndarray:
    """(functions,) mask for `all`, `pi`, `sigma` or shells per element, as in {C: [2s, 2p]}."""
    if shells == "all":
        return np.ones(len(functions.labels), dtype=bool)
    if isinstance(shells, str):
        if not functions.frames.has_pi:
            raise InputError(
                f"prior.orbitals={shells} needs a roughly flat molecule or a cage. Use 'all', or "
                "name shells per element."
            )
        chosen = functions.is_pi == (shells == "pi")
    else:
        chosen = np.zeros(len(functions.labels), dtype=bool)
        for element, names in shells.items():
            for name in [names] if isinstance(names, str) else names:
                chosen |= _matches(functions, element.capitalize(), name.lower().replace("_", ""))
    if not chosen.any():
        raise InputError("prior.orbitals leaves no function to search in. Use 'all'.")
    return chosen


def _matches(functions: Functions, element: str, name: str) -> np.ndarray:
    shells = [shell for _, symbol, shell in functions.labels if symbol == element]
    if not shells:
        elements = [symbol for _, symbol, _ in functions.labels]
        raise InputError(f"prior.orbitals: there is no {element}. {suggest(element, elements)}")
    found = [
        symbol == element
        and (shell.startswith(name) or shell.lstrip("0123456789").startswith(name))
        for _, symbol, shell in functions.labels
    ]
    if not any(found):
        raise InputError(f"prior.orbitals: {element} has no shell {name}. {suggest(name, shells)}")
    return np.array(found)


def kinds(functions: Functions) -> np.ndarray:
    """(functions,): the same number for the same element, shell and π or σ character."""
    names = [
        f"{element} {shell[:2]} {is_pi}"
        for (_, element, shell), is_pi in zip(functions.labels, functions.is_pi, strict=True)
    ]
    return np.unique(names, return_inverse=True)[1]


def representation(functions: Functions, group: Operations) -> np.ndarray:
    """(operations, functions, functions): what each operation does to coefficients."""
    dual = functions.vectors.T @ functions.basis.intor_symmetric("int1e_ovlp")
    dual = np.linalg.solve(dual @ functions.vectors, dual)
    return np.array(
        [
            dual @ rotation_matrix(functions.basis, matrix, images) @ functions.vectors
            for matrix, images in zip(group.matrices, group.images, strict=True)
        ]
    )


def within_irrep(
    chosen: np.ndarray, kind: np.ndarray, matrices: np.ndarray, irrep: Irrep
) -> Subspace:
    """The symmetric combinations of the chosen functions, tying equivalent atoms together."""
    projector = np.tensordot(irrep.weights, matrices, axes=1)
    columns, members = [], []
    for value in np.unique(kind[chosen]):
        (index,) = np.nonzero(chosen & (kind == value))
        block = projector[np.ix_(index, index)]
        # Pivoting keeps each column on one set of equivalent atoms, which the l1 term needs.
        axes, _, _ = linalg.qr(np.round(block, 9), pivoting=True)
        for axis in axes.T[: round(np.trace(block))]:
            columns.append(np.zeros(len(chosen)))
            columns[-1][index] = axis
            members.append(index[np.abs(axis).argmax()])
    return Subspace(np.reshape(columns, (-1, len(chosen))).T, np.array(members, dtype=int), irrep)


def partner_maps(subspace: Subspace, matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For a degenerate irrep: weights that project on one partner of each of its levels, and
    (partners, functions, functions) matrices that make an orthonormal set of all from that one."""
    assert subspace.irrep
    dimension, columns = subspace.irrep.dimension, subspace.columns
    # An eigenvector of a generic symmetric sum of the operations lies in a single level.
    generic = np.tensordot(np.random.default_rng(0).normal(size=len(matrices)), matrices, axes=1)
    seed = columns @ eigh(columns.T @ (generic + generic.T) @ columns)[1][:, 0]
    images = matrices @ seed
    sums, lengths, _ = np.linalg.svd(images, full_matrices=False)
    maps = np.tensordot((sums[:, :dimension] / lengths[:dimension]).T, matrices, axes=1)
    return dimension / len(matrices) * images @ seed, maps
