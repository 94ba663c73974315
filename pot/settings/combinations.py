"""Settings that are each valid and each read, but that contradict one another."""

from pot.errors import InputError
from pot.settings.keys import Settings, as_tuple
from pot.settings.plans import check_plan
from pot.settings.substrates import domains_on
from pot.settings.unstated import refuse_unfindable
from pot.settings.uses import final_states, refuse_unread

NO_PHOTON_ENERGY = "beam.binding_energy and beam.work_function need beam.photon_energy."
NO_BINDING_ENERGY = (
    "beam.work_function needs beam.binding_energy, or a map.file with an axis of binding energy; "
    "without both, the computed ionisation energy stands for their sum."
)


def check_combination(settings: Settings) -> None:
    """Raise `InputError` for the first conflict."""
    if settings.traits.plans:
        check_plan(settings)
    if settings.map.file is None:
        _check_simulation(settings)
    else:
        _check_measurement(settings)
    _check_task(settings)
    _check_setup(settings)
    _check_layer(settings)
    refuse_unread(settings)
    refuse_unfindable(settings)


def _check_simulation(settings: Settings) -> None:
    task, beam, spectrum = settings.traits, settings.beam, settings.spectrum
    lines, orbitals = as_tuple(spectrum.energies), as_tuple(settings.orbital)
    if spectrum.delays is not None and task.fits and not task.needs_stack:
        raise InputError(
            f"spectrum.delays makes a stack against delay, which task={task.name} does not take. "
            "Use task=decompose."
        )
    if lines and task.fits and not (task.takes_stack or settings.may_shape_a_stack):
        raise InputError(
            f"spectrum.energies makes a stack, which task={task.name} does not take. Use "
            "task=decompose."
        )
    if lines and len(lines) != len(orbitals):
        raise InputError(
            f"orbital lists {len(orbitals)} but spectrum.energies {len(lines)}: they go in pairs."
        )
    if spectrum.absolute and beam.photon_energy is not None:
        raise InputError(
            "Positive spectrum.energies are kinetic energies. With beam.photon_energy give them "
            "from the first orbital's, as in [0,-0.5]."
        )
    if beam.photon_energy is None and (beam.binding_energy, beam.work_function) != (None, None):
        raise InputError(NO_PHOTON_ENERGY)
    if beam.work_function is not None and beam.binding_energy is None:
        raise InputError(NO_BINDING_ENERGY)


def _check_measurement(settings: Settings) -> None:
    task, reference = settings.traits, settings.reference
    if not task.fits:
        raise InputError(f"task={task.name} makes a map, so it takes no map.file.")
    if task.needs_stack and len(as_tuple(settings.orbital)) > 1:
        raise InputError(
            f"task={task.name} finds the orbitals of a map.file itself, so orbital cannot be a "
            "list. spectrum.levels says how many there are."
        )
    if task.finds_shape and settings.molecule.bend:
        raise InputError(
            f"In task={task.name}, molecule.bend is the truth to simulate from. With a map.file, "
            "give a known bend as reference.bend."
        )
    if not task.finds_shape and (reference.geometry, reference.bend) != (None, None):
        raise InputError(
            f"With a map.file, task={task.name} has no use for reference.geometry or "
            "reference.bend. The model's shape is molecule.file and molecule.bend."
        )


def _check_task(settings: Settings) -> None:
    task, reference = settings.traits, settings.reference
    truths = [key for key in ("file", "geometry", "bend") if getattr(reference, key) is not None]
    if len(truths) > 1:
        raise InputError(f"Set reference.{truths[0]} or reference.{truths[1]}, not both.")
    if task.needs_stack and settings.method == "paper":
        raise InputError(
            f"task={task.name} needs method=refined: the paper's program takes one orbital's map, "
            "and has no lines."
        )
    if settings.on_lattice and settings.map.orbitals not in (1, "auto"):
        raise InputError(
            "The paper's lattice takes one orbital a map. Use method=refined for map.orbitals."
        )
    if len(set(settings.fit)) < len(settings.fit):
        raise InputError("fit names a setting twice.")


def _check_setup(settings: Settings) -> None:
    beam, sample = settings.beam, settings.sample
    if sample.substrate is not None:
        rotations, mirror = domains_on(sample.substrate)
        if sample.rotations not in ("auto", 1, rotations) or (sample.mirror is True and not mirror):
            raise InputError(
                f"sample.substrate={sample.substrate} sets the domains, so leave out "
                "sample.rotations and sample.mirror."
            )
    if beam.needs_microscope and settings.detector.analyser not in ("microscope", "auto"):
        lights = ",".join(light for light in as_tuple(beam.polarisation) if light != "p")
        raise InputError(f"beam.polarisation={lights} needs detector.analyser=microscope.")
    if settings.stretches_kz and "scattered" in final_states(settings):
        raise InputError(
            "beam.inner_potential stands in for the potential that a scattered final state has "
            "already. Set one of the two."
        )
    if "beam.scattering_strength" in settings.fit and beam.final_state != "scattered":
        raise InputError(
            "fit: beam.scattering_strength has no effect without beam.final_state=scattered."
        )


def _check_layer(settings: Settings) -> None:
    sample = settings.sample
    for own, replaced in (("turn", ("phi", "psi")), ("tilt", ("phi", "theta"))):
        if getattr(sample, own) is None:
            continue
        for name in ("phi", "theta", "psi"):
            if getattr(sample, name) not in ((0,) if name in replaced else (0, "auto")):
                raise InputError(
                    f"sample.{own} takes the place of the Euler angles, so leave out sample.{name}."
                )
    listed = max(sample.orientations, 1 + len(as_tuple(settings.molecule.others)))
    if sample.sites != "auto" and sample.sites < listed and len(as_tuple(settings.map.file)) == 1:
        raise InputError(
            f"sample.sites={sample.sites}, but {listed} molecules or orientations are listed."
        )
    sites = listed if sample.sites == "auto" else sample.sites
    possible = (sample.domains, sites if settings.traits.takes_stack else None)
    if isinstance(sample.weights, list) and len(sample.weights) not in possible:
        raise InputError(
            f"sample.weights lists {len(sample.weights)} shares. State as many domains, with "
            "sample.rotations, sample.mirror or sample.substrate; or a stack's sites."
        )


def model_notes(settings: Settings) -> list[str]:
    """Notes on a stated model that cannot describe the measurement."""
    beam = settings.beam
    if settings.map.file is None:
        return []
    if beam.final_state == "plane" and {"C+", "C-"} <= set(as_tuple(beam.polarisation)):
        return [
            "The plane wave has no dichroism but that of beam.damping. To fit it, set "
            "beam.final_state=scattered."
        ]
    if beam.final_state == "scattered" and settings.detector.analyser == "none":
        return [
            "A scattered wave depends on the light, which was taken to be polarised along each "
            "electron's path. Set detector.analyser and beam.incidence."
        ]
    return []
