"""What every task says of a stack: the doubts that its lines leave, the settings, the notes."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import special

from pot.errors import InputError
from pot.inference.assumptions import ASSUME, DOUBT
from pot.inference.descriptions import setting_metrics, with_descriptions
from pot.inference.model.hypotheses import Description
from pot.inference.model.unstated import Unstated
from pot.inference.results import LevelFit, MapFit, OrbitalFit, Result, Spectrum
from pot.inference.search.slips import slips_of
from pot.inference.stack.calibration import Match
from pot.inference.stack.levels import Level, fermi_level, levels_of, lines_of
from pot.inference.stack.separate import Separation
from pot.inference.stack.trials import Trial
from pot.inference.verdict import Finding, judged, worst
from pot.physics.parallel import progress, side_by_side


class Report:
    def __init__(self, separation: Separation) -> None:
        self.found, self.lines = separation, separation.lines
        self.levels = levels_of(self.lines)
        if not self.levels:
            slips = "".join(f" It fits better with {words}." for words in self._proven)
            raise InputError(
                "The stack shows no molecule: no line in it has the map of one of this molecule's "
                f"orbitals. Check the energy range, the geometry and its orientation.{slips}"
            )

    @cached_property
    def _slips(self) -> dict[str, tuple[float, np.ndarray]]:
        """For each slip that is not improbable: the nats by which it is more probable than the
        user's description, and the levels to which it gives another template or a closer one."""
        progress.info("Trying other descriptions")
        fitted, bank = self.found.calibration, self.lines.bank
        likely = list(
            dict.fromkeys(
                [*self.found.likely, *(bank.templates[one.template] for one in self.levels)]
            )
        )
        given = fitted.description
        given = replace(given, instruments=given.instruments_at(fitted.theta), parameters=())
        slips = slips_of(given, fitted.nodes.options.unstated)
        maps = [self.lines.image(level.own.tolist())[1] for level in self.levels]

        def match(one: Description) -> Match:
            slipped = replace(fitted, description=one, theta=one.mean)
            return slipped.surveyed(self.lines, np.array(maps or self.lines.windows), likely)[0]

        first, *others = side_by_side(match, [given, *slips.values()], True)
        gains = (first.cost - other.cost - ASSUME.slip_odds for other in others)
        return {
            words: (
                gain,
                (other.templates != first.templates)
                | (other.costs < first.costs - ASSUME.slip_odds),
            )
            for words, gain, other in zip(slips, gains, others, strict=True)
            if gain > -DOUBT
        }

    @cached_property
    def _trials(self) -> dict[Trial, float]:
        """With their probabilities."""
        weights = special.softmax([-one.neg_log_evidence for one in self.found.trials])
        return dict(zip(self.found.trials, weights.tolist(), strict=True))

    def _lost_elsewhere(self, level: Level) -> float:
        """The probability of the descriptions that put other orbitals at its energy."""

        def near(trial: Trial) -> set[int]:
            close = np.abs(trial.lines.energies - level.energy) < ASSUME.line_width / 2
            return set(np.array(trial.lines.chosen)[close].tolist())

        ours = near(self.found.trials[0])
        return sum(weight for one, weight in self._trials.items() if near(one) != ours)

    @property
    def _proven(self) -> list[str]:
        best = sorted(self._slips, key=lambda words: -self._slips[words][0])[:1]
        return [words for words in best if self._slips[words][0] > ASSUME.no_molecule_odds]

    def rivals(self, level: Level, weighed: bool = False) -> list[Finding]:
        """Whether its line may as well have another orbital, or none. The posterior of its map
        may have `weighed` those that only take its place."""
        clashes, found = self.lines.bank.clashes[level.template], []
        alike = np.flatnonzero(clashes > (1 - 2 * ASSUME.reliable) * clashes[level.template])
        for rival in self.found.without(level.template):
            known = rival.new & set(alike) or (weighed and len(rival.gone) == len(rival.new) == 1)
            if rival.nats < DOUBT and not known:
                reason = "The stack fits about as well with other orbitals here, or with none."
                found = [Finding("ambiguous", reason)]
        if self._lost_elsewhere(level) > 1 - ASSUME.confidence:
            reason = (
                "Another orientation or other domains give it another orbital (descriptions.csv)."
            )
            found.append(Finding("ambiguous", reason))
        slips = sorted(self._slips.items(), key=lambda item: -item[1][0])
        slips = [item for item in slips if item[1][0] > slips[0][1][0] - DOUBT]
        found += [
            Finding("ambiguous", f"Its map fits as well or better with {words}.")
            for words, (_, changed) in slips
            if changed[self.levels.index(level)]
        ][:1]
        return found

    def on_the_line(self, level: Level, unsure: Iterable[Level] = ()) -> list[Finding]:
        """What else may have bent its energy or its map. `unsure` levels may have any orbital."""
        lines, own, found = self.lines, level.counts, []
        doubtful = [*lines.unexplained(0), *lines_of(list(unsure))]
        if level.energy_sigma > ASSUME.loose_energy / 2:
            reason = "Its energy is loose: another line overlaps it, or the stack ends within it."
            found.append(Finding("ambiguous", reason))
        if any(self._coincides(level, other) for other in self.levels):
            reason = "It shares its energy with another level; one may stand for the model's error."
            found.append(Finding("ambiguous", reason))
        if lines.counts[doubtful].sum(axis=0) @ own > own @ own:
            found.append(Finding("ambiguous", "It lies under a brighter line of unknown orbital."))
        if (
            share := lines.areas[lines.unexplained(0)].sum() / np.abs(lines.areas).sum()
        ) > ASSUME.unexplained:
            reason = f"No orbital fits {share:.0%} of what the lines hold. Check the molecule."
            found.append(Finding("ambiguous", reason))
        if abs(lines.fine[1].sum(axis=1)) @ own > ASSUME.poor_fit * own @ own or level.area <= 0:
            found.append(Finding("poor_fit", "Its line misses the measured spectrum."))
        return found

    def _coincides(self, level: Level, other: Level) -> bool:
        """Whether the two lie at one energy, although they are computed far apart."""
        ours, theirs = (self.lines.bank.templates[one.template] for one in (level, other))
        apart = abs(ours.energy - theirs.energy) * (ours.component.part == theirs.component.part)
        return abs(level.energy - other.energy) < ASSUME.loose_energy and apart > ASSUME.mixing

    def result(
        self,
        maps: Sequence[MapFit],
        orbitals: Sequence[OrbitalFit],
        rows: Sequence[LevelFit],
        findings: Sequence[Sequence[Finding]],
        spectrum: Spectrum,
    ) -> Result:
        """With one map, one orbital and some findings for each line."""
        calibration, voxels = self.found.calibration, self.lines.spectra.voxels
        description, total = calibration.description, sum(row.share for row in rows)
        settings = zip(description.parameters, calibration.theta, calibration.errors, strict=True)
        fitted = [(one, one.folded(at), error) for one, at, error in settings]
        instruments, nodes = description.instruments_at(calibration.theta), calibration.nodes
        metrics = {"levels": float(len(rows))} | setting_metrics(
            fitted, instruments, Unstated(nodes)
        )
        if voxels.substrate_weight is not None:
            metrics["fit.map.background_weight"] = voxels.substrate_weight
        result = Result(
            (replace(maps[0], raw=voxels.whole.raw), *(replace(m, raw=None) for m in maps[1:])),
            tuple(orbitals),
            metrics,
            notes=(*voxels.stack.notes, *voxels.notes, *self._notes()),
            details={"gain": description.gain},
            spectrum=spectrum,
            level_fits=tuple(replace(row, share=row.share / total) for row in rows),
            instruments=instruments,
        )
        weighed = [(one.calibration.instrument, weight) for one, weight in self._trials.items()]
        result = with_descriptions(result, nodes, [(instruments[0], weighed[0][1]), *weighed[1:]])
        doubts = [(one.label, worst(own)) for one, own in zip(maps, findings, strict=True)]
        found = [
            replace(f, reason=f"{label}: {f.reason}")
            for label, f in doubts
            if f.verdict != "reliable"
        ]
        sure = sum(row.verdict == "reliable" for row in rows)
        found += [Finding("reliable", f"Reliable: {sure} of {len(rows)} orbitals.")]
        # A slip may be behind all other reasons, so it comes first.
        found[:0] = [
            Finding(worst(found).verdict, f"The stack fits far better with {w}.")
            for w in self._proven
        ]
        if (wanted := calibration.wanted) not in (None, len(rows)):
            found.append(Finding("ambiguous", f"spectrum.levels={wanted} could not be met."))
        return judged(result, found)

    def _notes(self) -> list[str]:
        lines, stack, notes = self.lines, self.lines.spectra.voxels.stack, []
        if (fermi := fermi_level(lines)) not in (None, stack.fermi_level):
            notes.append(f"A Fermi edge was fitted at {stack.on_own_scale(fermi):.3f} eV.")
        strong = lines.unexplained(ASSUME.present / 2)
        if listed := [f"{stack.on_own_scale(e):.2f}" for e in np.sort(lines.energies[strong])]:
            notes.append(
                f"No orbital's map fits what lies at {', '.join(listed)} eV, so it counts as "
                "background. It may be the substrate's, or lone pairs, which need "
                "beam.final_state=scattered."
            )
        return notes
