"""Maps or stacks at several photon energies or polarisations: along a file's axis, or in a list."""

from contextlib import suppress
from dataclasses import replace
from itertools import pairwise

import numpy as np

from pot.errors import InputError
from pot.formats.maps.read import further_axis, open_stack, read_cuts, within
from pot.formats.maps.stack import Hints
from pot.physics.photoemission.data.energy_stack import FEWEST_SLICES, KINETIC, EnergyStack
from pot.pipeline.sources.cuts import cuts_of
from pot.pipeline.sources.energies import Energies
from pot.pipeline.sources.maps import MapSource
from pot.pipeline.sources.setups import Setups, paired
from pot.pipeline.sources.slices import NoStackError
from pot.pipeline.sources.stacks import read_stack
from pot.settings.tasks import Task

_WORK_FUNCTION, _BINDING = 4.5, 2.0  # eV: usual for a layer on a metal, and for its highest levels


def along_the_file(
    task: Task, source: MapSource, beam: Energies, setups: Setups
) -> tuple[MapSource, Energies, list[str]]:
    """As if the user had listed what a file's further axis holds. Also what was assumed."""
    if len(source.files) != 1 or source.in_memory or not (found := further_axis(source.files[0])):
        return source, beam, []
    (axis, size, dimensions), frame = found, source.hints.frame
    with_stacks, photons = dimensions == 4, axis.electronvolts if axis.of_photons else None
    listed = setups.count == size and not axis.of_delays
    if with_stacks and frame is None and task.needs_stack and (photons is not None or listed):
        source = replace(source, frames=(chosen := tuple(range(size))))
    elif photons is None or (with_stacks and frame is None):
        return source, beam, []
    elif frame is not None:
        chosen = (frame,) if isinstance(frame, int) else ()
    elif task.needs_stack:
        raise NoStackError(
            f"{source.files[0]} has one map for each photon energy, and no spectra. "
            "task=reconstruct fits them together."
        )
    else:
        with open_stack(source.files[0], source.hints) as stack:
            chosen = source.slices or tuple(within(stack, source.window or (0, 1e9)))
        if task.ranks and chosen[1:]:
            raise InputError(f"task={task.name} takes one photon energy. Choose with map.slice=N.")
        source = replace(source, slices=chosen, window=None)
    if photons is None or not chosen or max(chosen) >= size:  # which the reader then reports
        return source, beam, []
    if len(beam.values) == 1 < len(chosen):
        raise InputError(f"The file has {size} photon energies, so leave out {beam.key}.")
    if beam.values:
        return source, beam, []
    beam = replace(beam, values=tuple(photons[list(chosen)].tolist()), of_photons=True)
    return source, *_completed(beam, source, with_stacks)


def _completed(beam: Energies, source: MapSource, with_stacks: bool) -> tuple[Energies, list[str]]:
    """With usual values for what else the kinetic energies need."""
    notes = [f"The file's photon energies are {', '.join(f'{e:g}' for e in beam.values)} eV."]
    usual = {"work_function": _WORK_FUNCTION} if beam.work_function is None else {}
    if with_stacks:
        with open_stack(source.files[0], replace(source.hints, frame=0)) as stack:
            usual = {} if stack.axis.scale == KINETIC else usual
    else:
        usual["binding_energy"] = _BINDING
    if beam.binding is not None or not usual:
        return beam, notes
    assumed = " and ".join(f"beam.{key}={value:g}" for key, value in usual.items())
    work_function = usual.get("work_function", beam.work_function)
    return replace(beam, binding=usual.get("binding_energy"), work_function=work_function), [
        *notes,
        f"The kinetic energies assume {assumed}; set what you know.",
    ]


def read_stacks(
    source: MapSource,
    beam: Energies,
    setups: Setups,
    fermi_level: float | None,
    edge: bool,
    skim: bool,
) -> list[EnergyStack]:
    """One or several. The arguments are those of `read_stack`."""
    if source.stacks:
        if source.window or source.masks or source.substrates or source.slices:
            raise InputError("Stacks in memory are taken whole. To mask or cut them, save them.")
        return [replace(one, fermi_level=fermi_level) for one in source.stacks]
    sources = _apart(source, bool(setups.listed or beam.values[1:]))
    if not sources[1:]:
        return [read_stack(source, beam, fermi_level, edge, skim)]
    found = list[EnergyStack]()
    for one, energy in paired({"map.file": sources, beam.key: beam.values}):
        own = replace(beam, values=() if energy is None else (energy,))
        # On a kinetic scale, the Fermi level moves with the photon energy.
        shared = not found or found[0].scale != KINETIC
        found.append(read_stack(one, own, fermi_level if shared else None, edge, skim))
    return found


def holds_spectra(file: str, hints: Hints) -> bool:
    """Whether it has enough slices against the electrons' energy for lines, or cuts."""
    with suppress(InputError):  # which the file's reader then reports
        if read_cuts(file, hints):
            return True
        further = further_axis(file)
        with open_stack(
            file, replace(hints, frame=0) if further and further[2] == 4 else hints
        ) as stack:
            return stack.size >= FEWEST_SLICES and stack.axis.scale is not None
    return False


def holds_stacks(source: MapSource) -> bool:
    """Whether it lists several, or cuts."""
    with suppress(InputError):
        if any(read_cuts(file, source.hints) for file in source.files if not source.in_memory):
            return True
        return len(_apart(source, True)) > 1
    return False


def _apart(source: MapSource, told: bool) -> list[MapSource]:
    """A source for each stack. Unless `told` otherwise, ranges that join up make one."""
    if source.frames:
        hints = (replace(source.hints, frame=frame) for frame in source.frames)
        return [replace(source, frames=(), hints=one) for one in hints]
    if len(source.files) < 2 or source.slices or source.in_memory or cuts_of(source):
        return [source]
    ranges = []
    for file, _ in source.listed():
        with open_stack(str(file), source.hints) as stack:
            if stack.size < FEWEST_SLICES or stack.energies is None:
                return [source]
            ranges.append(np.sort(stack.energies))
    ranges.sort(key=min)
    if not told and all(0 < b[0] - a[-1] < 2 * (a[-1] - a[-2]) for a, b in pairwise(ranges)):
        return [source]
    pairs = paired({"map.file": source.files, "map.background_file": source.substrates})
    return [replace(source, files=(f,), substrates=(s,) if s else ()) for f, s in pairs]
