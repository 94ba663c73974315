"""A run's files, read and checked against each other. No calculation starts here."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from pot.errors import InputError, collecting
from pot.formats.warning import FormatWarning
from pot.inference.assumptions import ASSUME
from pot.inference.data.experiment import Experiment
from pot.inference.data.observation import Observation
from pot.physics.molecules.molecule import Molecule
from pot.physics.photoemission.data.energy_stack import EnergyStack
from pot.physics.photoemission.data.momentum_map import MomentumMap
from pot.physics.photoemission.forward import Accuracy, Forward
from pot.pipeline.request import Request
from pot.pipeline.sources.cuts import cuts_of
from pot.pipeline.sources.layer import Species, read_layer
from pot.pipeline.sources.maps import Shot, list_shots, refuse_difference, summed
from pot.pipeline.sources.reference import Reference
from pot.pipeline.sources.series import read_stacks
from pot.pipeline.sources.setups import ANGLES, Setups
from pot.pipeline.sources.slices import NoStackError
from pot.pipeline.sources.stacks import read_stack
from pot.tasks.simulate import GaussianLines

_MOST_SIMULATED = 2**25  # values of a stack


@dataclass(frozen=True, eq=False)
class Inputs:
    molecule: Molecule
    models: dict[str, Molecule]  # geometries to choose between
    reference: Reference
    shots: list[Shot]
    stacks: list[EnergyStack]  # whose sums are the shots, if they are to be fitted with lines
    slices: list[MomentumMap]  # or else those that `identify` sums to its one map
    layer: list[Species]  # the stated sites
    notes: tuple[str, ...]

    @property
    def stack(self) -> EnergyStack | None:
        return next(iter(self.stacks), None)

    @property
    def labels(self) -> list[str]:
        return list(dict.fromkeys(shot.label for shot in self.shots))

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


def read_inputs(request: Request, *, skim: bool = False) -> Inputs:
    """With `skim`, ones stand in for the values of a large stack."""
    with collecting(FormatWarning) as repairs:
        inputs = _read(request, skim)
    return replace(inputs, notes=(*repairs, *inputs.notes))


def experiment_of(request: Request, inputs: Inputs, maps: Sequence[MomentumMap]) -> Experiment:
    """All that a fit may know: the reference stays behind."""
    pairs = enumerate(zip(maps, inputs.shots, strict=True))
    seen = (request.maps.observe(one, shot, inputs.largest, i) for i, (one, shot) in pairs)
    if request.maps.files and request.task.seeks_orbitals and not request.task.finds_shape:
        seen = (replace(one, least_error=ASSUME.least_error) for one in seen)
    setups = tuple(shot.setup for shot in inputs.shots)
    if len(inputs.layer) > 1 and len(inputs.shots) == 1:
        setups = tuple(species.setup for species in inputs.layer)
    of_a_file = request.maps.files and request.options.method == "refined"
    forward = Forward(request.final_state, accuracy=Accuracy.FINE if of_a_file else Accuracy.EXACT)
    return Experiment(inputs.molecule, tuple(seen), setups, request.options, forward).solved_for(
        None
    )


def slices_of(request: Request, inputs: Inputs, energy: float) -> list[Observation]:
    """The stack's slices, if their sum has this kinetic energy."""
    whole, slices = inputs.shots[0], []
    stated = (whole.measured and whole.measured.kinetic_energy) or 0
    binding = (whole.measured and whole.measured.binding_energy) or 0
    varied = len({item.kinetic_energy for item in inputs.slices}) > 1
    for item in inputs.slices:
        own = energy + (item.kinetic_energy - stated) if item.kinetic_energy else energy
        if request.energies.follow_the_file and item.binding_energy is not None:
            own = energy + binding - item.binding_energy
        if varied and item.slice_energy is None:
            item = replace(item, slice_energy=item.kinetic_energy)
        with suppress(InputError):  # a slice with no light inside its horizon has no weights
            moved = request.maps.sift(
                request.maps.placed(item, max(own, 1e-6)), whole, inputs.largest
            )
            slices.append(request.maps.observe(moved, whole, inputs.largest))
    return slices


def _stacks(request: Request, skim: bool) -> tuple[list[EnergyStack], list[str]]:
    """The measured stacks, if the task takes any and the maps make some; and notes."""
    maps, beam, how = (
        request.maps,
        request.energies,
        (request.fermi_level, request.stack_options.edge, skim),
    )
    if not (request.task.takes_stack and maps.files):
        return [], []
    if request.task.needs_stack:
        return read_stacks(maps, beam, request.setups, *how), []
    try:
        return [read_stack(maps, beam, *how)], []
    except NoStackError as error:
        if cuts_of(maps):  # which make no map to fall back on
            raise
        return [], [f"No lines were fitted. {error}"]


def _read(request: Request, skim: bool) -> Inputs:
    source, task = request.molecule, request.task
    unbent = source.unbent()
    molecule = unbent.bent(source.bend)
    reference = request.reference.read(unbent, source)
    notes = []
    if task.fits:
        notes = reference.compare_with(molecule, source, shapes=task.finds_shape)

    stacks, remarks = _stacks(request, skim)
    measured, slices = [one.overview for one in stacks] or request.maps.read(), []
    if request.maps.stacked and not stacks and len(measured) > 1:
        slices = [item for item in measured if np.any(item.intensity > 0)]
        measured = [summed(slices)]
    if slices or request.fermi_level is not None:
        notes += remarks
    for one in measured:
        refuse_difference(one)

    models = source.models()
    if models and not measured and not any(map(molecule.has_atoms_of, models.values())):
        raise InputError(
            f"The map would be simulated from '{source.name}', which has other atoms than "
            "structure.files. Set molecule.file to the true geometry, or map.file."
        )

    labels, energies = [reference.label(name) for name in request.orbitals], request.energies
    if len(set(labels)) > 1 and reference.lone:
        raise InputError("reference.file holds one orbital, so orbital cannot be a list.")
    values = () if stacks else energies.values  # a stack has taken them in
    if request.lines:
        _check_lines(request, request.lines, labels)
    elif task.ranks and not task.plans and max(len(labels), len(values)) > 1:
        raise InputError(f"task={task.name} takes one orbital and one energy.")
    setups, layer = _layer(request, molecule, reference, len(stacks), bool(measured))
    shots = list_shots(measured, labels, values, energies.key, setups, molecule)
    return Inputs(molecule, models, reference, shots, stacks, slices, layer, tuple(notes))


def _layer(
    request: Request, molecule: Molecule, reference: Reference, stacks: int, measured: bool
) -> tuple[Setups, list[Species]]:
    """The maps' setups, and the stated sites. Lists of angles are the sites' where there is only
    one map or stack to go with them."""
    source, task, setups = request.molecule, request.task, request.setups
    first = Setups({key: values[:1] for key, values in setups.values.items()})
    of_sites = task.ranks or stacks == 1
    if of_sites and (wrong := [key for key in setups.listed if key not in ANGLES]):
        if task.ranks and not stacks:
            raise InputError(f"task={task.name} takes one map, so {wrong[0]} cannot be a list.")
        raise InputError(f"A stack is taken with one instrument, so {wrong[0]} cannot be a list.")
    listed = setups if of_sites else first
    layer = read_layer(source.name, molecule, reference.molden, source.others, listed)
    if len(layer) > 1 and task.finds_shape:
        raise InputError(
            f"task={task.name} takes a stack of one site, so {setups.key} cannot be a list."
        )
    if len(layer) > 1 and not measured:
        raise InputError("A layer of several molecules or orientations needs a map.file.")
    if task.ranks and any(one.orbitals and one.orbitals.natural for one in layer):
        raise InputError(
            "Natural orbitals and others without energies have no levels, so task=identify cannot "
            "rank them. Save canonical orbitals."
        )
    if stacks and (request.stack_options.sites or 0) > max(len(layer), 2):
        raise InputError("Only a second site can be sought. For more, list each one's sample.turn.")
    return first if of_sites else setups, layer


def _check_lines(request: Request, lines: GaussianLines, labels: Sequence[str]) -> None:
    if len(set(labels)) < len(labels):
        raise InputError("orbital lists one orbital twice, and a stack has one line for each.")
    if lines.pump:
        lines.pump.lifetimes_of(labels)
    if request.task.ranks and len(request.energies.values) > 1:
        raise InputError(f"task={request.task.name} takes one {request.energies.key}.")
    if lines.slices * lines.frames * request.exposure.pixels**2 > _MOST_SIMULATED:
        raise InputError(
            f"The stack would have {lines.slices * lines.frames:,} slices of "
            f"{request.exposure.pixels}² pixels, over the limit of {_MOST_SIMULATED:,} values. "
            "Raise spectrum.width, or lower detector.pixels."
        )
