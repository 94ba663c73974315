"""The settings of `pot analyse`: what neither the user nor the file states is found or chosen."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from pot.errors import InputError, collecting
from pot.formats.maps.instrument import stated_instrument
from pot.formats.warning import FormatWarning
from pot.physics.molecules import xtb
from pot.physics.molecules.basis import build_basis
from pot.physics.molecules.molecule import Molecule
from pot.pipeline.request import InMemory, read_settings, with_file_axes
from pot.pipeline.sources.series import holds_stacks, read_stacks
from pot.pipeline.sources.slices import NoStackError
from pot.settings.keys import FINDABLE
from pot.settings.validation import nest, validate


def analysis(given: Mapping[str, Any], maps: InMemory = ()) -> dict[str, Any]:
    """The user's dotted settings, with all else that an unattended run needs."""
    if given.get("map.file") is None:
        raise InputError("An analysis needs a map or a stack. To make one, see task=simulate.")
    flat = dict.fromkeys(FINDABLE, "auto") | _from_the_file(given) | dict(given)
    request = read_settings(validate(nest(flat)), maps)
    with collecting(FormatWarning):  # the run itself says these
        molecule = request.molecule.unbent()
        chosen = {"task": "decompose" if _is_stack(flat, maps) else "reconstruct"}
    if "reference.file" not in given and _suits_xtb(molecule):  # only to name the results
        chosen["reference.method"] = "xtb"
    return chosen | flat


def _from_the_file(given: Mapping[str, Any]) -> dict[str, Any]:
    """Less what the user's own keys contradict."""
    stated = stated_instrument(file) if isinstance(file := given["map.file"], str) else {}
    overruled = set[str]()
    if "beam.kinetic_energy" in given:
        overruled |= {"beam.photon_energy", "beam.work_function"}
    if given.get("detector.analyser", "microscope") != "microscope":
        overruled |= {"beam.polarisation", "beam.s_share"}
    return {key: value for key, value in stated.items() if key not in overruled}


def _is_stack(flat: Mapping[str, Any], maps: InMemory) -> bool:
    try:
        request = read_settings(validate(nest({**flat, "task": "decompose"})), maps)
    except InputError:  # such as a list of orbitals
        return False
    try:
        request = with_file_axes(request)
        read_stacks(
            request.maps, request.energies, request.setups, request.fermi_level, False, True
        )
    except NoStackError:
        return False
    except InputError:  # which the task then reports; a list may be of several photon energies
        return not request.maps.slices and (
            len(request.maps.files) == 1 or holds_stacks(request.maps)
        )
    return True


def _suits_xtb(molecule: Molecule) -> bool:
    with suppress(InputError):
        return bool(build_basis(molecule, xtb.BASIS).nao)
    return False
