"""Keys that were given to a run which does not read them: its refusals and its notes."""

from collections.abc import Iterator
from typing import Any

from pot.errors import InputError
from pot.settings.keys import FILE_KEYS, Settings, as_tuple
from pot.settings.kinds import Kind
from pot.settings.tasks import OWNERS, TASKS
from pot.settings.validation import READERS, flatten, validate

_DEFAULTS = {
    method: flatten(validate({"method": method}).model_dump()) for method in ("refined", "paper")
}


def refuse_unread(settings: Settings) -> None:
    """Raise `InputError` for a key whose lack of effect would mislead, or that cannot be fitted."""
    for key, why, refused in _unread(settings, _changed(settings)):
        if refused:
            raise InputError(f"{key} has no effect {why}")
    for key, why, _ in _unread(settings, settings.fit):
        raise InputError(f"fit: {key} has no effect {why}")


def unread_notes(settings: Settings) -> list[str]:
    """A note for the keys that were changed to no effect, one for each cause."""
    keys: dict[str, list[str]] = {}
    for key, why, _ in _unread(settings, _changed(settings)):
        keys.setdefault(why, []).append(key)
    return [f"{', '.join(own)} had no effect {why}" for why, own in keys.items()]


def _changed(settings: Settings) -> list[str]:
    """The keys that ask for something other than the default."""
    default = _DEFAULTS[settings.method]
    return [
        key
        for key, value in flatten(settings.model_dump()).items()
        if value not in (default[key], None, "auto", "none", "equal")
    ]


def _unread(settings: Settings, keys: list[Any]) -> Iterator[tuple[str, str, bool]]:
    """Those of the keys that the run does not read, each with why and whether that is refused."""
    kinds = _kinds(settings)
    for key in keys:
        lacking = [only for only in READERS[key] if not kinds[only.kind]]
        if key in OWNERS and key not in settings.traits.keys:
            yield key, f"outside task={OWNERS[key].name}.", key in FILE_KEYS
        elif lacking:
            why = lacking[0].kind.value.format(task=settings.task)
            yield key, f"{why}. {lacking[0].advice}".rstrip(), lacking[0].refused


def _kinds(settings: Settings) -> dict[Kind, bool]:
    """Whether the run is of each kind."""
    return _of_simulation(settings) | _of_task(settings) | _of_setup(settings)


def _of_simulation(settings: Settings) -> dict[Kind, bool]:
    spectrum = settings.spectrum
    return {
        Kind.SIMULATION: settings.map.file is None,
        Kind.SIMULATED_STACK: spectrum.energies is not None,
        Kind.SIMULATED_PUMP: spectrum.delays is not None,
        Kind.DRAWS_COUNTS: not settings.traits.plans,
        Kind.BEAM_SETS_ENERGY: not spectrum.absolute,
    }


def _of_task(settings: Settings) -> dict[Kind, bool]:
    task, reference = settings.traits, settings.reference
    stacks = task.takes_stack or settings.may_shape_a_stack
    return {
        Kind.FITS: task.fits,
        Kind.REFINED: settings.method == "refined" or task.ranks,
        Kind.SEEKS_ORBITALS: task.seeks_orbitals,
        Kind.SINGLE_MAPS: not task.needs_stack,
        Kind.TAKES_STACK: stacks,
        Kind.MEASURED_STACK: stacks and settings.map.file is not None,
        Kind.TAKES_A_LAYER: task.takes_stack,
        Kind.NEEDS_STACK: task.needs_stack,
        Kind.FREE_HEIGHTS: not settings.on_lattice,
        Kind.LATTICE: settings.on_lattice,
        Kind.COMPARES_BENDS: settings.structure.files is None,
        Kind.BUILDS_MOLECULE: task.fits or reference.file is None,
        Kind.COMPUTES_ORBITALS: _computes_orbitals(settings),
        Kind.GAUSSIAN_REFERENCE: not reference.by_xtb,
        Kind.ADAPTED_BASIS: settings.basis.name.lower() == "adapted",
    }


def _computes_orbitals(settings: Settings) -> bool:
    """As candidates, as the truth, to name the results, or for an ionisation energy."""
    task, beam = settings.traits, settings.beam
    if task.ranks:
        return True
    if settings.reference.file is not None:
        return False
    if settings.map.file is None or task.needs_stack or settings.reference.by_xtb:
        return True
    threshold_given = beam.binding_energy is not None or beam.work_function is not None
    return beam.photon_energy is not None and not threshold_given


def _of_setup(settings: Settings) -> dict[Kind, bool]:
    """What is `auto` may turn out to be of any kind."""
    analyser, beam, sample = settings.detector.analyser, settings.beam, settings.sample
    waves = final_states(settings)
    return {
        Kind.ANALYSER: analyser != "none",
        Kind.MICROSCOPE: analyser in ("microscope", "auto"),
        Kind.UNPOLARISED: "unpolarised" in as_tuple(beam.polarisation),
        Kind.PLANE_WAVE: waves != {"scattered"} or beam.scattering_strength != 1,
        Kind.SCATTERED_WAVE: waves != {"plane"},
        Kind.MIRROR_DOMAINS: bool(sample.mirror or sample.substrate),
    }


def final_states(settings: Settings) -> set[str]:
    """Those that the run uses, for the truth and for the model."""
    model = settings.beam.final_state
    truth = settings.reference.final_state or model
    return {truth, model} if TASKS[settings.task].fits else {truth}
