"""Refusals that must come before any long work. The maps' values are not used."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import psutil
from pyscf import gto

from pot.errors import InputError
from pot.inference.data.channel import terms
from pot.inference.data.experiment import Experiment, Options
from pot.inference.model.search_space import build_space
from pot.physics.molecules.basis import build_basis
from pot.physics.molecules.frames import Frames
from pot.physics.molecules.functions import minimal_basis, plain_functions
from pot.physics.molecules.molecule import Molecule
from pot.physics.molecules.orbital import GridOrbital
from pot.physics.molecules.scf import check_method
from pot.physics.molecules.subspace import choose_shells
from pot.physics.photoemission.data.momentum_map import MomentumMap
from pot.physics.photoemission.detector.pixels import Pixels
from pot.physics.photoemission.final_state.protocol import FinalState
from pot.physics.photoemission.forward import Forward
from pot.physics.photoemission.setup import Setup
from pot.physics.units import wavenumber
from pot.pipeline.inputs import Inputs, experiment_of
from pot.pipeline.request import Request
from pot.pipeline.sources.maps import Shot
from pot.solvers.backends import memory_needed

_LEAST_REACH = 0.3  # 1/Å; the lobes of valence orbitals lie at 1 to 2
_FEWEST_COUNTS = 10
_MOST_FITTED, _MOST_COMPUTED = 150, 300  # atoms; docs/files.md has the times
_MOST_BLUR = 1.0  # 1/Å; as wide as those lobes
_BYTES_A_MOMENTUM, _BYTES_A_WEIGHT, _BYTES_AN_AMPLITUDE = 150, 40, 48


def check_maps(request: Request, inputs: Inputs) -> Experiment:
    """What every task needs of its maps. Returns the experiment; simulated maps are stand-ins."""
    _check_atoms(request, inputs)
    maps = [_stand_in(request, inputs, shot) for shot in inputs.shots]
    experiment, reference = experiment_of(request, inputs, maps), inputs.reference
    if not inputs.measured:
        energies = [seen.pixels.kinetic_energy for seen in experiment.observations]
        if request.lines:
            request.lines.axis(energies[0])
            energies = [energies[0] + offset for offset in request.lines.offsets]
        check_final_state(
            request.reference.final_state.solved_at(energies, None), [reference.gaussians]
        )
    if not request.task.fits:
        return experiment
    for seen, shot in zip(experiment.observations, inputs.shots, strict=True):
        _check_sampling(experiment.forward, seen.pixels, shot.setup, inputs.largest)
    _check_extent(experiment.grids, request.options.backgrounds[0], bool(request.maps.files))
    if (request.exposure.counts or _FEWEST_COUNTS) < _FEWEST_COUNTS:
        raise InputError(
            f"noise.T={request.exposure.counts} is the number of photoelectrons in the whole map, "
            f"and a fit needs at least {_FEWEST_COUNTS}; 1e4 is typical."
        )
    return experiment


def check_search(request: Request, experiment: Experiment, copies: int = 1) -> None:
    """The basis, the priors and the memory, if so many `copies` of each function are searched."""
    molecule, options = experiment.molecule, experiment.options
    gaussians = build_basis(molecule, options.gaussians)
    if adapted := options.adapted:  # its parent stands in for functions that take a calculation
        check_method(options.functional)
        options = replace(options, basis=options.parent)
    if request.task.finds_shape:  # their symmetry is that of the deformed molecule
        options = replace(options, symmetry="none")
    size = _search_size(molecule, options)
    if adapted:
        size = size * minimal_basis(gaussians).nao // gaussians.nao + 1
    if (options.orbitals or 0) > size:
        raise InputError(f"map.orbitals={options.orbitals} is more than {size} functions can hold.")
    check_rows(experiment, gaussians.nao, size * copies, solved=True)
    check_final_state(experiment.final_state, [gaussians])


def check_rows(experiment: Experiment, gaussians: int, size: int, *, solved: bool) -> None:
    """The memory for so many Gaussians' rows, and for a convex program in `size` functions."""
    grids, solver, share = experiment.grids, experiment.options.solver, len(experiment.labels)
    pixels, diameter = sum(int(grid.mask.sum()) for grid in grids), experiment.molecule.diameter
    rows = int(sum(experiment.forward.size(g, experiment.setups[0], diameter)[0] for g in grids))
    needed = float(_BYTES_AN_AMPLITUDE * rows * gaussians)
    needed += solved * memory_needed(solver, pixels // share, rows // share, size)
    faster = "solver=fast, " * (solver != "fast")
    _check_memory(
        needed,
        f"{pixels:,} pixels and {size} functions",
        f"Use {faster}fewer pixels (detector.pixels, map.bin), a smaller basis or "
        "prior.orbitals=pi.",
    )


def check_lies_flat(molecule: Molecule) -> None:
    frames = Frames(molecule)
    if frames.flat and (abs(frames.normal[2]) > 0.5 if frames.linear else frames.normal[2] < 0.8):
        raise InputError(
            "Heights are along z, but this molecule does not lie in the xy plane. Turn it in its "
            "file, and describe a tilt with sample.theta."
        )


def check_final_state(final_state: FinalState, bases: Sequence[gto.Mole]) -> None:
    advice = "Use a smaller basis, fewer energies or bends, or the plane wave."
    _check_memory(final_state.memory(bases), "The scattered waves", advice)


def _check_atoms(request: Request, inputs: Inputs) -> None:
    fitted = [*inputs.geometries, *(species.molecule for species in inputs.layer)]
    computed = [] if inputs.measured or request.reference.file else [inputs.reference.molecule]
    for what, most, molecules in (
        ("a fit", _MOST_FITTED, fitted * request.task.fits),
        ("a calculation of orbitals", _MOST_COMPUTED, computed),
    ):
        if (atoms := max((len(one.symbols) for one in molecules), default=0)) > most:
            raise InputError(
                f"The molecule has {atoms:,} atoms, and {what} takes at most {most}. Take one "
                "molecule or its conjugated part with molecule.select."
            )


def _stand_in(request: Request, inputs: Inputs, shot: Shot) -> MomentumMap:
    """The map that was read, or an even one on the pixels that can be simulated."""
    reference = inputs.reference
    energy = request.energies.rough(shot, reference)
    if shot.measured:
        return request.maps.placed(shot.measured, energy)
    grid = request.exposure.grid(energy, shot.setup)
    _check_sampling(Forward(request.reference.final_state), grid, shot.setup, reference.molecule)
    if reference.cubes:
        _check_cube(reference.cube(shot.label), energy)
    return MomentumMap(grid.kx, grid.ky, grid.image(np.ones(grid.mask.sum())), energy)


def _check_sampling(forward: Forward, pixels: Pixels, setup: Setup, molecule: Molecule) -> None:
    """Whether the instrument can be modelled on these pixels."""
    if setup.detector.blur > _MOST_BLUR:
        raise InputError(
            f"detector.blur={setup.detector.blur:g} would wipe out the map. It is a σ in 1/Å, "
            f"of at most {_MOST_BLUR:g}; 0.05 is typical."
        )
    momenta, weights = forward.size(pixels, setup, molecule.diameter)
    _check_memory(
        _BYTES_A_MOMENTUM * momenta + _BYTES_A_WEIGHT * weights,
        f"{pixels.mask.sum():,} pixels at {pixels.kinetic_energy:g} eV with this blur and spread",
        "Use fewer pixels (detector.pixels, map.bin), and check the energy.",
    )


def _check_cube(cube: GridOrbital, kinetic_energy: float) -> None:
    """A grid's transform repeats itself beyond π / step."""
    step, finest = np.linalg.norm(cube.axes, axis=1).max(), np.pi / wavenumber(kinetic_energy)
    if step > finest:
        raise InputError(
            f"reference.file's grid is too coarse for a map at {kinetic_energy:g} eV: its step is "
            f"{step:.2f} Å, and must be well under {finest:.2f} Å."
        )


def _check_extent(grids: Sequence[Pixels], background: int | None, measured: bool) -> None:
    for grid in grids:
        if (reach := np.hypot(*grid.momenta[:, :2].T).max()) < _LEAST_REACH:
            key = "map.k_max or the file's axes" if measured else "detector.k_max"
            raise InputError(
                f"The map reaches only {reach:.2g} 1/Å from its centre, and orbitals show at 1 to "
                f"2 1/Å. Check {key}, and the kinetic energy ({grid.kinetic_energy:.3g} eV)."
            )
        if 2 * terms(background) > grid.mask.sum():
            raise InputError(
                f"map.background={background} has {terms(background)} terms, too many for "
                f"{grid.mask.sum()} pixels. Lower it, or use more pixels."
            )


def _search_size(molecule: Molecule, options: Options) -> int:
    """How many functions are searched, if the priors leave any."""
    size = int(choose_shells(plain_functions(molecule, options.basis), options.shells).sum())
    if options.symmetry not in ("auto", "none"):
        build_space(molecule, options).named(options.symmetry)
    elif not isinstance(options.shells, str):
        build_space(molecule, options)
    return size


def _check_memory(needed: float, what: str, advice: str) -> None:
    if needed > (available := 0.8 * psutil.virtual_memory().total):
        raise InputError(
            f"{what} need about {needed / 1e9:,.0f} GB of memory, and {available / 1e9:.0f} GB can "
            f"be had. {advice}"
        )
