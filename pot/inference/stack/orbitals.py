"""Free orbitals for the lines' maps, by the search and the posterior that a single map has."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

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
from pot.inference.stack.data.voxels import Voxels
from pot.inference.stack.levels import levels_of, lines_of, spans_of
from pot.inference.stack.model.bank import Template, for_a_pump, odds_of_filling
from pot.inference.stack.model.hypothesis import Lines
from pot.inference.stack.separate import Span
from pot.physics.parallel import progress, side_by_side
from pot.physics.photoemission.forward import Forward

_SAME_MAP = 0.99  # cosine
_AMPLITUDE = 3.0  # nats of an orbital's Occam factor that its line's area pays again


@dataclass(eq=False)
class Finder:
    """It remembers the peaks of each map that it has searched."""

    hypotheses: Hypotheses
    searched: dict[Voxels, list[tuple[np.ndarray, list[list[Template]]]]] = field(
        default_factory=lambda: defaultdict(list)
    )
    settled: set[Template] = field(default_factory=set)  # by another stack

    def more(self, lines: Lines, calibration: Calibration) -> list[Template]:
        """Templates from the peaks of those maps that are new: each level's; each span's, which one
        orbital may explain after all; and each other line's that is more than a trace."""
        levels, voxels = levels_of(lines), lines.spectra.voxels
        groups = [[level] for level in levels] + [span for span in spans_of(levels) if span[1:]]
        own = [lines_of(some) for some in groups if {one.orbital for one in some} - self.settled]
        own += [[j] for j in lines.unexplained(ASSUME.present / 2)]
        new = [some for some in own if self._nearest(lines, some)[0] < _SAME_MAP]

        def sought(some: list[int]) -> list[list[Template]]:
            progress.info(f"Seeking the orbital of map {new.index(some) + 1} of {len(new)}")
            experiment = calibration.experiment_of(lines, some).thinned(ENOUGH)
            chosen = {lines.chosen[j] for j in some} - {-1}
            guesses = [_guess([lines.bank.templates[t]]) for t in sorted(chosen)]
            first = [_from(guesses)] * bool(guesses)
            hypotheses = self.among(experiment, voxels.pumped)
            peaks = seek_orbitals(experiment, hypotheses, first, ())[0].peaks
            lit = (peak for peak in peaks if not peak.mostly_background)
            return [_templates(peak, self.hypotheses) for peak in lit]

        found = side_by_side(sought, new, True)
        self.searched[voxels] += zip((_pattern(lines, some) for some in new), found, strict=True)
        return [one for peaks in found for peak in peaks[: FULL.kept] for one in peak]

    def posteriors(self, groups: Sequence[Sequence[Span]]) -> list[OrbitalPosterior]:
        """For each group of spans, which shows the same orbitals in several stacks. The less
        certain of the ground state give way to the others, since its orbitals are orthogonal."""
        progress.info("Weighing the orbitals")

        def weighed(spans: Sequence[Span]) -> OrbitalPosterior:
            choices = dict.fromkeys(one for span in spans for one in self._choices(span))
            guesses = list(map(_guess, choices))
            wanted = count(guesses[0][0]) if any(span.levels[1:] for span in spans) else None
            experiment = _joined(
                [
                    one.found.calibration.experiment_of(
                        one.found.lines, one.own, wanted, one.found.error
                    )
                    for one in spans
                ]
            )
            proposals: list[Proposal] = [_from(guesses), Backgrounds()]
            hypotheses = self.among(experiment, spans[0].pumped)
            return OrbitalPosterior(infer(experiment, hypotheses, proposals), 0)

        each, settled = side_by_side(weighed, groups, True), list[OrbitalPosterior]()
        for i in np.argsort([one.bound for one in each], kind="stable"):
            pumped = groups[i][0].pumped
            each[i] = _beside(each[i], [] if pumped else settled, self.hypotheses)
            settled += [each[i]] * (not pumped)
        return each

    def _choices(self, span: Span) -> Iterator[tuple[Template, ...]]:
        """Its own templates; then each one replaced by another peak of its map, or by a rival."""
        lines, best = span.found.lines, tuple(level.orbital for level in span.levels)
        yield best
        for i, level in enumerate(span.levels):
            others = [
                peak[0] for peak in self._nearest(lines, lines_of([level]))[1] if not peak[1:]
            ]
            swaps = {t for one in span.found.without(level.template) for t in one.new}
            others += [lines.bank.templates[t] for t in sorted(swaps)]
            yield from ((*best[:i], other, *best[i + 1 :]) for other in others)

    def among(self, experiment: Experiment, pumped: bool) -> Hypotheses:
        own, wanted = self._pumped if pumped else self.hypotheses, experiment.options.orbitals
        return replace(own, descriptions=descriptions_of(experiment), orbitals=wanted)

    @cached_property
    def _pumped(self) -> Hypotheses:
        return for_a_pump(self.hypotheses)

    def _nearest(self, lines: Lines, own: Sequence[int]) -> tuple[float, list[list[Template]]]:
        pattern, searched = _pattern(lines, own), self.searched[lines.spectra.voxels]
        found = ((float(np.mean(pattern * old)), peaks) for old, peaks in searched)
        return max(found, key=lambda pair: pair[0], default=(0.0, []))


def _joined(each: Sequence[Experiment]) -> Experiment:
    """One with all their maps."""
    maps = tuple(replace(one.observations[0], number=i) for i, one in enumerate(each))
    instruments, forward = (
        tuple(one.instruments[0] for one in each),
        Forward(each[0].final_state, len(each)),
    )
    return replace(each[0], observations=maps, instruments=instruments, forward=forward)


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
