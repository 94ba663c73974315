"""Fixed orbitals that a map is likely to show: the prior's levels, and fitted orbitals."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from pot.inference.assumptions import TINY
from pot.inference.model.components import Component
from pot.inference.model.drawing import Orbitals


@dataclass(frozen=True, eq=False)
class Template:
    """An orbital, or the partners of a degenerate level."""

    component: Component
    vector: np.ndarray
    odds: float  # nats against it
    energy: float  # eV, as computed
    fitted: bool = False  # to a map; else it is one of the molecule's computed levels
    moved_to: int | None = None  # a site other than its component's part of the layer

    @property
    def site(self) -> int:
        return self.component.part if self.moved_to is None else self.moved_to

    def at(self, site: int) -> "Template":
        """The same orbital, on the molecules of another site."""
        return self if site == self.site else replace(self, moved_to=site)

    @property
    def origin(self) -> int:
        """One number for an orbital, at whichever site."""
        return id(self.vector)

    @cached_property
    def orbitals(self) -> np.ndarray:
        """(functions, partners), each of length 1 or 0."""
        found = (self.component.columns @ self.vector).T
        return found / (np.linalg.norm(found, axis=0) + TINY)

    @property
    def count(self) -> int:
        """Of the orbitals whose intensities it adds."""
        return int(self.orbitals.any(axis=0).sum())

    @cached_property
    def weight(self) -> float:
        """With which each of those is drawn."""
        return float(np.sum((self.component.columns @ self.vector) ** 2)) / self.count

    @cached_property
    def populations(self) -> np.ndarray:
        """(Gaussians,): their squared coefficients."""
        return np.sum((self.component.functions_at(np.zeros((1, 3))) @ self.orbitals) ** 2, axis=1)

    @cached_property
    def is_pi(self) -> bool:
        return bool(self.vector**2 @ (self.component.is_pi - 0.5) > 0)

    @property
    def kind(self) -> int:
        """One number for each site's σ levels, and one for its π levels."""
        return 2 * self.site + self.is_pi


def templates_in(components: Sequence[Component]) -> tuple[Template, ...]:
    """Each one's computed levels."""
    return tuple(template for one in components for template in _own(one))


@lru_cache(256)
def _own(one: Component) -> list[Template]:
    rows = zip(one.templates, one.template_odds, one.template_energies, strict=True)
    return [Template(one, *row) for row in rows]


@lru_cache(16)
def orbitals_of(templates: tuple[Template, ...]) -> Orbitals:
    """Ready to be drawn."""
    return Orbitals([(replace(one.component, part=one.site), one.vector) for one in templates])
