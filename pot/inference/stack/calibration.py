"""The instrument's settings and the gain, fitted once to the maps of all lines."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from pot.inference.assumptions import ASSUME
from pot.inference.data.experiment import Experiment
from pot.inference.data.observation import observe
from pot.inference.model.hypotheses import Description
from pot.inference.search.templates import ENOUGH, scan
from pot.inference.stack.bank import Bank, Template, draw, shares_at
from pot.inference.stack.search import Lines
from pot.inference.stack.voxels import Voxels, normalised
from pot.physics.photoemission.forward import Forward
from pot.physics.photoemission.momentum_map import MomentumMap


@dataclass(frozen=True, eq=False)
class Calibration:
    nodes: Experiment  # the stack's pixels at a few energies
    description: Description
    theta: np.ndarray
    gain: np.ndarray  # (pixels,)
    errors: np.ndarray  # θ's
    wanted: int | None = None

    def bank(self, templates: Sequence[Template], voxels: Voxels) -> Bank:
        maps = draw(self.nodes, self.description, self.theta, templates) * self.gain
        return Bank(self.nodes, templates, maps, voxels.pooled(maps), self.wanted)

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
        found = replace(found, pixels=replace(found.pixels, width=pixels.width), unit=None, known_error=error)
        options = replace(nodes.options, fit=(), gains=(None,), orbitals=orbitals)
        return Experiment(
            nodes.molecule, (found,), instruments, options, Forward(nodes.final_state)
        )

    def surveyed(
        self, lines: Lines, templates: Sequence[Template]
    ) -> tuple[np.ndarray, np.ndarray]:
        """The θ, of all that are tried, at which the lines' maps are most like any templates. Also
        the cost there, and then each line's best template."""
        voxels, description = lines.spectra.voxels, self.description
        thin, pixels = self.nodes.thinned(ENOUGH // 2), voxels.whole.pixels
        middle = thin.observations[len(thin.observations) // 2]
        thin = replace(thin, observations=(middle,))
        rows, columns = np.isin(pixels.ky, middle.pixels.ky), np.isin(pixels.kx, middle.pixels.kx)
        kept = (rows[:, None] & columns)[pixels.mask]
        smooth = np.linalg.qr(voxels.fine_pedestals[:, kept].T)[0]
        odds = np.array([one.odds for one in templates])

        def pattern(maps: np.ndarray) -> np.ndarray:
            return normalised(maps - maps @ smooth @ smooth.T)

        found = pattern((lines.images / self.gain)[:, kept])

        def cost(theta: np.ndarray) -> np.ndarray:
            cosines = found @ pattern(draw(thin, description, theta, templates)[0]).T
            left = 1 - (cosines / kept.sum()).clip(0, 1) ** 2 + ASSUME.shape_error**2
            each, offset = lines.spectra.modes / 2 * np.log(left) + odds, theta - description.mean
            total = each.min(axis=1).clip(max=0).sum() + offset @ description.precision @ offset / 2
            return np.append(each.argmin(axis=1), round(total, 6))

        thetas, costs = scan(description.parameters, self.theta, cost)
        return thetas[best := costs[:, -1].argmin()], np.roll(costs[best], 1)

    def fitted(self, lines: Lines) -> "Calibration":
        """The nearest settings and gain under which the lines' templates match their maps best."""
        spectra, description, size = lines.spectra, self.description, len(self.theta)
        own = np.flatnonzero(np.array(lines.chosen) >= 0)
        (channel, *_), voxels = self.nodes.channels(None, description.gain), spectra.voxels
        if not own.size or not size + channel.gain.shape[1]:
            return self
        templates = [lines.bank.templates[lines.chosen[j]] for j in own]
        shares, widths = (
            shares_at(self.nodes, lines.energies[own]),
            description.precision.diagonal() ** -0.5,
        )

        @lru_cache(2)
        def maps(scaled: tuple[float, ...]) -> np.ndarray:
            drawn = draw(self.nodes, description, description.mean + widths * scaled, templates)
            return np.einsum("jn,njp->jp", shares, drawn)

        found = voxels.patterns(spectra.extracted[own])

        def left(x: np.ndarray) -> np.ndarray:
            gain = np.exp(channel.gain @ x[: len(x) - size])
            model = voxels.patterns(voxels.pooled(maps(tuple(x[len(x) - size :])) * gain))
            return found - model * np.mean(found * model, axis=1, keepdims=True)

        x = np.append(
            np.linalg.lstsq(channel.gain, np.log(self.gain))[0],
            (self.theta - description.mean) / widths,
        )
        for _ in range(8):
            here = left(x)
            scale = np.sqrt(
                spectra.modes / (np.sum(here**2, axis=1, keepdims=True) + here.shape[1] * 1e-6)
            )
            slopes = np.array(
                [((left(x + 1e-4 * e) - here) * scale).ravel() / 1e-4 for e in np.eye(len(x))]
            )
            covariance = np.linalg.inv(slopes @ slopes.T + np.eye(len(x)))
            gradient = slopes @ (here * scale).ravel() + x
            step, before = -covariance @ gradient, np.sum((here * scale) ** 2) + x @ x
            better = (x + s * step for s in (1, 0.3, 0.1))
            x = next((y for y in better if np.sum((left(y) * scale) ** 2) + y @ y < before), x)
            if -step @ gradient < 1:
                break
        gains, scaled = np.split(x, [len(x) - size])
        errors = widths * np.sqrt(covariance.diagonal()[len(gains) :])
        return replace(
            self,
            theta=description.mean + widths * scaled,
            gain=np.exp(channel.gain @ gains),
            errors=errors,
        )
