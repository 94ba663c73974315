"""The instrument's settings and the gain, fitted once to the maps of all lines."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pot.inference.assumptions import ASSUME, DOUBT
from pot.inference.data.experiment import Experiment
from pot.inference.data.observation import observe
from pot.inference.model.hypotheses import Description
from pot.inference.model.parameters import angles
from pot.inference.search.infer import FULL
from pot.inference.search.templates import ENOUGH, scan
from pot.inference.stack.data.voxels import Voxels, normalised
from pot.inference.stack.levels import levels_of
from pot.inference.stack.model.bank import Bank, ExcitedBank, Template, draw, shares_at
from pot.inference.stack.model.hypothesis import Lines
from pot.physics.photoemission.forward import Forward
from pot.physics.photoemission.instrument import Instrument
from pot.physics.photoemission.momentum_map import MomentumMap

_ITERATIONS, _STEP, _SETTLED = 10, 1e-4, 0.2
_ANOTHER_ANGLE = 25.0  # degrees


class Match(NamedTuple):
    theta: np.ndarray
    cost: float  # nats
    templates: np.ndarray  # the best for each map
    costs: np.ndarray  # and its part of the cost


@dataclass(frozen=True, eq=False)
class Calibration:
    nodes: Experiment  # the stack's pixels at a few energies
    description: Description
    theta: np.ndarray
    gain: np.ndarray  # (pixels,)
    errors: np.ndarray  # θ's
    wanted: int | None = None
    held: bool = False  # as brighter lines have given it

    @property
    def instrument(self) -> Instrument:
        return self.description.instruments_at(self.theta)[0]

    def under(self, description: Description) -> "Calibration":
        """Not fitted yet."""
        theta = description.mean
        return replace(self, description=description, theta=theta, errors=0 * theta)

    def bank(self, templates: Sequence[Template], voxels: Voxels) -> Bank:
        maps = draw(self.nodes, self.description, self.theta, templates) * self.gain
        kind = ExcitedBank if voxels.pumped else Bank
        return kind(self.nodes, templates, maps, voxels.pooled(maps), self.wanted)

    def experiment_of(
        self, lines: Lines, own: Sequence[int], orbitals: int | None = None, error: float = 0.0
    ) -> Experiment:
        """One that has some lines' map, free of the gain, and nothing left to calibrate. A pixel is
        left out where a band has hidden much of them."""
        (line, values), voxels, nodes = lines.image(own), lines.spectra.voxels, self.nodes
        seen = line**2 @ voxels.measured > 0.7 * line @ line
        pixels, energy = voxels.whole.pixels, float(line @ voxels.energies / line.sum())
        image = pixels.image(np.where(seen, values / self.gain, np.nan))
        instruments = self.description.instruments_at(self.theta)
        source = MomentumMap(pixels.kx, pixels.ky, image, energy)
        found = observe(source, "", instrument=instruments[0])
        found = replace(
            found, pixels=replace(found.pixels, width=pixels.width), unit=None, known_error=error
        )
        options = replace(
            nodes.options, fit=(), gains=(None,), orbitals=orbitals, unstated=frozenset()
        )
        return Experiment(
            nodes.molecule, (found,), instruments, options, Forward(nodes.final_state)
        )

    def surveyed(
        self, lines: Lines, maps: np.ndarray, templates: Sequence[Template]
    ) -> list[Match]:
        """The θ, of all that are tried, at which the (n, pixels) maps are most like any templates;
        then the best at clearly other angles."""
        voxels, description = lines.spectra.voxels, self.description
        thin, pixels = self.nodes.thinned(ENOUGH // 2), voxels.whole.pixels
        middle = thin.observations[len(thin.observations) // 2]
        thin = replace(thin, observations=(middle,))
        rows, columns = np.isin(pixels.ky, middle.pixels.ky), np.isin(pixels.kx, middle.pixels.kx)
        kept = (rows[:, None] & columns)[pixels.mask]
        smooth = np.linalg.qr(voxels.fine_pedestals[:, kept].T)[0]
        odds = np.array([one.odds for one in templates])

        def pattern(some: np.ndarray) -> np.ndarray:
            return normalised(some - some @ smooth @ smooth.T)

        seen = pattern((maps / self.gain)[:, kept])

        def cost(theta: np.ndarray) -> np.ndarray:
            cosines = seen @ pattern(draw(thin, description, theta, templates)[0]).T
            left = 1 - (cosines / kept.sum()).clip(0, 1) ** 2 + ASSUME.shape_error**2
            each = lines.spectra.modes / 2 * np.log(left) + odds
            total = each.min(axis=1).clip(max=0).sum() + description.cost(theta)
            return np.array([*each.argmin(axis=1), *each.min(axis=1), round(total, 6)])

        thetas, costs = scan(description.parameters, self.theta, cost)
        found, turns = list[Match](), angles(description.parameters)
        for i in np.argsort(costs[:, -1], kind="stable"):
            apart = (np.abs(thetas[i] - one.theta)[turns].max(initial=0) for one in found)
            alike = (np.isclose(costs[i, -1], one.cost) for one in found)  # by symmetry
            if min(apart, default=np.inf) > _ANOTHER_ANGLE and not any(alike):
                found.append(Match(thetas[i], costs[i, -1], *np.split(costs[i, :-1], 2)))
        return [one for one in found if one.cost < found[0].cost + FULL.hopeless][: FULL.followed]

    def fitted(self, lines: Lines) -> "Calibration":
        """The nearest settings and gain under which the levels' templates match their maps best."""
        description, voxels, levels = self.description, lines.spectra.voxels, levels_of(lines)
        terms = self.nodes.channels(None, description.gain)[0].gain
        widths = description.precision.diagonal() ** -0.5
        # In σ of their priors: the gain's terms, then θ.
        x = np.append(np.linalg.lstsq(terms, np.log(self.gain))[0], self.theta - description.mean)
        x[(cut := terms.shape[1]) :] /= widths
        if not (levels and x.size):
            return self
        templates = [level.orbital for level in levels]
        shares = shares_at(self.nodes, np.array([level.energy for level in levels]))
        images = np.array([lines.image(level.own.tolist())[1] for level in levels])
        seen = voxels.patterns(voxels.pooled(images))

        @lru_cache(2)
        def maps(scaled: tuple[float, ...]) -> np.ndarray:
            drawn = draw(self.nodes, description, description.mean + widths * scaled, templates)
            return np.einsum("jn,njp->jp", shares, drawn)

        def left(x: np.ndarray) -> np.ndarray:
            model = voxels.patterns(voxels.pooled(maps(tuple(x[cut:])) * np.exp(terms @ x[:cut])))
            return seen - model * np.mean(seen * model, axis=1, keepdims=True)

        x, covariance = _descended(left, x, lines.spectra.modes)
        # A gain is held from here on, so it must be all but certain. By Savage and Dickey, its
        # evidence is how much less probable an even one has become.
        own = covariance[:cut, :cut]
        evidence = (x[:cut] @ np.linalg.solve(own, x[:cut]) + np.linalg.slogdet(own)[1]) / 2
        if cut and evidence < DOUBT and None in self.nodes.options.gains:
            even = replace(description, gain=None)
            theta = description.mean + widths * x[cut:]
            return replace(self, description=even, theta=theta, gain=self.gain**0).fitted(lines)
        theta, errors = description.mean + widths * x[cut:], covariance.diagonal()[cut:] ** 0.5
        return replace(self, theta=theta, gain=np.exp(terms @ x[:cut]), errors=widths * errors)


def _descended(
    left: Callable[[np.ndarray], np.ndarray], x: np.ndarray, modes: float
) -> tuple[np.ndarray, np.ndarray]:
    """Gauss and Newton on some maps' residuals, each with so many `modes` and a size that is
    learnt; x has a standard normal prior. Returns x and its covariance."""
    for _ in range(_ITERATIONS):
        here = left(x)
        scale = np.sqrt(modes / np.sum(here**2 + _STEP**2, axis=1, keepdims=True))
        moved = np.array([left(x + step) for step in _STEP * np.eye(len(x))])
        slopes = ((moved - here) * scale / _STEP).reshape(len(x), -1)
        covariance = np.linalg.inv(slopes @ slopes.T + np.eye(len(x)))
        gradient = slopes @ (here * scale).ravel() + x
        step, before = -covariance @ gradient, np.sum((here * scale) ** 2) + x @ x
        trials = (x + share * step for share in (1, 0.3, 0.1))
        x = next((y for y in trials if np.sum((left(y) * scale) ** 2) + y @ y < before), x)
        if -step @ gradient < _SETTLED:
            break
    return x, covariance
