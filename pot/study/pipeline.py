"""One run: settings -> maps -> task -> scores."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import fields, replace
from pathlib import Path

import numpy as np

from pot.errors import InputError
from pot.formats.warning import FormatWarning
from pot.physics.instrument import Instrument
from pot.physics.momentum_map import MomentumMap
from pot.physics.orbital import GridOrbital, Orbital, OrbitalSet
from pot.physics.scf import compute_orbitals
from pot.study.preflight import check_combination, check_search
from pot.study.schema import Range, Settings
from pot.study.sources import STRUCTURE_TASKS, Sources, load_geometry
from pot.tasks.discriminate import compare_bends, compare_geometries
from pot.tasks.estimate import estimate_heights
from pot.tasks.identify import identify
from pot.tasks.inputs import Experiment, Observation, Options
from pot.tasks.knobs import check_knobs
from pot.tasks.lattice import anchor_atoms, lattice_heights
from pot.tasks.observe import automatic_bins, observe
from pot.tasks.reconstruct import reconstruct
from pot.tasks.records import MapFit, Result
from pot.tasks.scoring import Truth, score
from pot.tasks.shapes import MapFunction, check_lies_flat
from pot.tasks.simulate import Exposure, as_given, nearest_in_basis, simulate_map

_MOST_MODELS = 10_000
_SURELY_ABOVE_THRESHOLD = 35.0  # eV, for a frontier orbital


def check(settings: Settings, maps: Sequence[MomentumMap] = ()) -> None:
    """Raise `InputError` for whatever can be seen to be wrong without the long work."""
    check_combination(settings)
    with _format_notes():
        sources = Sources(settings, maps)
        if settings.structure.files:
            _models(settings)
    check_knobs(settings.fit, _instrument(settings))
    observations = []
    for index, (label, given) in enumerate(sources.plan):
        beam = settings.beam
        needs_scf = (
            beam.photon_energy and beam.binding_energy is None and not sources.reference.loaded
        )
        if (
            needs_scf
            and given
            and given > _SURELY_ABOVE_THRESHOLD
            and "MO" in label[:4]
            and len(label) < 7
        ):
            energy = given - 10
        else:
            energy = sources.kinetic_energy(index)[0]
        if sources.measured:
            source = sources.measured[index]
        else:
            grid = _exposure(settings).grid(energy)
            source = MomentumMap(grid.kx, grid.ky, np.ones(grid.mask.shape))
            source = replace(source, intensity=np.where(grid.mask, 1.0, np.nan))
        observations.append(_observe(sources, replace(source, kinetic_energy=energy), label))
    if settings.task != "simulate":
        check_search(sources, _experiment(sources, observations))
    if settings.task in STRUCTURE_TASKS and not settings.structure.files:
        check_lies_flat(sources.molecule)
    if settings.task == "discriminate" and not settings.structure.files:
        sources.molecule.bent(max(np.abs(_bends(settings))))
    if settings.task == "estimate":
        anchor_atoms(sources.molecule, settings.structure.anchors)


def execute(
    settings: Settings, map_function: MapFunction = map, maps: Sequence[MomentumMap] = ()
) -> Result:
    """Run the task. `map_function` may run independent sub-solves in parallel.

    `maps`, if given, take the place of map.file's.
    """
    with _format_notes() as notes:
        sources = Sources(settings, maps)
        models = _models(settings)
    reference, inputs, simulated = sources.reference, [], []
    known = not sources.measured or reference.loaded is not None
    levels = {label: reference.level(label) for label, _ in sources.plan if known}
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

    if settings.task == "simulate":
        result = _simulation(simulated, [level[0] for level in levels.values()], reference.basis)
        levels = levels if isinstance(reference.loaded, tuple) else {}
    else:
        pairs = zip(inputs, sources.plan, strict=True)
        experiment = _experiment(sources, [_observe(sources, m, label) for m, (label, _) in pairs])
        result = _solve(sources, experiment, models, map_function)
    shaped = known or settings.reference.geometry or settings.reference.bend is not None
    molecule = (
        reference.molecule.in_order_of(sources.molecule) if shaped and result.structure else None
    )
    result = score(result, Truth(levels, tuple(simulated), molecule))
    notes += [note for fit in result.maps for note in fit.measured.notes]
    metrics = result.metrics | {"kinetic_energy": float(inputs[0].kinetic_energy or 0)}
    notes = list(dict.fromkeys([*notes, *result.notes]))
    details = {"task": settings.task, **result.details}
    return replace(result, metrics=metrics, notes=tuple(notes), details=details)


def _solve(
    sources: Sources, experiment: Experiment, models: dict, map_function: MapFunction
) -> Result:
    settings, reference = sources.settings, sources.reference
    if settings.task == "reconstruct":
        return reconstruct(experiment)
    if settings.task == "identify":
        orbitals = reference.loaded
        if not isinstance(orbitals, OrbitalSet):
            orbitals = compute_orbitals(sources.molecule, reference.method, reference.basis)
        label, energy = experiment.labels[0], experiment.observations[0].pixels.kinetic_energy
        stack = [
            replace(item, kinetic_energy=item.kinetic_energy or energy) for item in sources.stack
        ]
        return identify(
            experiment,
            orbitals,
            [_observe(sources, s, label) for s in stack if np.nanmax(s.intensity) > 0],
        )
    if settings.task == "discriminate":
        if models:
            return compare_geometries(experiment, models, map_function)
        return compare_bends(experiment, _bends(settings), map_function)
    anchors = anchor_atoms(sources.molecule, settings.structure.anchors)
    if settings.method == "paper":
        return lattice_heights(experiment, settings.structure.heights, anchors, map_function)
    return estimate_heights(experiment, anchors, map_function)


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
    return observe(
        source, label, automatic_bins(source, sources.molecule) if sources.measured else (1, 1)
    )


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
    basis, prior, solver, degree = (
        settings.basis,
        settings.prior,
        settings.solver,
        settings.map.background,
    )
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
        count = int((grid.stop - grid.start) / grid.step + 1e-9) + 1
        if count > _MOST_MODELS:
            raise InputError(
                f"structure.h_grid has over {_MOST_MODELS:,} bends. Use a larger step."
            )
        grid = [round(grid.start + i * grid.step, 10) for i in range(count)]
    if len(set(grid)) < 2:
        raise InputError(
            "structure.h_grid needs two or more different bends, with stop above start."
        )
    return np.unique(grid)


def _models(settings: Settings) -> dict:
    """The geometries of structure.files, by name; by path where names repeat."""
    paths = settings.structure.files or []
    names = [Path(path).name for path in paths]
    if len(set(names)) < len(names):
        names = [f"{index}: {name}" for index, name in enumerate(names, 1)]
    return {name: load_geometry(path, settings) for name, path in zip(names, paths, strict=True)}
