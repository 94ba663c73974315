"""Settings that are each valid, but of which one would have no effect.

Where believing in that effect would mislead, the run is refused. The rest gets a note, so that a
sweep over tasks or analysers can share its settings.
"""

from functools import reduce

from pot.errors import InputError
from pot.settings.keys import FINDABLE, Settings, as_tuple
from pot.settings.plans import check_plan
from pot.settings.substrates import domains_on
from pot.settings.tasks import OWNERS, TASKS
from pot.settings.validation import KEYS, validate

_DEFAULTS = {method: validate({"method": method}) for method in ("refined", "paper")}
NO_PHOTON_ENERGY = "beam.binding_energy and beam.work_function need beam.photon_energy."
NO_BINDING_ENERGY = (
    "beam.work_function needs beam.binding_energy, or a map.file with an axis of binding energy; "
    "without both, the computed ionisation energy stands for their sum."
)


def _automatic(settings: Settings) -> list[str]:
    return [key for key in FINDABLE if reduce(getattr, key.split("."), settings) == "auto"]


def unstated(settings: Settings) -> frozenset[str]:
    """The keys that are `auto`, and that nothing else settles."""
    found, sample = set(_automatic(settings)), settings.sample
    # With a stated turn, sample.mirror=true has always meant the xz plane.
    loose = sample.substrate is not None or found & {"sample.mirror", "sample.psi"}
    mirrored = sample.mirror if sample.substrate is None else domains_on(sample.substrate)[1]
    if loose and mirrored and sample.substrate_azimuth == "auto" and _can_find(settings):
        found.add("sample.substrate_azimuth")
    if sample.substrate is not None:
        found -= {"sample.rotations", "sample.mirror"}
    if as_tuple(settings.beam.polarisation) not in (
        ("p",),
        ("auto",),
    ):  # only a microscope has other light
        found.discard("detector.analyser")
    if settings.beam.inner_potential or "beam.inner_potential" in settings.fit:
        found.discard("beam.final_state")
    return frozenset(found)


def _can_find(settings: Settings) -> bool:
    task, sample = TASKS[settings.task], settings.sample
    several = any(as_tuple(angle)[1:] for angle in (sample.phi, sample.theta, sample.psi))
    if task.ranks:
        return not (several or settings.molecule.others)
    return task.fits and not task.finds_shape and settings.method == "refined" and not several


def check_combination(settings: Settings) -> None:
    """Raise `InputError` for the first conflict."""
    if settings.traits.plans:
        check_plan(settings)
    task, beam, measured = settings.traits, settings.beam, settings.map.file is not None
    reference, paper = settings.reference, settings.method == "paper" and not task.ranks
    truths = [key for key in ("file", "geometry", "bend") if getattr(reference, key) is not None]
    lights = [light for light in as_tuple(beam.polarisation) if light not in ("p", "auto")]
    stretched = beam.inner_potential or "beam.inner_potential" in settings.fit
    lines, orbitals = as_tuple(settings.spectrum.energies), as_tuple(settings.orbital)
    sample, automatic = settings.sample, _automatic(settings)
    delays = settings.spectrum.delays is not None
    domains = domains_on(sample.substrate) if sample.substrate is not None else None
    conflicts = [
        (
            automatic and not _can_find(settings),
            f"{', '.join(automatic)} cannot be auto here: that needs one molecule in one "
            "orientation, in task=reconstruct, decompose or identify with method=refined. "
            "`pot analyse` prints the settings to give.",
        ),
        (
            domains
            and (
                sample.rotations not in ("auto", 1, domains[0])
                or (sample.mirror is True and not domains[1])
            ),
            f"sample.substrate={sample.substrate} sets the domains, so leave out sample.rotations "
            "and sample.mirror.",
        ),
        (
            paper and task.needs_stack,
            f"task={task.name} needs method=refined: the paper's program takes one orbital's map, "
            "and has no lines.",
        ),
        (
            measured and lines,
            "spectrum.energies are those of a simulated stack. For a map.file, see "
            "map.energy_window and beam.kinetic_energy.",
        ),
        (
            delays and measured,
            "spectrum.delays are those of a simulated stack. A map.file has its own; see "
            "map.delay_unit.",
        ),
        (
            delays and task.fits and not task.needs_stack,
            f"spectrum.delays makes a stack against delay, which task={task.name} does not take. "
            "Use task=decompose.",
        ),
        (
            lines and task.fits and not task.takes_stack,
            f"spectrum.energies makes a stack, which task={task.name} does not take. Use "
            "task=decompose.",
        ),
        (
            lines and len(lines) != len(orbitals),
            f"orbital lists {len(orbitals)} but spectrum.energies {len(lines)}: they go in pairs.",
        ),
        (
            _absolute(settings) and beam.photon_energy is not None,
            "Positive spectrum.energies are kinetic energies. With beam.photon_energy give them "
            "from the first orbital's, as in [0,-0.5].",
        ),
        (
            measured and task.needs_stack and len(orbitals) > 1,
            f"task={task.name} finds the orbitals of a map.file itself, so orbital cannot be a "
            "list. spectrum.levels says how many there are.",
        ),
        (not task.fits and measured, f"task={task.name} makes a map, so it takes no map.file."),
        (
            measured and (settings.noise.T or settings.noise.background),
            "noise.T and noise.background apply to simulated maps; a map.file has its own noise.",
        ),
        (settings.fit and not task.fits, f"task={task.name} has nothing to fit."),
        (
            settings.fit and paper,
            "fit=[...] needs method=refined: the paper's program fits no setting.",
        ),
        (
            _on_height_grid(settings) and settings.map.orbitals not in (1, "auto"),
            "The paper's lattice takes one orbital a map. Use method=refined for map.orbitals.",
        ),
        (
            paper and isinstance(settings.detector.gain, int),
            "detector.gain needs method=refined: the paper's program fits no gain.",
        ),
        (len(set(settings.fit)) < len(settings.fit), "fit names a setting twice."),
        (
            beam.photon_energy is None
            and (beam.binding_energy, beam.work_function) != (None, None)
            and not measured,  # whose file may have an axis of photon energies
            NO_PHOTON_ENERGY,
        ),
        (
            beam.work_function is not None and beam.binding_energy is None and not measured,
            NO_BINDING_ENERGY,
        ),
        (
            lights and settings.detector.analyser not in ("microscope", "auto"),
            f"beam.polarisation={','.join(lights)} needs detector.analyser=microscope.",
        ),
        (
            stretched and "scattered" in _final_states(settings),
            "beam.inner_potential stands in for the potential that a scattered final state has "
            "already. Set one of the two.",
        ),
        (
            measured and reference.final_state is not None,
            "reference.final_state is that of simulated maps. With a map.file, set "
            "beam.final_state.",
        ),
        *(
            (
                _changed(settings, [key]) and key not in task.keys,
                f"{key} is for task={OWNERS[key].name}.",
            )
            for key in ("molecule.others", "structure.files")
        ),
        (
            measured and task.finds_shape and settings.molecule.bend,
            f"In task={task.name}, molecule.bend is the truth to simulate from. With a map.file, "
            "give a known bend as reference.bend.",
        ),
        (
            measured
            and not task.finds_shape
            and (reference.geometry, reference.bend) != (None, None),
            f"With a map.file, task={task.name} has no use for reference.geometry or "
            "reference.bend. The model's shape is molecule.file and molecule.bend.",
        ),
        (len(truths) > 1, f"Set reference.{' or reference.'.join(truths[:2])}, not both."),
        *(
            (
                name in settings.fit and not present,
                f"fit: {name} has no effect on the map without {what}.",
            )
            for name, (present, what) in _needed_to_fit(settings).items()
        ),
    ]
    for present, message in conflicts:
        if present:
            raise InputError(message)


def _needed_to_fit(settings: Settings) -> dict[str, tuple[bool, str]]:
    """For some settings: whether they change the map, and what they need for that."""
    analyser, beam, microscope = (
        settings.detector.analyser,
        settings.beam,
        "detector.analyser=microscope",
    )
    scattered = beam.final_state == "scattered"
    return {
        "beam.incidence": (analyser != "none", "a detector.analyser"),
        "beam.azimuth": (analyser == "microscope", microscope),
        "beam.damping": (
            analyser == "microscope" and not scattered,
            f"{microscope} and the plane wave",
        ),
        "beam.scattering_strength": (scattered, "beam.final_state=scattered"),
        "beam.s_share": (
            "unpolarised" in as_tuple(beam.polarisation),
            f"{microscope} and beam.polarisation=unpolarised",
        ),
    }


def idle_notes(settings: Settings) -> list[str]:
    """A note for the keys that were changed to no effect."""
    task, measured = settings.traits, settings.map.file is not None
    analyser, beam = settings.detector.analyser, settings.beam
    from_file = settings.reference.file is not None
    computes = not from_file and (
        not measured
        or (
            beam.photon_energy is not None
            and (beam.binding_energy, beam.work_function) == (None, None)
        )
    )
    names = task.needs_stack or (settings.reference.method or "").lower() == "xtb"
    lattice = _on_height_grid(settings)
    # (whether they are idle, keys or whole sections, why)
    rules = [
        (analyser == "none", "beam.incidence", "without a detector.analyser"),
        (
            not (settings.sample.mirror or settings.sample.substrate),
            "sample.substrate_azimuth",
            "without mirror domains",
        ),
        (
            analyser not in ("microscope", "auto"),
            "beam.azimuth beam.damping",
            "without detector.analyser=microscope",
        ),
        (
            "unpolarised" not in as_tuple(beam.polarisation),
            "beam.s_share",
            "unless the light is unpolarised",
        ),
        (
            _final_states(settings) == {"plane"},
            "beam.scattering_strength beam.mean_free_path",
            "without a scattered final state",
        ),
        (
            _final_states(settings) == {"scattered"} and beam.scattering_strength == 1,
            "beam.damping",
            "on a fully scattered wave; see beam.mean_free_path",
        ),
        (measured, "detector.pixels detector.k_max", "on a map.file; see map.bin and map.k_max"),
        (not task.seeks_orbitals, "prior solver map.orbitals", f"in task={task.name}"),
        (task.needs_stack, "map.orbitals", f"in task={task.name}; see spectrum.levels"),
        ("spectrum.levels" not in task.keys, "spectrum.levels", "outside task=decompose"),
        (not task.needs_stack, "map.delay_unit", "outside task=decompose"),
        (not task.takes_stack, "spectrum.fermi_level", f"in task={task.name}"),
        (settings.spectrum.energies is None, "spectrum.width", "without a simulated stack"),
        (
            settings.spectrum.delays is None,
            "spectrum.lifetime spectrum.pulse",
            "without spectrum.delays",
        ),
        (_absolute(settings), "beam.kinetic_energy", "beside positive spectrum.energies"),
        (measured, "reference.level", "on a map.file; see map.orbitals"),
        (not task.fits, "map.bin detector.gain", f"in task={task.name}"),
        (
            not task.fits and isinstance(settings.map.background, int),
            "map.background",
            f"in task={task.name}",
        ),
        (
            (settings.reference.method or "").lower() == "xtb",
            "reference.basis",
            "on xTB, which has its own",
        ),
        ("reference.candidates" not in task.keys, "reference.candidates", "outside task=identify"),
        (
            not task.fits and from_file,
            "molecule.bend molecule.charge molecule.spin",
            "on a reference.file",
        ),
        (
            not computes and not (task.ranks or (names and not from_file)),
            "reference.method" * bool(settings.reference.method) + " reference.basis" * task.fits,
            "where no orbital is computed",
        ),
        (
            settings.basis.name.lower() != "adapted",
            "basis.functional basis.parent",
            "without basis=adapted",
        ),
        (
            "structure.h_grid" not in task.keys or settings.structure.files,
            "structure.h_grid",
            "unless task=discriminate compares bends",
        ),
        ("structure.anchors" not in task.keys, "structure.anchors", "outside task=estimate"),
        (not task.plans, "plan", "outside task=plan"),
        (task.plans, "noise.T seed", "on a plan, which finds the counts and draws none"),
        (lattice, "prior.symmetry", "on the paper's lattice"),
        (not lattice, "structure.heights", "outside task=estimate method=paper"),
    ]
    notes = []
    for idle, listed, why in rules:
        if idle and (keys := _changed(settings, listed.split())):
            notes.append(f"{', '.join(keys)} had no effect {why}.")
    if (
        measured
        and beam.final_state == "plane"
        and {"C+", "C-"} <= set(as_tuple(beam.polarisation))
    ):
        notes.append(
            "The plane wave has no dichroism but that of beam.damping. To fit it, set "
            "beam.final_state=scattered."
        )
    if measured and beam.final_state == "scattered" and analyser == "none":
        notes.append(
            "A scattered wave depends on the light, which was taken to be polarised along each "
            "electron's path. Set detector.analyser and beam.incidence."
        )
    return notes


def _absolute(settings: Settings) -> bool:
    """Whether a simulated stack's energies are kinetic ones."""
    return min(as_tuple(settings.spectrum.energies), default=0) > 0


def _on_height_grid(settings: Settings) -> bool:
    return settings.method == "paper" and "structure.heights" in TASKS[settings.task].keys


def _final_states(settings: Settings) -> set[str]:
    """Those that the run uses."""
    model = settings.beam.final_state
    truth = settings.reference.final_state or model
    return {truth, model} if TASKS[settings.task].fits else {truth}


def _changed(settings: Settings, names: list[str]) -> list[str]:
    """The keys among `names`, or in those sections, that are not at their defaults."""
    paths = [key.split(".") for key in KEYS if key in names or key.partition(".")[0] in names]
    default = _DEFAULTS[settings.method]
    return [
        ".".join(path)
        for path in paths
        if reduce(getattr, path, settings) not in (reduce(getattr, path, default), "auto")
    ]
