"""One stack's lines: those of its ground state, and those that a pump adds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from pyscf import gto

from pot.inference.data.experiment import Experiment
from pot.inference.model.likely import Template
from pot.inference.results import Spectrum
from pot.inference.stack.data.frames import Frames
from pot.inference.stack.data.options import StackOptions
from pot.inference.stack.data.preparation import voxels_of
from pot.inference.stack.data.voxels import Voxels
from pot.inference.stack.levels import fermi_level, spectrum_of
from pot.inference.stack.model.change import Change, ChangeSpectra
from pot.inference.stack.orbitals import Finder
from pot.inference.stack.separate import Separation, Span, count_orbitals, separate
from pot.physics.parallel import progress
from pot.physics.photoemission.data.energy_stack import EnergyStack


@dataclass(frozen=True, eq=False)
class States:
    ground: Separation
    excited: Separation | None = None
    frames: Frames | None = None

    @property
    def both(self) -> list[Separation]:
        return [self.ground, *filter(None, [self.excited])]

    @property
    def calibrating(self) -> Separation:
        """The ground state, unless the stack shows none of its levels."""
        return next((one for one in self.both if one.spans), self.ground)

    @property
    def spans(self) -> list[Span]:
        """The highest first."""
        return sorted((span for one in self.both for span in one.spans), key=lambda s: -s.energy)

    def spectrum(self, spans: Mapping[str, Span | None]) -> Spectrum:
        """With a column for each name. If a pump acts, that of the frames which it has changed."""

        def of(found: Separation) -> Spectrum:
            own = {name: s.levels if s and s.found is found else () for name, s in spans.items()}
            return spectrum_of(found.lines, own)

        before = of(self.ground)
        if self.excited is None:
            return before
        after, spectra = of(self.excited), self.excited.lines.spectra
        assert isinstance(spectra, ChangeSpectra) and before.measured is not None
        weights = before.weights + after.weights
        for i, span in enumerate(spans.values()):
            weights[:, i] += spectra.echo_counts[span.own].sum(0) if span and not span.pumped else 0
        fitted = after.fitted + before.fitted - before.measured
        return replace(
            before,
            weights=weights,
            errors=np.hypot(before.errors, after.errors),  # type: ignore[arg-type]
            measured=after.measured,
            background=fitted - weights.sum(axis=1),
        )


def states_of(
    experiment: Experiment,
    stack: EnergyStack,
    options: StackOptions,
    finder: Finder,
    bases: Sequence[gto.Mole],
    known: Sequence[Template] = (),
) -> States:
    """The ground state is bright, so it gives the calibration for what a pump adds. Each stated
    site has one of the `bases`."""
    voxels = voxels_of(stack, experiment, options)
    frames = None if stack.frames is None else Frames.of(voxels, options.raw)
    voxels = frames.voxels if frames else voxels

    def separated(part: Voxels, levels: int | None, ground: Separation | None = None) -> Separation:
        sites = ground.lines.bank.bases if ground else bases
        layer, own = [finder.of(one, part.pumped) for one in sites], replace(options, levels=levels)
        usable = [one for one in known if one.component in layer[one.site].components]
        return separate(experiment, part, own, layer, finder.more, usable, ground)

    if frames is None or not frames.rank:
        return States(separated(voxels, options.levels), None, frames)

    def with_ground(levels: int | None) -> States:
        ground = separated(frames.ground, levels)
        progress.info("Seeking what the pump has filled")
        change = Change.of(frames, ground.lines, fermi_level(ground.lines))
        return States(ground, separated(change, None, ground if ground.spans else None), frames)

    found = with_ground(None)
    before, excited = (count_orbitals(one.spans) for one in found.both)
    if options.levels and excited < options.levels != before + excited:
        return with_ground(options.levels - excited)
    return found
