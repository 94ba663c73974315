"""What every task says of a stack: the doubts that its lines leave, the settings, the notes."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict, replace
from functools import cached_property

import numpy as np
from pyscf import gto
from scipy import special

from pot.errors import InputError
from pot.inference.assumptions import ASSUME
from pot.inference.confidence import Rival, Signs, signs_of
from pot.inference.data.experiment import CALIBRATION
from pot.inference.descriptions import description_rows, setting_metrics, turn_and_tilt
from pot.inference.model.unstated import Unstated
from pot.inference.results import (
    DescriptionRow,
    LevelFit,
    MapFit,
    OrbitalFit,
    Pdos,
    Result,
    Site,
    Spectrum,
)
from pot.inference.stack.calibration import Calibration
from pot.inference.stack.charge import Strengths
from pot.inference.stack.data.options import StackOptions
from pot.inference.stack.levels import Level, fermi_level
from pot.inference.stack.model.hypothesis import Lines
from pot.inference.stack.response import GAIN
from pot.inference.stack.separate import Separation
from pot.inference.stack.slips import Slip, probable_slips
from pot.inference.stack.trials import Trial
from pot.inference.verdict import Finding, Judgement, judged, worst
from pot.physics.molecules.orbital import atoms_of
from pot.physics.photoemission.setup import Setup
from pot.physics.units import wavenumber

_FAR_BETTER = 15.0  # nats
_LIMITING = 0.2  # of the bands' brightest slice


class Report:
    def __init__(self, options: StackOptions, *states: Separation) -> None:
        """The first of the `states` has given the calibration."""
        self.found, self.lines = states[0], states[0].lines
        self._states = {level: one for one in states for s in one.spans for level in s.levels}
        self.levels = sorted(self._states, key=lambda level: -level.centroid)
        if not self.levels:
            raise self.no_molecule()
        self._shares = options.shares

    def no_molecule(self) -> InputError:
        slips = "".join(f" It fits better with {words}." for words in self.proven)
        bands = f" {self._on_the_bands}" if self.lines.spectra.voxels.bands.bright else ""
        return InputError(
            "The stack shows no molecule: no line in it has the map of one of this molecule's "
            f"orbitals. Check the energy range, the geometry and its orientation.{slips}{bands}"
        )

    @cached_property
    def _slips(self) -> list[Slip]:
        return probable_slips(self.found, self.levels)

    @cached_property
    def _trials(self) -> dict[Trial, float]:
        """With their probabilities."""
        weights = special.softmax([-one.neg_log_evidence for one in self.found.trials])
        return dict(zip(self.found.trials, weights.tolist(), strict=True))

    def _lost_elsewhere(self, level: Level) -> float:
        """The probability of the descriptions that put other orbitals at its energy. They were
        weighed on the ground state, so an excited level is as unsure as the least sure of that."""
        if level.lines is not self.lines:
            return max(self._lost_elsewhere(one) for one in self.levels if one.lines is self.lines)

        def near(trial: Trial) -> set[int | None]:
            lines = trial.lines
            close = np.abs(lines.energies - level.centroid) < ASSUME.line_width / 2
            chosen = np.array(lines.chosen)[close]
            return {lines.bank.templates[t].origin if t >= 0 else None for t in chosen}

        ours = near(self.found.trials[0])
        return sum(weight for one, weight in self._trials.items() if near(one) != ours)

    @property
    def proven(self) -> list[str]:
        return [one.words for one in self._slips[:1] if one.gain > _FAR_BETTER]

    def rivals(self, level: Level, weighed: bool = False) -> list[Rival]:
        """The stack's hypotheses in which its line has another orbital, or none. The posterior of
        its map may have `weighed` those that only take its place."""
        clashes, found = level.lines.bank.clashes[level.template], []
        alike = np.flatnonzero(clashes > (1 - 2 * ASSUME.reliable) * clashes[level.template])
        for other in self._states[level].without(level.template):
            known = other.new & set(alike) or (weighed and len(other.gone) == len(other.new) == 1)
            if not known:
                reason = "The stack fits nearly as well with other orbitals here, or with none."
                found.append(Rival(-other.nats, reason))
        if lost := self._lost_elsewhere(level):
            reason = (
                "Another orientation or other domains give it another orbital (descriptions.csv)."
            )
            found.append(Rival(float(special.logit(min(lost, 1 - 1e-9))), reason))
        if (
            level.lines.spectra.voxels.stack.cuts
            and "sample.psi" in self.found.calibration.nodes.options.unstated
        ):
            reason = "Cuts alone cannot fix both the orbital and how it lies. State sample.turn."
            found.append(Rival(0.0, reason))
        for slip in self._slips:
            if slip.changed[self.levels.index(level)]:
                found.append(Rival(slip.gain, f"Its map fits as well or better with {slip.words}."))
        return found

    def signs(
        self, rivals: Sequence[Rival], misfit: float, rows: Collection[Level], repeated: float = 0.0
    ) -> Signs:
        """Of one of the `rows`, some of which may be other stacks'."""
        others = (level.misfit for level in self.levels if level in rows)
        nodes, energies = self.found.calibration.nodes, self.lines.spectra.voxels.energies
        cut = wavenumber(energies[0]) < ASSUME.least_reach < wavenumber(energies[-1])
        found = signs_of(nodes, self.setups[0], rivals, misfit, others, repeated)
        return replace(found, cut=bool(cut))

    def settings(self, number: int) -> dict[str, float]:
        """The metrics of what was fitted, if it is the stack of this `number` in a series."""
        calibration, weight = self.found.calibration, self.lines.spectra.voxels.substrate_weight
        each = zip(
            calibration.description.parameters, calibration.theta, calibration.errors, strict=True
        )
        fitted = [
            (
                replace(p, setups=(number,)) if number and p.name in CALIBRATION else p,
                p.folded(at),
                error,
            )
            for p, at, error in each
        ]
        found = setting_metrics(fitted, self.setups, Unstated(calibration.nodes))
        name = "fit.map.background_weight" + f"_{number + 1}" * (number > 0)
        return found | ({} if weight is None else {name: weight})

    @property
    def setups(self) -> tuple[Setup, ...]:
        return self.found.calibration.setups

    @property
    def descriptions(self) -> tuple[DescriptionRow, ...]:
        weighed = [(_in_one(one.calibration), weight) for one, weight in self._trials.items()]
        weighed[0] = _in_one(self.found.calibration), weighed[0][1]
        return description_rows(self.found.calibration.nodes, weighed)

    @cached_property
    def _strengths(self) -> dict[Lines, Strengths]:
        """For each state that has levels."""
        states = dict.fromkeys(level.lines for level in self.levels)
        each = {one: [level for level in self.levels if level.lines is one] for one in states}
        return {one: Strengths(levels, self._shares) for one, levels in each.items()}

    def row(self, level: Level, line: int, share: float, judgement: Judgement) -> LevelFit:
        """Of levels.csv. What a pump adds has no Fermi edge, and so no occupation."""
        voxels, fermi = level.lines.spectra.voxels, fermi_level(level.lines)
        filling = self._strengths[level.lines].filling(level)
        counted = fermi is not None and not voxels.pumped
        return LevelFit(
            energy=voxels.stack.on_own_scale(filling.energy),
            energy_sigma=float(np.hypot(filling.energy_sigma, level.unfitted_sigma)),
            binding_energy=None if fermi is None else float(fermi - filling.energy),
            width=level.width,
            bandwidth=level.bandwidth,
            share=share,
            line=line,
            symmetry=None,
            mo_error_bound=None,
            verdict=judgement.verdict,
            confidence=judgement.confidence,
            site=level.orbital.site + 1,
            centroid=voxels.stack.on_own_scale(level.centroid),
            occupation=float(filling.occupation) if counted else None,
            occupation_sigma=float(filling.occupation_sigma) if counted else None,
        )

    def map_of(self, own: Sequence[int], lines: Lines, label: str) -> MapFit:
        """Some lines' map beside that of their templates."""
        calibration, model = self.found.calibration, lines.drawn(own)
        seen = calibration.seen(lines, own)
        freed = calibration.response.freed(model, model, seen.pixels.kinetic_energy)
        fitted = lines.spectra.voxels.whole.pixels.image(freed)
        return MapFit(seen.map, fitted + 0 * seen.map.intensity, label)

    def pdos(self, columns: Mapping[int, Sequence[Level]]) -> Pdos | None:
        """Of the ground state's levels among these, which are given by their lines' numbers."""
        kept = {n: own for n, own in columns.items() if not own[0].lines.spectra.voxels.pumped}
        if not kept:
            return None
        states = [
            np.sum([self._strengths[one.lines].states(one) for one in own], axis=0)
            for own in kept.values()
        ]
        return Pdos(self.lines.spectra.voxels.stack.energies, tuple(kept), np.transpose(states))

    def sites(self, names: Mapping[gto.Mole, str]) -> tuple[Site, ...]:
        """With their molecules' `names`."""
        shares, errors = self._strengths[self.lines].site_shares
        return tuple(
            Site(i + 1, names[basis], *self._angles(i, basis), float(shares[i]), float(errors[i]))
            for i, basis in enumerate(self.lines.bank.bases)
        )

    def _angles(self, site: int, basis: gto.Mole) -> tuple[float, float, float, float]:
        """A site's turn and its tilt, each followed by its error."""
        calibration = self.found.calibration
        unstated = Unstated(replace(calibration.nodes, molecule=atoms_of(basis)))
        here = turn_and_tilt(self.setups[site], unstated)
        moved = (calibration.at(calibration.numbers + step) for step in calibration.root.T)
        steps = np.reshape([turn_and_tilt(one.setups[site], unstated) for one in moved], (-1, 2))
        period = 360 / np.lcm(2, self.setups[site].layer.rotations)
        changes = (steps - here + period / 2) % period - period / 2
        turn, tilt = np.linalg.norm(changes, axis=0).round(4).tolist()
        return here[0], turn, here[1], tilt

    def result(
        self,
        maps: Sequence[MapFit],
        orbitals: Sequence[OrbitalFit],
        rows: Sequence[LevelFit],
        judgements: Sequence[Judgement],
        spectrum: Spectrum,
        shown: Collection[Level],
        series: Mapping[int, "Report"] | None = None,
    ) -> Result:
        """With one map, one orbital and one judgement for each line; further maps may follow.
        Levels that are not `shown` count as background. It may be the leader of a `series`, whose
        stacks are given by their numbers."""
        calibration, total = self.found.calibration, sum(row.share for row in rows)
        series, metrics = series or {0: self}, {"levels": float(len(rows))}
        metrics["confidence"] = min(one.confidence for one in judgements)
        for number, one in series.items():
            metrics |= one.settings(number)
        names = {one: f"Stack {number + 1}: " * (len(series) > 1) for number, one in series.items()}
        notes = {one: one._notes(shown) for one in names}
        common = set.intersection(*map(set, notes.values()))
        raw = series[maps[0].number].lines.spectra.voxels.whole.raw
        result = Result(
            (replace(maps[0], raw=raw), *(replace(m, raw=None) for m in maps[1:])),
            tuple(orbitals),
            metrics,
            notes=tuple(names[one] * (n not in common) + n for one in names for n in notes[one]),
            details={
                "gain": calibration.nodes.options.gains[-1]
                if GAIN in calibration.response.parts
                else None,
                "signs": [one.signs and asdict(one.signs) for one in judgements],
            },
            spectrum=spectrum,
            level_fits=tuple(replace(row, share=row.share / total) for row in rows),
            setups=self.setups,
            descriptions=self.descriptions,
        )
        doubts = [(one.label, worst(j.findings)) for one, j in zip(maps, judgements, strict=False)]
        found = [
            replace(f, reason=f"{label}: {f.reason}")
            for label, f in doubts
            if f.verdict != "reliable"
        ]
        sure = sum(row.verdict == "reliable" for row in rows)
        found += [Finding("reliable", f"Reliable: {sure} of {len(rows)} orbitals.")]
        # A slip may be behind all other reasons, so it comes first.
        found[:0] = [
            Finding(worst(found).verdict, f"{name}The stack fits far better with {words}.")
            for one, name in names.items()
            for words in one.proven
        ]
        return judged(result, found)

    @property
    def _on_the_bands(self) -> str:
        stack, bands = self.lines.spectra.voxels.stack, self.lines.bands
        low, high = sorted(stack.energies[bands >= _LIMITING * bands.max()][[0, -1]])
        said = (
            f"From {low:z.1f} to {high:z.1f} eV the stack shows bands that move with the energy. "
            "They count as the metal's, and may hide levels of the molecule."
        )
        if stack.substrate is not None:
            return f"{said} map.background_file does not account for them."
        return f"{said} A stack of the clean metal, as map.background_file, helps to find those."

    def _notes(self, shown: Collection[Level]) -> list[str]:
        lines, voxels = self.lines, self.lines.spectra.voxels
        stack, notes = voxels.stack, [*voxels.stack.notes, *voxels.notes]
        notes += self.found.calibration.response.notes(self.levels[0].centroid)
        if (fermi := fermi_level(lines)) not in (None, stack.fermi_level):
            notes.append(f"A Fermi edge was fitted at {stack.on_own_scale(fermi):z.3f} eV.")
        notes += [
            f"No level was found at site {site + 1}, so its orientation means nothing."
            for site in range(len(self.setups))
            if site not in {level.orbital.site for level in self.levels}
        ]
        foreign = [level.centroid for level in self.levels if level not in shown]
        if voxels.bands.bright:
            notes.append(self._on_the_bands)
        else:
            foreign.extend(lines.energies[lines.unexplained(ASSUME.present / 2)])
        if listed := [f"{stack.on_own_scale(energy):.2f}" for energy in sorted(foreign)]:
            advice = ""
            if self.found.calibration.nodes.final_state.remedy:
                advice = ", which need beam.final_state=scattered"
            notes.append(
                f"No orbital's map fits what lies at {', '.join(listed)} eV, so it counts as "
                f"background. It may be the substrate's, or lone pairs{advice}."
            )
        return notes


def _in_one(calibration: Calibration) -> Setup:
    """With all its sites."""
    return calibration.setup_of(dict.fromkeys(range(len(calibration.setups)), 1.0))
