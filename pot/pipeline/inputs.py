"""A run's files, read and checked against each other. No calculation starts here."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from pot.errors import InputError, collecting
from pot.formats.warning import FormatWarning
from pot.inference.data.experiment import Experiment
from pot.inference.data.observation import Observation
from pot.physics.molecules.molecule import Molecule
from pot.physics.photoemission.forward import Forward
from pot.physics.photoemission.momentum_map import MomentumMap
from pot.pipeline.request import Request
from pot.pipeline.sources.layer import Species, read_layer
from pot.pipeline.sources.maps import Shot, list_shots, summed
from pot.pipeline.sources.reference import Reference
from pot.pipeline.sources.setups import Setups


@dataclass(frozen=True, eq=False)
class Inputs:
    molecule: Molecule
    models: dict[str, Molecule]  # geometries to choose between
    reference: Reference
    shots: list[Shot]
    stack: list[MomentumMap]  # the slices that `identify` sums to its one map
    layer: list[Species]  # what shares that map
    notes: tuple[str, ...]

    @property
    def measured(self) -> bool:
        return self.shots[0].measured is not None

    @property
    def geometries(self) -> list[Molecule]:
        """Those that the maps are fitted on."""
        return list(self.models.values()) or [self.molecule]

    @property
    def largest(self) -> Molecule:
        molecules = [*self.geometries, *(species.molecule for species in self.layer)]
        return max(molecules, key=lambda molecule: molecule.diameter)


def read_inputs(request: Request) -> Inputs:
    with collecting(FormatWarning) as repairs:
        inputs = _read(request)
    return replace(inputs, notes=(*repairs, *inputs.notes))


def experiment_of(request: Request, inputs: Inputs, maps: Sequence[MomentumMap]) -> Experiment:
    """All that a fit may know: the reference stays behind."""
    pairs = enumerate(zip(maps, inputs.shots, strict=True))
    seen = (request.maps.observe(one, shot, inputs.largest, i) for i, (one, shot) in pairs)
    instruments = tuple(shot.instrument for shot in inputs.shots)
    instruments = tuple(species.instrument for species in inputs.layer) or instruments
    forward = Forward(request.final_state)
    return Experiment(
        inputs.molecule, tuple(seen), instruments, request.options, forward
    ).solved_for(None)


def slices_of(request: Request, inputs: Inputs, energy: float) -> list[Observation]:
    """The stack's slices, if their sum has this kinetic energy."""
    whole, slices = inputs.shots[0], []
    stated = (whole.measured and whole.measured.kinetic_energy) or 0
    for item in inputs.stack:
        own = energy + (item.kinetic_energy - stated) if item.kinetic_energy else energy
        with suppress(InputError):  # a slice with no light inside its horizon has no weights
            moved = request.maps.sift(
                request.maps.placed(item, max(own, 1e-6)), whole, inputs.largest
            )
            slices.append(request.maps.observe(moved, whole, inputs.largest))
    return slices


def _read(request: Request) -> Inputs:
    source, task = request.molecule, request.task
    unbent = source.unbent()
    molecule = unbent.bent(source.bend)
    reference = request.reference.read(unbent, source)
    notes = []
    if task.fits:
        notes = reference.compare_with(molecule, source, shapes=task.finds_shape)

    measured, stack = request.maps.read(), []
    if request.maps.stacked and len(measured) > 1:
        stack = [item for item in measured if np.any(item.intensity > 0)]
        measured = [summed(stack)]

    models = source.models()
    if models and not measured and not any(map(molecule.has_atoms_of, models.values())):
        raise InputError(
            f"The map would be simulated from '{source.name}', which has other atoms than "
            "structure.files. Set molecule.file to the true geometry, or map.file."
        )

    labels, energies = [reference.label(name) for name in request.orbitals], request.energies
    if len(set(labels)) > 1 and len(reference.cubes) == 1:
        raise InputError("reference.file holds one orbital, so orbital cannot be a list.")
    if task.ranks and max(len(labels), len(energies.values)) > 1:
        raise InputError(f"task={task.name} takes one orbital and one energy.")
    setups, layer = request.setups, []
    if task.ranks:
        layer = read_layer(source.name, molecule, reference.molden, source.others, setups)
        if len(layer) > 1 and not measured:
            raise InputError("A layer of several molecules or orientations needs a map.file.")
        setups = Setups({key: values[:1] for key, values in setups.values.items()})
    shots = list_shots(measured, labels, energies.values, energies.key, setups)
    return Inputs(molecule, models, reference, shots, stack, layer, tuple(notes))
