"""Refusals that must come before any long work."""

import numpy as np
import psutil

from pot.errors import InputError
from pot.physics.basis import build_basis
from pot.physics.functions import plain_functions
from pot.physics.irreps import irreps, pick_irrep
from pot.physics.scf import check_method
from pot.physics.subspace import choose_shells
from pot.physics.symmetry import find_operations
from pot.solvers.backends import memory_needed
from pot.study.schema import Settings
from pot.study.sources import STRUCTURE_TASKS, Sources
from pot.tasks.inputs import Experiment


def check_combination(settings: Settings) -> None:
    """Keys that are each valid, but of which one would be ignored."""
    task, beam, measured = settings.task, settings.beam, settings.map.file is not None
    paper = settings.method == "paper" and task != "identify"
    conflicts = [
        (task == "simulate" and measured, "task=simulate makes a map, so it takes no map.file."),
        (
            measured and (settings.noise.T or settings.noise.background),
            "noise.T and noise.background apply to simulated maps; a map.file has its own noise.",
        ),
        (settings.fit and task == "simulate", "task=simulate has nothing to fit."),
        (
            settings.fit and paper,
            "fit=[...] needs method=refined: the paper's program fits no setting.",
        ),
        (len(set(settings.fit)) < len(settings.fit), "fit names a setting twice."),
        (
            beam.photon_energy is None
            and (beam.binding_energy, beam.work_function) != (None, None),
            "beam.binding_energy and beam.work_function need beam.photon_energy.",
        ),
        (
            beam.work_function is not None and beam.binding_energy is None,
            "beam.work_function needs beam.binding_energy; without both, the computed ionisation "
            "energy stands for their sum.",
        ),
        (
            settings.structure.files and task != "discriminate",
            "structure.files is for task=discriminate.",
        ),
        (
            measured and task in STRUCTURE_TASKS and settings.molecule.bend,
            f"In task={task}, molecule.bend is the truth to simulate from. With a map.file, give "
            "a known bend as reference.bend.",
        ),
    ]
    for present, message in conflicts:
        if present:
            raise InputError(message)


def check_search(sources: Sources, experiment: Experiment) -> None:
    """The basis, the priors and the memory. The maps' values are not used."""
    settings, molecule, options = sources.settings, experiment.molecule, experiment.options
    adapted = options.basis.lower() == "adapted"
    gaussians = build_basis(molecule, options.parent if adapted else options.basis).nao
    if adapted:
        check_method(options.functional)
    functions = plain_functions(molecule, "minao" if adapted else options.basis)
    size = int(choose_shells(functions, options.shells).sum())
    if options.symmetry not in ("auto", "none") and settings.task not in STRUCTURE_TASKS:
        pick_irrep(options.symmetry, irreps(find_operations(molecule, options.symmetry_tolerance)))
    if settings.task == "estimate" and options.method == "paper":
        size *= len(settings.structure.heights)

    pixels = sum(len(observation.values) for observation in experiment.observations)
    binned = any(np.any(observation.pixels.width) for observation in experiment.observations)
    terms = pixels * len(experiment.instrument.domains()) * (4 if binned else 1)
    needed = 48.0 * terms * gaussians
    if settings.task != "identify":
        share = len(experiment.labels)
        needed += memory_needed(options.solver, pixels // share, terms // share, size)
    if needed > (available := psutil.virtual_memory().total * 0.8):
        faster = "solver=fast, " * (options.solver != "fast")
        raise InputError(
            f"{pixels:,} pixels and {size} functions need about {needed / 1e9:.0f} GB of memory, "
            f"and {available / 1e9:.0f} GB can be had. Use {faster}fewer pixels (detector.pixels, "
            "map.bin), a smaller basis or prior.orbitals=pi."
        )
