"""Which keys a fit has to find, and whether its task can."""

from functools import reduce

from pot.errors import InputError
from pot.settings.keys import FINDABLE, Settings, as_tuple
from pot.settings.substrates import domains_on
from pot.settings.tasks import TASKS


def _automatic(settings: Settings) -> list[str]:
    return [key for key in FINDABLE if reduce(getattr, key.split("."), settings) == "auto"]


def unstated(settings: Settings) -> frozenset[str]:
    """The keys that are `auto`, and that nothing else settles."""
    found, sample = set(_automatic(settings)), settings.sample
    # With a stated turn, sample.mirror=true means the xz plane.
    loose = sample.substrate is not None or found & {"sample.mirror", "sample.psi"}
    mirrored = sample.mirror if sample.substrate is None else domains_on(sample.substrate)[1]
    if loose and mirrored and sample.substrate_azimuth == "auto" and not _obstacle(settings):
        found.add("sample.substrate_azimuth")
    if sample.substrate is not None:
        found -= {"sample.rotations", "sample.mirror"}
    if settings.beam.needs_microscope:
        found.discard("detector.analyser")
    if settings.stretches_kz:
        found.discard("beam.final_state")
    return frozenset(found)


def refuse_unfindable(settings: Settings) -> None:
    """Raise `InputError` if something is `auto` that the run cannot find."""
    if (automatic := _automatic(settings)) and (obstacle := _obstacle(settings)):
        raise InputError(
            f"{', '.join(automatic)} cannot be auto {obstacle}. Give the values, which "
            "`pot analyse` prints for one map or stack."
        )


def _obstacle(settings: Settings) -> str:
    """Why the run can find nothing; empty if it can."""
    task, sample = TASKS[settings.task], settings.sample
    if not task.fits or task.plans:
        return f"in task={task.name}"
    if settings.method == "paper" and not task.ranks:
        return "under method=paper"
    if task.needs_stack and sample.orientations > 1 and len(as_tuple(settings.map.file)) > 1:
        return "for stacks in several orientations"
    return ""
