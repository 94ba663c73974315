"""Free orbitals for the lines' maps, by the search and the posterior that a single map has."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from pot.inference.assumptions import ASSUME
from pot.inference.data.experiment import Experiment
from pot.inference.model.components import count
from pot.inference.model.fit import Fit
from pot.inference.model.hypotheses import Hypotheses, descriptions_of
from pot.inference.orbital_posterior import OrbitalPosterior, principal
from pot.inference.posterior import Posterior
from pot.inference.refined import seek_orbitals
from pot.inference.search.infer import FULL, Guess, Proposal, Search, Start, infer
from pot.inference.search.settings import Backgrounds
from pot.inference.search.templates import ENOUGH
from pot.inference.stack.calibration import Calibration
from pot.inference.stack.levels import Level, levels_of, lines_of, spans_of
from pot.inference.stack.model.bank import Template, odds_of_filling
from pot.inference.stack.model.hypothesis import Lines
from pot.inference.stack.model.lines import ERROR
from pot.inference.stack.separate import Separation
from pot.physics.parallel import progress, side_by_side

_SAME_MAP = 0.99  # cosine
_AMPLITUDE = 3.0  # nats of an orbital's Occam factor that its line's area pays again


@dataclass(eq=False)
class Finder:
    """It remembers the peaks of each map that it has searched."""

    hypotheses: Hypotheses
    searched: list[tuple[np.ndarray, list[list[Template]]]] = field(default_factory=list)

    def more(self, lines: Lines, calibration: Calibration) -> list[Template]:
        """Templates from the peaks of those maps that are new: each level's; each span's, which one
        orbital may explain after all; and each other line's that is more than a trace."""
        levels = levels_of(lines)
        groups = [lines_of([level]) for level in levels]
        groups += [lines_of(span) for span in spans_of(levels) if span[1:]]
        groups += [[j] for j in lines.unexplained(ASSUME.present / 2)]
        maps = [_pattern(lines, own) for own in groups]
        new = [i for i, one in enumerate(maps) if self._nearest(one)[0] < _SAME_MAP]

        def sought(i: int) -> list[list[Template]]:
            progress.info(f"Seeking the orbital of map {new.index(i) + 1} of {len(new)}")
            experiment = calibration.experiment_of(lines, groups[i]).thinned(ENOUGH)
            chosen = {lines.chosen[j] for j in groups[i]} - {-1}
            own = [_guess([lines.bank.templates[t]]) for t in sorted(chosen)]
            first = [_from(own)] * bool(own)
            peaks = seek_orbitals(experiment, self._for(experiment), first, ())[0].peaks
            return [
                _templates(peak, self.hypotheses) for peak in peaks if not peak.mostly_background
            ]

        found = side_by_side(sought, new, True)
        self.searched += zip((maps[i] for i in new), found, strict=True)
        return [one for peaks in found for peak in peaks[: FULL.kept] for one in peak]

    def posteriors(
        self, found: Separation, spans: Sequence[Sequence[Level]]
    ) -> list[OrbitalPosterior]:
        """For each span of levels. The less certain give way to the others,
        since a molecule's orbitals are orthogonal."""
        progress.info("Weighing the orbitals")
        lines, templates = found.lines, found.lines.bank.templates
        errors = np.exp(lines.spectra.numbers[:, ERROR])
        # A flexible orbital can hide the error of one map, but the other levels' show it.
        error = float(np.median(errors[np.greater_equal(lines.chosen, 0)]))

        def weighed(span: Sequence[Level]) -> OrbitalPosterior:
            best = [templates[level.template] for level in span]
            guesses = [_guess(best)]
            for i, level in enumerate(span):
                peaks = self._nearest(_pattern(lines, lines_of([level])))[1]
                others = [peak for peak in peaks if len(peak) == 1]
                swaps = {t for one in found.without(level.template) for t in one.new}
                others += [[templates[t]] for t in sorted(swaps)]
                guesses += [_guess(best[:i] + peak + best[i + 1 :]) for peak in others]
            wanted = count(guesses[0][0]) if len(best) > 1 else None
            experiment = found.calibration.experiment_of(lines, lines_of(span), wanted, error)
            proposals: list[Proposal] = [_from(guesses), Backgrounds()]
            return OrbitalPosterior(infer(experiment, self._for(experiment), proposals), 0)

        each, settled = side_by_side(weighed, spans, True), list[OrbitalPosterior]()
        for i in np.argsort([one.bound for one in each], kind="stable"):
            each[i] = _beside(each[i], settled, self.hypotheses)
            settled.append(each[i])
        return each

    def _for(self, experiment: Experiment) -> Hypotheses:
        wanted = experiment.options.orbitals
        return replace(self.hypotheses, descriptions=descriptions_of(experiment), orbitals=wanted)

    def _nearest(self, pattern: np.ndarray) -> tuple[float, list[list[Template]]]:
        found = ((float(np.mean(pattern * old)), peaks) for old, peaks in self.searched)
        return max(found, key=lambda pair: pair[0], default=(0.0, []))


def _pattern(lines: Lines, own: Sequence[int]) -> np.ndarray:
    voxels = lines.spectra.voxels
    return voxels.patterns(voxels.pooled(lines.image(own)[1][None]))[0]


def _guess(some: Sequence[Template]) -> Guess:
    vectors = [one.vector / np.linalg.norm(one.vector) for one in some]
    return tuple(one.component for one in some), np.concatenate(vectors)


def _from(guesses: Sequence[Guess]) -> Proposal:
    """The first also as a close fit, which shows the noise."""

    def proposal(search: Search) -> list[Start]:
        fullest = search.hypotheses.descriptions[-1]
        starts = [search.start([guess], fullest, fullest.mean) for guess in guesses]
        return [replace(starts[0], close=True), *starts]

    return proposal


def _templates(peak: Fit, hypotheses: Hypotheses) -> list[Template]:
    """Its orbitals, each with the odds that fitting it has cost."""
    assert peak.determined
    found = []
    for one, span in peak.model.components:
        vector, root = peak.point.x[span], peak.root[span]
        variances, odds = one.learn(vector, peak.determined[0][span])
        shrunk = np.log(variances).sum() - np.linalg.slogdet(root @ root.T)[1]
        odds += (vector**2 @ variances**-1 + shrunk) / 2 - _AMPLITUDE
        energy = one.energy_of(vector)
        odds += odds_of_filling(hypotheses.simplest, one, energy)
        found.append(Template(one, vector, odds, energy, fitted=True))
    return found


def _beside(
    level: OrbitalPosterior, surer: Sequence[OrbitalPosterior], hypotheses: Hypotheses
) -> OrbitalPosterior:
    """With the odds against each peak's overlaps with the surer levels' peaks, and against
    its being filled."""

    def odds(peak: Fit, other: OrbitalPosterior) -> float:
        ours = principal(peak.orbitals())[0]
        overlaps = [np.sum((principal(p.orbitals())[0].T @ ours) ** 2) for p in other.weights]
        chances = np.exp(-np.array(overlaps) / (2 * ASSUME.overlap**2))
        return -float(np.log(chances @ list(other.weights.values())))

    def empty(peak: Fit) -> float:
        parts = ((one, one.energy_of(peak.point.x[span])) for one, span in peak.model.components)
        return sum(odds_of_filling(hypotheses.simplest, *part) for part in parts)

    peaks = [
        replace(peak, cost=peak.cost + empty(peak) + sum(odds(peak, other) for other in surer))
        for peak in level.posterior.peaks
    ]
    peaks.sort(key=lambda peak: peak.neg_log_evidence)
    return OrbitalPosterior(Posterior(peaks), 0, ASSUME.parting_error)
