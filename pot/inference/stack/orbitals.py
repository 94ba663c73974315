"""Free orbitals for the lines' maps, by the search and the posterior that a single map has."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np
from pyscf import gto

from pot.inference.assumptions import ASSUME
from pot.inference.data.experiment import Experiment
from pot.inference.model.components import count
from pot.inference.model.fit import Fit
from pot.inference.model.hypotheses import Hypotheses, descriptions_of
from pot.inference.model.likely import Template
from pot.inference.orbital_posterior import OrbitalPosterior, principal
from pot.inference.posterior import Posterior
from pot.inference.search.infer import FULL, QUICK, Guess, Proposal, Search, Start, infer
from pot.inference.search.orbitals import NEAR_THE_PRIOR, Orbitals, second_level
from pot.inference.search.perturbed import perturbed
from pot.inference.search.settings import Backgrounds, pilots
from pot.inference.search.templates import ENOUGH
from pot.inference.stack.calibration import Calibration
from pot.inference.stack.data.voxels import Voxels
from pot.inference.stack.levels import Level, levels_of, lines_of, spans_of, with_twins
from pot.inference.stack.model.bank import for_a_pump
from pot.inference.stack.model.hypothesis import Lines
from pot.inference.stack.separate import Span
from pot.inference.stack.trials import Fresh
from pot.physics.parallel import progress, side_by_side

_SAME_MAP = 0.99  # cosine


class _Map(NamedTuple):
    """Some lines whose map is to be fitted with the orbitals of a site."""

    own: tuple[int, ...]
    site: int


def _map_of(twins: Sequence[Sequence[Level]]) -> _Map:
    return _Map(tuple(lines_of(list(chain(*twins)))), twins[0][0].orbital.site)


@dataclass(eq=False)
class Finder:
    """It remembers the peaks of each map that it has searched."""

    species: Sequence[Hypotheses]  # the orbitals of each molecule
    searched: dict[Voxels, list[tuple[np.ndarray, list[list[Template]]]]] = field(
        default_factory=lambda: defaultdict(list)
    )
    settled: set[Template] = field(default_factory=set)  # by another stack

    def more(self, lines: Lines, calibration: Calibration) -> Fresh:
        """Templates from the peaks of those maps that are new: each level's, with its twins and
        without; each span's, which one orbital may explain after all; and each other line's that is
        more than a trace."""
        levels, voxels = levels_of(lines), lines.spectra.voxels
        groups = [[level] for level in levels] + [span for span in spans_of(levels) if span[1:]]
        unsettled = [some for some in groups if {one.orbital for one in some} - self.settled]
        own = [_map_of(with_twins(some, groups)) for some in unsettled]
        own += [_map_of([some]) for some in unsettled]
        dark = lines.unexplained(ASSUME.present / 2)
        own += [_Map((j,), site) for j in dark for site in range(len(lines.bank.bases))]
        new = [one for one in dict.fromkeys(own) if self._nearest(lines, one.own)[0] < _SAME_MAP]

        def sought(one: _Map) -> list[list[Template]]:
            progress.info(f"Seeking the orbital of map {new.index(one) + 1} of {len(new)}")
            experiment = calibration.experiment_of(lines, one.own, site=one.site)
            experiment, bank = experiment.thinned(ENOUGH // 2), lines.bank
            chosen = {
                t for j in one.own if (t := lines.chosen[j]) >= 0 and bank.sites[t] == one.site
            }
            guesses = [_guess([lines.bank.templates[t]]) for t in sorted(chosen)]
            orbitals = Orbitals(NEAR_THE_PRIOR)
            first = _from(guesses) if guesses else pilots
            proposals: list[Proposal] = [first, Backgrounds(), orbitals, second_level, orbitals]
            hypotheses = self._among(experiment, bank.bases[one.site], voxels.pumped)
            peaks = infer(experiment, hypotheses, proposals, QUICK).peaks
            lit = (peak for peak in peaks if not peak.mostly_background)
            return [_templates(peak) for peak in lit]

        found = side_by_side(sought, new, True)
        self.searched[voxels] += zip((_pattern(lines, one.own) for one in new), found, strict=True)
        templates = [one for peaks in found for peak in peaks[: FULL.kept] for one in peak]
        return Fresh(templates, lines.energies[[j for one in new for j in one.own]])

    def posteriors(self, groups: Sequence[Sequence[Span]]) -> list[OrbitalPosterior]:
        """For each group of spans, which shows the same orbitals in several stacks. The less
        certain of the ground state give way to the others, since its orbitals are orthogonal. Twins
        share theirs, which is fitted to the map of all their sites."""
        progress.info("Weighing the orbitals")
        firsts = [tuple(span.twins[0] for span in spans) for spans in groups]
        distinct = list(dict.fromkeys(firsts))

        def weighed(spans: Sequence[Span]) -> OrbitalPosterior:
            choices = dict.fromkeys(one for span in spans for one in self._choices(span))
            guesses = list(map(_guess, choices))
            wanted = count(guesses[0][0]) if any(span.levels[1:] for span in spans) else None
            experiment = _joined(
                [
                    one.found.calibration.experiment_of(
                        one.found.lines,
                        _map_of([i.levels for i in one.twins]).own,
                        wanted,
                        one.found.error,
                    )
                    for one in spans
                ]
            )
            proposals: list[Proposal] = [_from(guesses), Backgrounds(), perturbed]
            hypotheses = self._among(experiment, guesses[0][0][0].basis, spans[0].pumped)
            peaks = infer(experiment, hypotheses, proposals).peaks
            return OrbitalPosterior(Posterior(_in_their_stacks(peaks, spans)), 0)

        each = dict(zip(distinct, side_by_side(weighed, distinct, True), strict=True))
        settled = list[tuple[Span, ...]]()
        for spans in sorted(distinct, key=lambda one: each[one].doubtfulness):
            if not spans[0].pumped:
                surer = [each[other] for other in settled if other[0].site == spans[0].site]
                each[spans] = _beside(each[spans], surer)
                settled.append(spans)
        return [each[spans] for spans in firsts]

    def _choices(self, span: Span) -> Iterator[tuple[Template, ...]]:
        """Its own templates; then each one replaced by another peak of its map, or by a rival."""
        lines, best = span.found.lines, tuple(level.orbital for level in span.levels)
        yield best
        for i, level in enumerate(span.levels):
            own = _map_of(with_twins([level], [[one] for s in span.twins for one in s.levels])).own
            others = [peak[0] for peak in self._nearest(lines, own)[1] if not peak[1:]]
            swaps = {t for one in span.found.without(level.template) for t in one.new}
            others += [lines.bank.templates[t] for t in sorted(swaps)]
            others = [one for one in others if one.component.basis is level.orbital.component.basis]
            yield from ((*best[:i], other, *best[i + 1 :]) for other in others)

    def of(self, basis: gto.Mole, pumped: bool) -> Hypotheses:
        """The orbitals of the molecule that has this basis."""
        every = self._pumped if pumped else self.species
        return next(one for one in every if one.components[0].basis is basis)

    def _among(self, experiment: Experiment, basis: gto.Mole, pumped: bool) -> Hypotheses:
        own, wanted = self.of(basis, pumped), experiment.options.orbitals
        return replace(own, descriptions=descriptions_of(experiment), orbitals=wanted)

    @cached_property
    def _pumped(self) -> list[Hypotheses]:
        return list(map(for_a_pump, self.species))

    def _nearest(self, lines: Lines, own: Sequence[int]) -> tuple[float, list[list[Template]]]:
        pattern, searched = _pattern(lines, own), self.searched[lines.spectra.voxels]
        found = ((float(np.mean(pattern * old)), peaks) for old, peaks in searched)
        return max(found, key=lambda pair: pair[0], default=(0.0, []))


class PriorsLevels(Finder):
    """It fits no orbital, and so gives no templates beyond the computed ones."""

    def more(self, lines: Lines, calibration: Calibration) -> Fresh:
        return Fresh()


def _joined(each: Sequence[Experiment]) -> Experiment:
    """One with all their maps."""
    maps = tuple(replace(one.observations[0], number=i) for i, one in enumerate(each))
    setups, forward = (
        tuple(one.setups[0] for one in each),
        each[0].forward.copy(len(each), each[0].forward.accuracy),
    )
    return replace(each[0], observations=maps, setups=setups, forward=forward)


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


def _templates(peak: Fit) -> list[Template]:
    """Its orbitals, each with the odds that fitting its shape has cost. A line pays for its own
    area, so the evidence of the coefficients' length is left out."""
    assert peak.determined
    found = []
    for template, (one, span) in zip(peak.shown, peak.model.components, strict=True):
        vector, covariance = template.vector, peak.root[span] @ peak.root[span].T
        variances, odds = peak.variances[span], one.learn(vector, peak.determined[0][span])[1]
        whole = (
            vector**2 @ variances**-1 + np.log(variances).sum() - np.linalg.slogdet(covariance)[1]
        )
        before, after = vector**2 @ variances, vector @ covariance @ vector
        length = (vector @ vector) ** 2 / before + np.log(before / after)
        found.append(replace(template, odds=odds + (whole - length) / 2))
    return found


def _in_their_stacks(peaks: Sequence[Fit], spans: Sequence[Span]) -> list[Fit]:
    """The peaks of the spans' maps, with what their stacks add: the errors of the calibrations, and
    the odds against each level being at the place of its line. The most probable comes first."""
    observations, found = peaks[0].model.experiment.observations, []
    deviations = [
        span.found.calibration.deviations(
            [level.orbital for one in span.twins for level in one.levels], seen
        )
        for span, seen in zip(spans, observations, strict=True)
    ]
    line = spans[0].found.lines.surroundings[spans[0].own[0]]
    for peak in peaks:
        odds = sum(one.component.odds_for(line, one.energy) for one in peak.shown)
        own = [
            one * signal.mean() for one, signal in zip(deviations, peak.point.signals, strict=True)
        ]
        found.append(replace(peak.widened(own), cost=peak.cost + odds))
    return sorted(found, key=lambda peak: peak.neg_log_evidence)


def _beside(level: OrbitalPosterior, surer: Sequence[OrbitalPosterior]) -> OrbitalPosterior:
    """With the odds against each peak's overlaps with the surer levels' peaks."""

    def odds(peak: Fit, other: OrbitalPosterior) -> float:
        ours = principal(peak.orbitals())[0]
        overlaps = [np.sum((principal(p.orbitals())[0].T @ ours) ** 2) for p in other.weights]
        chances = np.exp(-np.array(overlaps) / (2 * ASSUME.overlap**2))
        return -float(np.log(chances @ list(other.weights.values())))

    peaks = [
        replace(peak, cost=peak.cost + sum(odds(peak, other) for other in surer))
        for peak in level.posterior.peaks
    ]
    return OrbitalPosterior(Posterior(sorted(peaks, key=lambda peak: peak.neg_log_evidence)), 0)
