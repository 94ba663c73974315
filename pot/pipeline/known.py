"""What a run knows and its fit must not see: the true orbitals, and what is simulated of them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from pot.formats.maps.readers.npz import suffix
from pot.inference.results import MapFit, Result, Site
from pot.physics.molecules.orbital import OrbitalSet
from pot.physics.molecules.scf import compute_orbitals
from pot.physics.parallel import MapFunction
from pot.physics.photoemission.cross_section import averaged_over_orientations
from pot.physics.photoemission.data.energy_stack import EnergyStack
from pot.physics.photoemission.final_state.scattered_wave import COPY_BASIS
from pot.physics.photoemission.forward import Forward
from pot.pipeline.inputs import Inputs
from pot.pipeline.request import Request
from pot.tasks.matching import each_renamed, renamed
from pot.tasks.scoring import Level, Truth
from pot.tasks.simulate import cross_section, simulate_map, simulate_stack


@dataclass(frozen=True, eq=False)
class Known:
    levels: dict[str, Level]  # by label, each with its degenerate partners
    shown: dict[str, Level]  # those of them that a simulated map shows
    lines: dict[str, float]  # their kinetic energies, in a simulated stack
    maps: tuple[MapFit, ...]  # simulated ones
    stacks: list[EnergyStack]
    metrics: dict[str, float]
    notes: list[str]

    def truth(self, request: Request, inputs: Inputs, result: Result) -> Truth:
        """What this result is scored against."""
        if not request.task.fits:
            return Truth(self.levels if inputs.reference.cubes else {}, self.maps, None)
        truth = Truth(self.levels, self.maps, inputs.reference.shape(result, inputs.measured))
        if request.task.needs_stack and not result.level_fits:  # it has chosen some levels' maps
            return replace(truth, levels={}, simulated=())
        if not result.level_fits:
            return truth
        truth = replace(
            truth, levels=self.shown, lines=self.lines, lifetimes=_lifetimes(request, inputs)
        )
        return _for_a_stack(truth, request, inputs, result)


def named(result: Result, request: Request, inputs: Inputs) -> Result:
    """A measured map's orbital by what it is, since HOMO is only the default of `orbital`."""
    lone = request.task.seeks_orbitals and not result.level_fits and request.orbitals == ("HOMO",)
    if not (inputs.measured and lone):
        return result
    source, reference, whose = request.reference, inputs.reference, "reference.file"
    computed = reference.molden if reference.molden and len(reference.molden.energies) > 1 else None
    if source.method.lower() == "xtb" and not source.file:  # a second; nothing longer runs unasked
        computed, whose = compute_orbitals(reference.molecule, "xtb", source.basis), "xTB"
    return each_renamed(result, computed) if inputs.stacks else renamed(result, computed, whose)


def known_of(
    request: Request, inputs: Inputs, energies: Sequence[float], map_function: MapFunction
) -> Known:
    """`energies` are the kinetic ones of the maps."""
    levels, lines = _true_levels(request, inputs), _true_lines(request, inputs, energies[0])
    if lines:  # the highest first, as a fit gives them
        levels = {label: levels[label] for label in sorted(lines, key=lambda one: -lines[one])}
    shown = {key: level if request.reference.summed else level[:1] for key, level in levels.items()}
    # Each orbital has one shot for each stack.
    count = len(inputs.shots) // len(lines) if lines else 0
    own = [line - energies[0] + e for line in lines.values() for e in energies[:count]] or energies
    maps, metrics, notes = _simulated(request, inputs, own, shown, map_function)
    made = [_stacked(request, inputs, maps[i::count], energies[i], i) for i in range(count)]
    maps = tuple(one for _, cuts in made for one in cuts) or maps
    return Known(levels, shown, lines, maps, [stack for stack, _ in made], metrics, notes)


def _true_levels(request: Request, inputs: Inputs) -> dict[str, Level]:
    """Empty without a true orbital. To `identify`, a Molden file gives candidates instead."""
    reference = inputs.reference
    given = reference.cubes or (reference.molden and not request.task.ranks)
    if inputs.measured and not given:
        return {}
    return {shot.label: reference.level(shot.label) for shot in inputs.shots}


def _true_lines(request: Request, inputs: Inputs, energy: float) -> dict[str, float]:
    """The kinetic energy of each orbital of a simulated stack; else empty."""
    pairs = zip(inputs.labels, request.lines.offsets if request.lines else (), strict=False)
    return {label: energy + offset for label, offset in pairs}


def _lifetimes(request: Request, inputs: Inputs) -> dict[str, float]:
    pump = request.lines and request.lines.pump
    return pump.lifetimes_of(inputs.labels) if pump else {}


def _simulated(
    request: Request,
    inputs: Inputs,
    energies: Sequence[float],
    levels: dict[str, Level],
    map_function: MapFunction,
) -> tuple[tuple[MapFit, ...], dict[str, float], list[str]]:
    """The maps that no file gives, with their noiseless copies; each one's intensity; and notes."""
    if inputs.measured:
        return (), {}, []
    reference, exposure, maps, metrics = inputs.reference, request.exposure, [], {}
    if request.lines:  # noise and background come with the stack
        exposure = replace(exposure, counts=None, background=0.0)
    final_state = request.reference.final_state.solved_at(energies, None)
    emitters = {label: list(map(final_state.emitter, level)) for label, level in levels.items()}
    final_state.prepare([reference.gaussians], map_function)
    forward = Forward(final_state)
    for index, (shot, energy) in enumerate(zip(inputs.shots, energies, strict=True)):
        level, setup = emitters[shot.label], shot.setup
        generator = np.random.default_rng([request.seed, index])
        made = simulate_map(forward, level, energy, setup, exposure, generator)
        maps.append(replace(made, number=index))
        photon = request.energies.photon(shot, reference, energy)
        pixels = exposure.grid(energy, setup)
        intensity = cross_section(forward, level, pixels, setup, photon)
        metrics[f"intensity{suffix(index)}"] = intensity
        metrics[f"cross_section{suffix(index)}"], metrics[f"asymmetry{suffix(index)}"] = (
            averaged_over_orientations(
                forward, level, energy, photon, setup.electron.scattering_strength
            )
        )
    copied = any(emitters[label][0] is not level[0] for label, level in levels.items())
    note = f"The scattered map is that of the cube's best {COPY_BASIS} copy."
    return tuple(maps), metrics, [note] * copied


def _stacked(
    request: Request, inputs: Inputs, maps: Sequence[MapFit], energy: float, number: int
) -> tuple[EnergyStack, tuple[MapFit, ...]]:
    """The stack of these simulated maps; and the maps as cut from it, the highest first."""
    lines, exposure = request.lines, request.exposure
    assert lines is not None
    kinetic, generator = lines.axis(energy), np.random.default_rng([request.seed, number])
    inside = exposure.grid(kinetic[0], inputs.shots[number].setup).mask
    ordered = sorted(maps, key=lambda one: -(one.measured.kinetic_energy or 0))
    ordered, fillings = [replace(one, number=number) for one in ordered], np.ones((1, len(maps)))
    if lines.pump:
        fillings = lines.pump.fillings([one.label for one in ordered], _lifetimes(request, inputs))
    return simulate_stack(ordered, kinetic, lines, fillings, inside, exposure, generator)


def _for_a_stack(truth: Truth, request: Request, inputs: Inputs, result: Result) -> Truth:
    """With the orbitals that its levels are named after. No calculation starts unasked."""
    source, reference = request.reference, inputs.reference
    if reference.cubes and inputs.measured:  # nothing says that a cube holds the HOMO
        name, several = Path(str(source.file)).stem, len(reference.cubes) > 1
        levels: dict[str, Level] = {
            name + f" {label}" * several: [replace(cube, label=name)]
            for label, (cube,) in truth.levels.items()
        }
        return replace(truth, levels=levels)
    if request.task.ranks or not (reference.molden or (source.method_given and not source.file)):
        return truth
    given = {one.title: one for one in inputs.layer}

    def computed(site: Site) -> OrbitalSet:
        species = given[site.molecule]
        molecule = reference.molecule if species.molecule is inputs.molecule else species.molecule
        if result.structure and inputs.measured:
            molecule = replace(molecule, positions=result.orbital.molecule.positions)
        return species.orbitals or compute_orbitals(molecule, source.method, source.basis)

    return replace(truth, candidates=list(map(computed, result.sites)))
