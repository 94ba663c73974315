"""Refusals that must come before any long work. The maps' values are not used."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np
import psutil
from pyscf import gto

from pot.errors import InputError
from pot.inference.model.experiment import Experiment, Options
from pot.inference.model.fitted_settings import check_knobs
from pot.inference.model.sampled import scatterers
from pot.inference.model.search_space import build_space
from pot.physics.molecules.basis import build_basis
from pot.physics.molecules.functions import minimal_basis, plain_functions
from pot.physics.molecules.molecule import Molecule
from pot.physics.molecules.orbital import GridOrbital
from pot.physics.molecules.scf import check_method, orbital_index
from pot.physics.molecules.subspace import choose_shells
from pot.physics.photoemission.final_state import Scatterer, check_limits
from pot.physics.photoemission.instrument import Instrument
from pot.physics.photoemission.measurement import Pixels, sampling_size
from pot.physics.photoemission.momentum_map import MomentumMap
from pot.physics.units import wavenumber
from pot.pipeline.inputs import Inputs, experiment_of
from pot.pipeline.request import Request
from pot.pipeline.sources.layer import Species
from pot.pipeline.sources.maps import Shot
from pot.settings.keys import STRUCTURE_TASKS
from pot.solvers.backends import memory_needed
from pot.tasks.discriminate import scattering_shapes

_LEAST_REACH = 0.3  # 1/Å; the lobes of valence orbitals lie at 1 to 2
_FEWEST_COUNTS = 10
_MOST_BLUR = 1.0  # 1/Å; as wide as those lobes
_BYTES_A_MOMENTUM, _BYTES_A_WEIGHT, _BYTES_AN_AMPLITUDE = 150, 40, 48


def check_run(request: Request, inputs: Inputs) -> None:
    """Raise `InputError` for whatever can be seen to be wrong without the long work."""
    check_knobs(request.options.fit, [shot.instrument for shot in inputs.shots])
    maps = [_stand_in(request, inputs, shot) for shot in inputs.shots]
    experiment = experiment_of(request, inputs, maps)
    if request.task == "simulate":
        return _check_scattering(request, inputs, experiment)
    for molecule in inputs.geometries:
        for observation, shot in zip(experiment.observations, inputs.shots, strict=True):
            _check_sampling(observation.pixels, shot.instrument, molecule)
        _check_search(request, replace(experiment, molecule=molecule))
    for species in inputs.layer:
        _check_candidates(request, species)
    if request.task in STRUCTURE_TASKS and not inputs.models:
        request.shapes.check(request.task, inputs.molecule)
    _check_scattering(request, inputs, experiment)


def _check_scattering(request: Request, inputs: Inputs, experiment: Experiment) -> None:
    """The limits of the scattered final state, for the simulated maps and for the model."""
    reference, fitted = inputs.reference, request.task != "simulate"
    truth, found = reference.lit(inputs.shots[0].instrument), []
    if truth.scatters and not inputs.measured:
        found += [
            Scatterer(reference.gaussians, seen.pixels.kinetic_energy, truth.mean_free_path)
            for seen in experiment.observations
        ]
    if fitted and experiment.instruments[0].scatters:
        name = request.options.gaussians
        bases = [_candidates_basis(request, species) for species in inputs.layer]
        bases = bases or [build_basis(molecule, name) for molecule in inputs.geometries]
        if request.task == "discriminate" and not inputs.models:
            shapes = scattering_shapes(experiment, request.shapes.bends())
            experiment = replace(experiment, shapes=shapes)
        for basis, seen in product(bases, experiment.observations):
            found += scatterers(experiment, basis, seen)
    if found:
        advice = "Use a smaller basis, fewer energies or bends, or the plane wave."
        _check_memory(check_limits(found), "The scattered waves", advice)


def _candidates_basis(request: Request, species: Species) -> gto.Mole:
    if species.orbitals:
        return species.orbitals.basis
    return build_basis(species.molecule, request.reference.basis)


def _check_candidates(request: Request, species: Species) -> None:
    if species.orbitals:
        homo, count = species.orbitals.homo, len(species.orbitals.energies)
    else:
        basis = _candidates_basis(request, species)
        homo, count = basis.nelec[0] - 1, basis.nao
    for name in request.reference.candidates:
        try:
            orbital_index(name, homo, count)
        except InputError as error:
            whose = f" of {species.name}" * bool(species.name)
            raise InputError(f"reference.candidates{whose}: {error}") from None


def _stand_in(request: Request, inputs: Inputs, shot: Shot) -> MomentumMap:
    """The map that was read, or an even one on the pixels that can be simulated."""
    reference = inputs.reference
    energy = request.energies.rough(shot, reference)
    if shot.measured:
        return request.maps.placed(shot.measured, energy)
    grid = request.exposure.grid(energy, shot.instrument)
    _check_sampling(grid, reference.lit(shot.instrument), reference.molecule)
    if reference.cubes:
        _check_cube(reference.cube(shot.label), energy)
    return MomentumMap(grid.kx, grid.ky, grid.image(np.ones(grid.mask.sum())), energy)


def _check_sampling(pixels: Pixels, instrument: Instrument, molecule: Molecule) -> None:
    """Whether the instrument can be modelled on these pixels."""
    if instrument.blur > _MOST_BLUR:
        raise InputError(
            f"detector.blur={instrument.blur:g} would wipe out the map. It is a σ in 1/Å, of at "
            f"most {_MOST_BLUR:g}; 0.05 is typical."
        )
    momenta, weights = sampling_size(pixels, instrument, molecule.diameter)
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


def _check_search(request: Request, experiment: Experiment) -> None:
    """The maps' extent, the basis, the priors and the memory."""
    molecule, options = experiment.molecule, experiment.options
    grids = [o.pixels.calibrated(experiment.instruments[o.number]) for o in experiment.observations]
    asked = None if "background" in options.optional else options.background
    _check_extent(grids, asked, bool(request.maps.files))
    if (request.exposure.counts or _FEWEST_COUNTS) < _FEWEST_COUNTS:
        raise InputError(
            f"noise.T={request.exposure.counts} is the number of photoelectrons in the whole map, "
            f"and a fit needs at least {_FEWEST_COUNTS}; 1e4 is typical."
        )
    adapted = options.basis.lower() == "adapted"
    if request.task == "identify":
        check_method(request.reference.method)
        size = gaussians = build_basis(molecule, request.reference.basis).nao
    else:
        gaussians = build_basis(molecule, options.gaussians).nao
        if adapted:  # their parent stands in for the functions that take a calculation
            check_method(options.functional)
            options = replace(options, basis=options.parent)
        if request.task in STRUCTURE_TASKS:  # their symmetry is that of the deformed molecule
            options = replace(options, symmetry="none")
        size = _search_size(molecule, options)
        if adapted:
            size = size * minimal_basis(build_basis(molecule, options.parent)).nao // gaussians + 1
    if request.task == "estimate" and options.method == "paper":
        size *= len(request.shapes.heights)

    pixels = sum(int(grid.mask.sum()) for grid in grids)
    terms = int(
        sum(sampling_size(g, experiment.instruments[0], molecule.diameter)[0] for g in grids)
    )
    needed = float(_BYTES_AN_AMPLITUDE * terms * gaussians)
    if request.task != "identify":
        share = len(experiment.labels)
        needed += memory_needed(options.solver, pixels // share, terms // share, size)
    faster = "solver=fast, " * (options.solver != "fast")
    _check_memory(
        needed,
        f"{pixels:,} pixels and {size} functions",
        f"Use {faster}fewer pixels (detector.pixels, map.bin), a smaller basis or "
        "prior.orbitals=pi.",
    )


def _check_extent(grids: Sequence[Pixels], background: int | None, measured: bool) -> None:
    terms = 0 if background is None else (background + 1) * (background + 2) // 2
    for grid in grids:
        if (reach := np.hypot(*grid.momenta[:, :2].T).max()) < _LEAST_REACH:
            key = "map.k_max or the file's axes" if measured else "detector.k_max"
            raise InputError(
                f"The map reaches only {reach:.2g} 1/Å from its centre, and orbitals show at 1 to "
                f"2 1/Å. Check {key}, and the kinetic energy ({grid.kinetic_energy:.3g} eV)."
            )
        if 2 * terms > grid.mask.sum():
            raise InputError(
                f"map.background={background} has {terms} terms, too many for {grid.mask.sum()} "
                "pixels. Lower it, or use more pixels."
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
