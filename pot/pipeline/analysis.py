"""The task that `pot analyse` chooses."""

from collections.abc import Mapping
from typing import Any

from pot.errors import InputError
from pot.pipeline.request import InMemory, read_settings, with_file_axes
from pot.pipeline.sources.cuts import cuts_of
from pot.pipeline.sources.series import holds_stacks, read_stacks
from pot.pipeline.sources.slices import NoStackError
from pot.settings.stated import settings_of


def analysis(given: Mapping[str, Any], maps: InMemory = ()) -> dict[str, Any]:
    """The user's dotted settings with a task: a stack is decomposed, and a map reconstructed."""
    if given.get("map.file") is None:
        raise InputError("An analysis needs a map or a stack. To make one, see task=simulate.")
    if "task" in given:
        return dict(given)
    return {"task": "decompose" if _is_stack(given, maps) else "reconstruct", **given}


def _is_stack(flat: Mapping[str, Any], maps: InMemory) -> bool:
    try:
        request = read_settings(settings_of({**flat, "task": "decompose"}), maps)
    except InputError:  # such as a list of orbitals
        return False
    try:
        request = with_file_axes(request)
        read_stacks(
            request.maps, request.energies, request.setups, request.fermi_level, False, True
        )
    except NoStackError:
        return bool(cuts_of(request.maps))
    except InputError:  # which the task then reports; a list may be of several photon energies
        return not request.maps.slices and (
            len(request.maps.files) == 1 or holds_stacks(request.maps)
        )
    return True
