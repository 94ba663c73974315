"""Settings that a plan cannot be made for."""

from pot.errors import InputError
from pot.settings.keys import FINDABLE, Settings, as_tuple
from pot.settings.validation import flatten


def check_plan(settings: Settings) -> None:
    """Raise `InputError` for the first."""
    flat, plan = flatten(settings.model_dump()), settings.plan
    automatic = [key for key in FINDABLE if flat[key] == "auto"]
    setup = (key for key in flat if key.startswith(("beam.", "detector.", "sample.")))
    listed = [key for key in setup if as_tuple(flat[key])[1:]]
    separates = plan.goal == "separate"
    conflicts = [
        (
            settings.map.file is not None,
            "task=plan simulates the measurement, so it takes no map.file. Describe the "
            "instrument with beam.*, detector.* and sample.*.",
        ),
        (
            settings.method != "refined",
            "task=plan needs method=refined: the paper's program has no posterior.",
        ),
        (
            automatic,
            f"task=plan needs a value for {', '.join(automatic)}. A setting that the measurement "
            "will have to find also goes into fit=[...].",
        ),
        (
            settings.spectrum.energies is not None,
            "task=plan plans maps, not the stack of spectrum.energies or .delays. For levels that "
            "overlap, use plan.goal=separate; for how close they may lie, `pot study resolution`.",
        ),
        (
            (plan.precision or 0) >= 1,
            "plan.precision must be below 1. It is an MO-error, a share's relative error (0.05 for "
            "5 %), or a bend's error in Å.",
        ),
        (
            separates and len(as_tuple(settings.orbital)) < 2,
            "plan.goal=separate needs two or more orbitals, as in 'orbital=[HOMO,HOMO-1]'.",
        ),
        (
            separates and listed,
            f"plan.goal=separate takes one map, so {', '.join(listed)} cannot be a list. To "
            "compare settings, sweep them with -m.",
        ),
    ]
    for present, message in conflicts:
        if present:
            raise InputError(message)
