"""A stronger prior: an orbital lies near some eigenvector of the molecule's Hückel matrix.

When the model misses a map by more than its noise, the closest fit is often a combination that
no molecule has as an orbital. This prior needs the geometry alone, and not which orbital it is.
"""

from dataclasses import dataclass

import numpy as np

from pot.inference.model.fitted_settings import coarse_search
from pot.inference.model.forward import Forward
from pot.inference.model.search_space import Space
from pot.physics.molecules.huckel import huckel_matrix
from pot.physics.molecules.subspace import Subspace

_COUPLING = 0.5  # eV; what Hückel theory leaves out mixes two levels by this over their gap


@dataclass(frozen=True, eq=False)
class Template:
    """A Hückel orbital, and where it matches the maps best."""

    plain: Subspace
    anchored: Subspace  # the same span, with a prior about this orbital
    vector: np.ndarray  # over all functions
    theta: np.ndarray


def best_templates(
    forward: Forward, space: Space, theta: np.ndarray, count: int, *, search: bool
) -> list[Template]:
    """For the maps of one orbital. With `search`, the fitted angles are tried over their range."""
    symmetry, matrix = forward.experiment.options.symmetry, huckel_matrix(space.atomic)
    parts = [space.free] if symmetry == "none" else space.symmetric
    parts = parts if symmetry in ("auto", "none") else [space.named(symmetry)]
    spectra = [np.linalg.eigh(part.columns.T @ matrix @ part.columns) for part in parts]
    vectors = np.hstack(
        [part.columns @ axes for part, (_, axes) in zip(parts, spectra, strict=True)]
    )
    owners = np.repeat(np.arange(len(parts)), [part.size for part in parts])
    lowest, where = np.full(len(owners), np.inf), [theta] * len(owners)
    channels = forward.channels

    def cost(trial: np.ndarray) -> float:
        squares = np.zeros(len(owners))
        for channel, operator in zip(channels, forward.operators(trial, [vectors]), strict=True):
            both = np.column_stack([channel.data, operator.collect(np.abs(operator.rows) ** 2)])
            both -= channel.background @ (channel.background.T @ both) / len(both)
            products, norms = np.maximum(both[:, 0] @ both, 0), np.sum(both**2, axis=0) + 1e-30
            squares += norms[0] - products[1:] ** 2 / norms[1:]
        for i in np.flatnonzero(squares < 0.999 * lowest):
            lowest[i], where[i] = squares[i], trial
        return float(squares.min())

    cost(theta)
    if search:
        coarse_search(forward.knobs, theta, cost)
    templates = []
    for i in np.argsort(lowest, kind="stable")[:count]:
        part, (energies, axes) = parts[owners[i]], spectra[owners[i]]
        own = i - np.searchsorted(owners, owners[i])
        shares = _COUPLING**2 / (_COUPLING**2 + (energies - energies[own]) ** 2)
        shares[own] = 0
        members = part.members[np.abs(axes).argmax(axis=0)]
        anchored = Subspace(part.columns @ axes, members, part.irrep, shares)
        templates.append(Template(part, anchored, vectors[:, i], where[i]))
    return templates
