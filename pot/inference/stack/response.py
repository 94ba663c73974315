"""What all of a stack's maps have in common beside the settings, and no orbital accounts for:

- the detector's gain, a smooth function of the pixel;
- an envelope in k_z, since the metal reflects part of the wave that leaves downwards;
- the image's distortion, an ellipse and a barrel.

Each part has a few numbers, in σ of their prior about none.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from pot.inference.assumptions import ASSUME, DOUBT
from pot.inference.data.experiment import Experiment
from pot.inference.stack.model.bank import shares_at
from pot.physics.photoemission.detector.pixels import Pixels

GAIN, ENVELOPE, DISTORTION = PARTS = "gain", "envelope", "distortion"


@dataclass(frozen=True, eq=False)
class Terms:
    """What each number would do to the maps of a stack's nodes."""

    nodes: Experiment

    @cached_property
    def optional(self) -> set[str]:
        """The parts that the user has left to the stack."""
        options = self.nodes.options
        found = {GAIN, ENVELOPE} if len(options.gains) > 1 else set()
        return found | ({DISTORTION} if "detector.scale" in options.fit else set())

    @cached_property
    def gain(self) -> np.ndarray:
        """(terms, pixels), of its logarithm."""
        return self.nodes.channels(None, self.nodes.options.gains[-1])[0].gain.T

    @cached_property
    def envelope(self) -> np.ndarray:
        """(nodes, terms, pixels), of its logarithm: bells in k_z, which add up to an even prior."""
        kz, step = np.array([grid.momenta[:, 2] for grid in self.nodes.grids]), ASSUME.envelope_step
        centres = np.arange(kz.min(), kz.max() + step, step)[:, None]
        bells = np.exp(-(((kz[:, None] - centres) / step) ** 2))
        return ASSUME.envelope * bells / np.linalg.norm(bells, axis=1, keepdims=True)

    @cached_property
    def distortion(self) -> list[sparse.csr_array]:
        """The operators that give a map's change as its pixels move."""
        pixels = self.nodes.grids[0]
        x, y = pixels.momenta[:, :2].T
        outward = (x * x + y * y) / np.max(x * x + y * y)
        barrel = ASSUME.barrel * (outward - outward.mean())
        moves = ASSUME.ellipse * np.array([[x, -y], [y, x]])
        along_x, along_y = _gradient(pixels)
        return [
            sparse.diags_array(dx) @ along_x + sparse.diags_array(dy) @ along_y
            for dx, dy in [*moves, (barrel * x, barrel * y)]
        ]

    def count(self, part: str) -> int:
        return self.envelope.shape[1] if part == ENVELOPE else len(getattr(self, part))


@dataclass(frozen=True, eq=False)
class Response:
    terms: Terms
    parts: dict[str, np.ndarray]  # the numbers of those that it has, in the order of PARTS

    @property
    def numbers(self) -> np.ndarray:
        return np.concatenate([np.zeros(0), *self.parts.values()])

    def at(self, numbers: np.ndarray) -> "Response":
        pieces = np.split(numbers, np.cumsum([len(own) for own in self.parts.values()]))
        return replace(self, parts=dict(zip(self.parts, pieces, strict=False)))

    def with_every_part(self, orbitals: int) -> "Response":
        """For a stack that shows so many. One alone cannot tell an envelope from its own tilt."""
        optional = self.terms.optional - ({ENVELOPE} if orbitals < 2 else set())
        wanted = (part for part in PARTS if part == GAIN or part in optional)
        each = {part: self.parts.get(part, np.zeros(self.terms.count(part))) for part in wanted}
        return replace(self, parts={part: own for part, own in each.items() if own.size})

    def _logarithms(self, energies: np.ndarray) -> dict[str, np.ndarray]:
        """For each part that is a factor, its (terms, energies, pixels) terms."""
        found = {}
        if GAIN in self.parts:
            found[GAIN] = self.terms.gain[:, None]
        if ENVELOPE in self.parts:
            shares = shares_at(self.terms.nodes, energies)
            found[ENVELOPE] = np.einsum("en,ntp->tep", shares, self.terms.envelope)
        return found

    def factors(self, energies: np.ndarray) -> np.ndarray:
        """(energies, pixels): the gain times the envelope."""
        each = (
            np.tensordot(self.parts[part], own, 1)
            for part, own in self._logarithms(energies).items()
        )
        return np.exp(sum(each, np.zeros((len(energies), len(self.terms.nodes.grids[0].momenta)))))

    def _moves(self, maps: np.ndarray) -> list[np.ndarray]:
        flat = maps.reshape(-1, maps.shape[-1]).T
        operators = self.terms.distortion if DISTORTION in self.parts else []
        return [(one @ flat).T.reshape(maps.shape) for one in operators]

    def distortion_of(self, maps: np.ndarray) -> np.ndarray:
        """What it adds to (..., pixels) maps."""
        pairs = zip(self.parts.get(DISTORTION, ()), self._moves(maps), strict=True)
        return sum((size * move for size, move in pairs), 0 * maps)

    def freed(self, values: np.ndarray, model: np.ndarray, energy: float) -> np.ndarray:
        """A line's map as it would be without all parts. Its `model` has slopes without noise."""
        (factors,) = self.factors(np.array([energy]))
        return values / factors - self.distortion_of(model / factors)

    def slopes(self, maps: np.ndarray, energies: np.ndarray) -> list[np.ndarray]:
        """In each of its numbers, of (energies, pixels) maps; without the `factors`."""
        by_factors = [maps * term for own in self._logarithms(energies).values() for term in own]
        return by_factors + self._moves(maps)

    def proven(self, covariance: np.ndarray) -> "Response":
        """With only the parts that are all but certain, since they are held from here on. By Savage
        and Dickey, a part's evidence is how much less probable its absence has become."""
        owners = np.repeat(list(self.parts), [len(own) for own in self.parts.values()])

        def evidence(part: str) -> float:
            own, numbers = covariance[np.ix_(owners == part, owners == part)], self.parts[part]
            found = float(numbers @ np.linalg.solve(own, numbers) + np.linalg.slogdet(own)[1]) / 2
            return found - ASSUME.distortion_odds * (part == DISTORTION)

        weakest = min(sorted(self.terms.optional & set(self.parts)), key=evidence, default=None)
        if weakest is None or evidence(weakest) > DOUBT:
            return self
        gone = owners == weakest
        pull = np.linalg.solve(covariance[np.ix_(gone, gone)], covariance[gone]).T
        parts = dict(self.at(self.numbers - pull @ self.parts[weakest]).parts)
        del parts[weakest]
        return replace(self, parts=parts).proven(
            (covariance - pull @ covariance[gone])[np.ix_(~gone, ~gone)]
        )

    def notes(self, energy: float) -> list[str]:
        """Of the envelope at this energy, and of the distortion."""
        found = []
        if ENVELOPE in self.parts:
            logarithm = self.parts[ENVELOPE] @ self._logarithms(np.array([energy]))[ENVELOPE][:, 0]
            found.append(
                f"A factor in k_z of {logarithm.std():.0%} (RMS), common to all levels, was "
                "divided out. A metal's reflection gives one, and so does the basis's radial shape."
            )
        if DISTORTION in self.parts:
            *ellipse, barrel = self.parts[DISTORTION]
            stretch = 2 * ASSUME.ellipse * np.hypot(*ellipse)
            found.append(
                f"A distortion of the image was allowed for: its axes differ by {stretch:.1%}, "
                f"and its scale changes by {ASSUME.barrel * barrel:+.1%} towards the rim."
            )
        return found


def _gradient(pixels: Pixels) -> list[sparse.csr_array]:
    """Along k_x and along k_y: the mean of the slopes to a pixel's neighbours."""
    (first, second), found = pixels.neighbours(), []
    identity = sparse.eye_array(len(pixels.momenta), format="csr")
    rows, columns = np.nonzero(pixels.mask)
    for k in (pixels.kx[columns], pixels.ky[rows]):
        along = k[first] != k[second]
        start, end = identity[first[along]], identity[second[along]]
        slopes = sparse.diags_array(1 / ((end - start) @ k)) @ (end - start)
        touching = (start + end).T
        found.append(
            sparse.csr_array(
                sparse.diags_array(1 / touching.sum(axis=1).clip(1)) @ touching @ slopes
            )
        )
    return found
