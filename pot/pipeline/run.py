"""One run: settings -> maps -> task -> scores."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import fields, replace

import numpy as np

from pot.errors import InputError
from pot.formats.warning import FormatWarning
from pot.inference.model.experiment import Experiment, Observation, Options
from pot.inference.model.fitted_settings import check_knobs
from pot.inference.model.observation import automatic_bins, observe
from pot.inference.results import MapFit, Result
from pot.inference.search.shapes import MapFunction
from pot.physics.molecules.molecule import Molecule
from pot.physics.molecules.orbital import GridOrbital, Orbital
from pot.physics.molecules.scf import compute_orbitals
from pot.physics.photoemission.instrument import Instrument
from pot.physics.photoemission.momentum_map import MomentumMap
from pot.pipeline.inputs import Sources
from pot.pipeline.preflight import check_cube, check_sampling, check_search
from pot.settings.combinations import check_combination, idle_notes
from pot.settings.keys import STRUCTURE_TASKS, Range, Settings
from pot.tasks.discriminate import compare_bends, compare_geometries
from pot.tasks.estimate import estimate_heights
from pot.tasks.identify import identify
from pot.tasks.lattice import anchor_atoms, lattice_heights
from pot.tasks.reconstruct import reconstruct
from pot.tasks.scoring import Truth, score
from pot.tasks.simulate import Exposure, as_given, nearest_in_basis, simulate_map
from pot.tasks.structure import check_lies_flat

_MOST_MODELS = 10_000
_FIXED_BASIS = (
    "A small fixed basis itself misses real orbitals by an MO-error of 0.01 to 0.05, which the "
    "predicted error leaves out. basis=adapted is recommended for measured maps."
)


def check(settings: Settings, maps: Sequence[MomentumMap] = ()) -> None:
    """Raise `InputError` for whatever can be seen to be wrong without the long work."""
    check_combination(settings)
    with _format_notes():
        sources = Sources(settings, maps)
    instrument, observations = _instrument(settings), []
    check_knobs(settings.fit, instrument)
    for index, (label, _) in enumerate(sources.plan):
        energy = sources.rough_energy(index)
        if sources.measured:
            source = replace(sources.measured[index], kinetic_energy=energy)
        else:
            grid = _exposure(settings).grid(energy)
            source = MomentumMap(grid.kx, grid.ky, grid.image(np.ones(grid.mask.sum())), energy)
            check_sampling(grid, instrument, sources.reference.molecule)
            if sources.reference.cubes:
                check_cube(sources.reference.cube(label), energy)
        observations.append(_observe(sources, source, label))
    if sources.solves:
        for molecule in sources.geometries:
            for observation in observations:
                check_sampling(observation.pixels, instrument, molecule)
            check_search(settings, replace(_experiment(sources, observations), molecule=molecule))
    if settings.task in STRUCTURE_TASKS and not sources.models:
        check_lies_flat(sources.molecule)
        if settings.task == "estimate":
            _anchors(sources)
        else:
            sources.molecule.bent(np.abs(_bends(settings)).max())


def execute(
    settings: Settings, map_function: MapFunction = map, maps: Sequence[MomentumMap] = ()
) -> Result:
    """Run the task. `map_function` may run independent sub-solves in parallel.

    `maps`, if given, take the place of map.file's.
    """
    with _format_notes() as notes:
        sources = Sources(settings, maps)
    notes += sources.notes + idle_notes(settings)
    reference, inputs, simulated = sources.reference, [], []
    levels = {label: reference.level(label) for label, _ in sources.plan if _is_known(sources)}
    for index, (label, _) in enumerate(sources.plan):
        energy, remarks = sources.kinetic_energy(index)
        notes += remarks
        if sources.measured:
            inputs.append(replace(sources.measured[index], kinetic_energy=energy))
        else:
            generator = np.random.default_rng([settings.seed, index])
            setup = _instrument(settings), _exposure(settings)
            simulated.append(simulate_map(levels[label][0], energy, *setup, generator))
            inputs.append(simulated[-1].measured)

    if sources.solves:
        pairs = zip(inputs, sources.plan, strict=True)
        experiment = _experiment(sources, [_observe(sources, m, label) for m, (label, _) in pairs])
        result = _solve(sources, experiment, map_function)
        if not all(np.isfinite(fit.coefficients).all() for fit in result.orbitals):
            raise InputError("The map holds too little signal to give any orbital.")
    else:
        result = _simulation(simulated, [level[0] for level in levels.values()], reference.basis)
        levels = levels if reference.cubes else {}
    result = score(result, Truth(levels, tuple(simulated), _true_shape(sources, result)))
    notes += [note for fit in result.maps for note in fit.measured.notes] + list(result.notes)
    fixed_basis = settings.basis.name.lower() != "adapted"
    if sources.measured and settings.task == "reconstruct" and fixed_basis:
        notes.append(_FIXED_BASIS)
    return replace(
        result,
        metrics=result.metrics | {"kinetic_energy": float(inputs[0].kinetic_energy or 0)},
        notes=tuple(dict.fromkeys(notes)),
        details={"task": settings.task, **result.details},
    )


def _is_known(sources: Sources) -> bool:
    """Whether there is a true orbital. To `identify`, a Molden file gives candidates instead."""
    candidates = sources.settings.task == "identify"
    reference = sources.reference
    return bool(not sources.measured or reference.cubes or (reference.molden and not candidates))


def _true_shape(sources: Sources, result: Result) -> Molecule | None:
    """In the order of the atoms that were found, which a model file is free to choose."""
    given, true = sources.settings.reference, sources.reference.molecule
    unknown = sources.measured and (given.file, given.geometry, given.bend) == (None, None, None)
    if unknown or not result.structure or not true.has_atoms_of(result.structure.molecule):
        return None
    return true.in_order_of(result.structure.molecule)


def _solve(sources: Sources, experiment: Experiment, map_function: MapFunction) -> Result:
    settings = sources.settings
    if settings.task == "reconstruct":
        return reconstruct(experiment)
    if settings.task == "identify":
        return _identify(sources, experiment)
    if sources.models:
        return compare_geometries(experiment, sources.models, map_function)
    if settings.task == "discriminate":
        return compare_bends(experiment, _bends(settings), map_function)
    anchors = _anchors(sources)
    if settings.method == "paper":
        return lattice_heights(experiment, settings.structure.heights, anchors, map_function)
    return estimate_heights(experiment, anchors, map_function)


def _identify(sources: Sources, experiment: Experiment) -> Result:
    reference, whole = sources.reference, experiment.observations[0]
    orbitals = reference.molden or compute_orbitals(
        sources.molecule, reference.method, reference.basis
    )
    energy, stack = whole.pixels.kinetic_energy, []
    for item in sources.stack:
        # An energy that the user gave moves all slices with it.
        offset = (item.kinetic_energy or 0) - (sources.measured[0].kinetic_energy or 0)
        own = energy + offset if item.kinetic_energy else energy
        with suppress(InputError):  # a slice with no light inside its horizon has no weights
            stack.append(_observe(sources, replace(item, kinetic_energy=max(own, 0)), whole.label))
    return identify(experiment, orbitals, stack)


def _anchors(sources: Sources) -> np.ndarray:
    structure = sources.settings.structure
    anchors = anchor_atoms(sources.molecule, structure.anchors)
    if anchors.all():
        raise InputError(
            "Every atom would be held at height 0, which leaves nothing to estimate. Name fewer in "
            "structure.anchors."
        )
    if len(set(structure.heights)) < 2:
        raise InputError("structure.heights needs two or more different heights.")
    return anchors


def _simulation(maps: list[MapFit], orbitals: list[Orbital | GridOrbital], basis: str) -> Result:
    notes: tuple[str, ...] = ()
    if isinstance(orbitals[0], GridOrbital):
        notes = (f"The map is the cube's own; the orbital files hold its best {basis} copy.",)
    shown = (nearest_in_basis(o, basis) if isinstance(o, GridOrbital) else o for o in orbitals)
    return Result(tuple(maps), tuple(map(as_given, shown)), notes=notes)


@contextmanager
def _format_notes() -> Iterator[list[str]]:
    """Collect the readers' warnings, which belong in the result."""
    notes: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", FormatWarning)
        yield notes
    notes += [str(item.message) for item in caught if item.category is FormatWarning]


def _observe(sources: Sources, source: MomentumMap, label: str) -> Observation:
    given = sources.settings.map.bin
    if given != "auto":
        return observe(source, label, (given, given))
    if not sources.measured:
        return observe(source, label)
    largest = max(sources.geometries, key=lambda molecule: molecule.diameter)
    return observe(source, label, automatic_bins(source, largest))


def _instrument(settings: Settings) -> Instrument:
    given = {**dict(settings.beam), **dict(settings.detector), **dict(settings.sample)}
    if given["damping"] == "auto":
        given["damping"] = None
    return Instrument(**{field.name: given[field.name] for field in fields(Instrument)})


def _exposure(settings: Settings) -> Exposure:
    detector, noise = settings.detector, settings.noise
    return Exposure(detector.pixels, detector.k_max, noise.T, noise.background)


def _experiment(sources: Sources, observations: list[Observation]) -> Experiment:
    settings = sources.settings
    basis, prior, solver = settings.basis, settings.prior, settings.solver
    degree = settings.map.background
    options = Options(
        method=settings.method,
        basis=basis.name,
        functional=basis.functional,
        parent=basis.parent,
        shells=prior.orbitals,
        symmetry=prior.symmetry or "none",
        symmetry_tolerance=prior.symmetry_tolerance,
        solver=solver.name,
        lambda_tr=solver.lambda_tr,
        lambda_norm=solver.lambda_norm,
        tolerance=solver.tolerance,
        time_limit=solver.time_limit,
        background=degree if isinstance(degree, int) else None,
        fit=tuple(settings.fit),
    )
    return Experiment(sources.molecule, tuple(observations), _instrument(settings), options)


def _bends(settings: Settings) -> np.ndarray:
    grid = settings.structure.h_grid
    if isinstance(grid, Range):
        steps = (grid.stop - grid.start) / grid.step
        if steps >= _MOST_MODELS:
            raise InputError(
                f"structure.h_grid has over {_MOST_MODELS:,} bends. Use a larger step."
            )
        grid = [round(grid.start + i * grid.step, 10) for i in range(int(max(steps, 0) + 1e-9) + 1)]
    if len(set(grid)) < 2:
        raise InputError(
            "structure.h_grid needs two or more different bends, with stop above start."
        )
    return np.unique(grid)
