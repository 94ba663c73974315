"""Every config key: its type, its range, the paper's default, and the kinds of run that read it.

docs/configuration.md explains them. `defaults.py` has the defaults that depend on other keys.
"""

from typing import Annotated, Any, Literal, TypeAlias, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from pot.settings.kinds import Kind, Only
from pot.settings.substrates import domains_on
from pot.settings.tasks import GOALS, TASKS, Task
from pot.solvers.backends import SOLVERS

FILE_KEYS = (
    "molecule.file",
    "molecule.others",
    "reference.file",
    "reference.geometry",
    "map.file",
    "map.mask",
    "map.background_file",
    "structure.files",
)

# Those that a fit can find. For a file they are `auto`, unless it or the user states them.
FINDABLE = (
    "sample.phi",
    "sample.theta",
    "sample.psi",
    "sample.rotations",
    "sample.mirror",
    "sample.spread",
    "detector.analyser",
    "detector.blur",
    "beam.polarisation",
    "beam.incidence",
    "beam.azimuth",
    "beam.final_state",
)

Fittable = Literal[
    "sample.phi",
    "sample.theta",
    "sample.psi",
    "sample.spread",
    "detector.blur",
    "detector.centre_x",
    "detector.centre_y",
    "detector.scale",
    "beam.incidence",
    "beam.azimuth",
    "beam.damping",
    "beam.s_share",
    "beam.inner_potential",
    "beam.scattering_strength",
]


def as_tuple(value: Any) -> tuple:
    """The values of a key that takes none, one or a list."""
    return () if value is None else tuple(value) if isinstance(value, list) else (value,)


def _no_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("must be a number, not true or false")
    return value


def _whole(value: Any) -> Any:
    """Let 1e4 stand for 10000, also where YAML left it a string."""
    try:
        return float(value) if isinstance(value, str) and "e" in value.lower() else _no_flag(value)
    except ValueError:
        return _no_flag(value)


Number = Annotated[float, BeforeValidator(_no_flag)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Whole = Annotated[int, BeforeValidator(_whole)]
Index = Annotated[Whole, Field(ge=0)]
Count = Annotated[Whole, Field(ge=1)]
Degree = Annotated[Whole, Field(ge=0, le=6)]
Pair = Annotated[list[Number], Field(min_length=2, max_length=2)]
OrbitalName = Index | str
FinalState = Literal["plane", "scattered"]
Auto = Literal["auto"]
_Item = TypeVar("_Item")
Several: TypeAlias = _Item | Annotated[list[_Item], Field(min_length=1)]

_OWN_PIXELS = Only(Kind.SIMULATION, "See map.bin and map.k_max.")
_OWN_NOISE = Only(Kind.SIMULATION, "That has its own noise.", refused=True)
_OWN_ENERGIES = Only(Kind.SIMULATION, "The energies are those of a simulated stack.", refused=True)
_OWN_DELAYS = Only(Kind.SIMULATION, "That has its own; see map.delay_unit.", refused=True)
_OWN_WAVE = Only(Kind.SIMULATION, "For the model's wave, set beam.final_state.", refused=True)
_REFINED = Only(Kind.REFINED, refused=True)


class Section(BaseModel):
    """A group of keys that refuses unknown ones, NaN and infinity."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class MoleculeSettings(Section):
    name: str = "f4tcnq"
    file: str | None = None
    charge: Annotated[Whole | None, Only(Kind.BUILDS_MOLECULE)] = None
    spin: Annotated[Index | None, Only(Kind.BUILDS_MOLECULE)] = None
    bend: Annotated[Number, Only(Kind.BUILDS_MOLECULE)] = 0.0
    # Further molecules in the layer.
    others: Annotated[Several[str] | None, Only(Kind.TAKES_A_LAYER, refused=True)] = None
    # `adsorbate`, `all`, elements, atoms from 1, or ranges such as 5-40.
    select: Several[Count | str] | None = None


class BasisSettings(Section):
    name: str = "auto"  # minao to seek the orbitals in a file by method=refined; else sto-3g
    # The calculation that `adapted` orbitals come from.
    functional: Annotated[str, Only(Kind.ADAPTED_BASIS)] = "pbe"
    parent: Annotated[str, Only(Kind.ADAPTED_BASIS)] = "def2-svp"


class ReferenceSettings(Section):
    # None: hf, but a measured stack is then decomposed without any calculation. For a file, xtb.
    method: Annotated[str | None, Only(Kind.COMPUTES_ORBITALS)] = None
    basis: Annotated[str | None, Only(Kind.GAUSSIAN_REFERENCE), Only(Kind.COMPUTES_ORBITALS)] = None
    file: str | None = None
    geometry: str | None = None
    # The true bend in Å, where it differs from molecule.bend.
    bend: Number | None = None
    level: Annotated[Literal["one", "sum"], Only(Kind.SIMULATION, "See map.orbitals.")] = "one"
    # That of simulated maps, where it differs from beam.final_state.
    final_state: Annotated[FinalState | None, _OWN_WAVE] = None
    # The first and last candidate of `identify`. None: HOMO-6 to LUMO+2.
    candidates: Annotated[list[OrbitalName], Field(min_length=2, max_length=2)] | None = None

    @property
    def by_xtb(self) -> bool:
        return (self.method or "").lower() == "xtb"


class BeamSettings(Section):
    kinetic_energy: Annotated[Several[Positive] | None, Only(Kind.BEAM_SETS_ENERGY)] = None
    photon_energy: Several[Positive] | None = None
    binding_energy: Number | None = None
    work_function: NonNegative | None = None
    polarisation: Several[Literal["p", "s", "unpolarised", "C+", "C-"]] | Auto = "p"
    incidence: Annotated[
        Several[Annotated[Number, Field(ge=-90, le=90)]] | Auto, Only(Kind.ANALYSER)
    ] = 45.0
    azimuth: Annotated[Several[Number] | Auto, Only(Kind.MICROSCOPE)] = 0.0
    damping: Annotated[
        NonNegative | Auto, Only(Kind.MICROSCOPE), Only(Kind.PLANE_WAVE, "See beam.mean_free_path.")
    ] = "auto"
    s_share: Annotated[Number, Field(ge=0, le=1), Only(Kind.UNPOLARISED)] = 0.694
    # Each one's offset in eV, and its share of the main line's intensity.
    satellites: Annotated[
        list[tuple[Number, Annotated[Number, Field(gt=0, lt=1)]]] | Literal["none", Auto],
        Only(Kind.MEASURED_STACK),
    ] = "auto"
    inner_potential: Annotated[Number, Field(ge=0, le=50)] = 0.0
    final_state: Literal[FinalState, Auto] = "plane"
    scattering_strength: Annotated[Number, Field(ge=0, le=2), Only(Kind.SCATTERED_WAVE)] = 1.0
    mean_free_path: Annotated[Annotated[Number, Field(ge=1)] | None, Only(Kind.SCATTERED_WAVE)] = (
        None
    )

    @property
    def needs_microscope(self) -> bool:
        """Whether some light is stated that is not p, which only a microscope's model has."""
        return bool(set(as_tuple(self.polarisation)) - {"p", "auto"})


class DetectorSettings(Section):
    analyser: Literal["none", "toroidal", "microscope", Auto] = "none"
    pixels: Annotated[Whole, Field(ge=5, le=2048), _OWN_PIXELS] = 41
    k_max: Annotated[Positive, _OWN_PIXELS] = 4.0
    blur: NonNegative | Auto = 0.0
    centre_x: Several[Number] | Auto = "auto"
    centre_y: Several[Number] | Auto = "auto"
    scale: Several[Positive] | Auto = "auto"
    gain: Annotated[Degree | Literal["auto", "none"], _REFINED, Only(Kind.FITS)] = "auto"


class SampleSettings(Section):
    phi: Several[Number] | Auto = 0.0
    theta: Several[Number] | Auto = 0.0
    psi: Several[Number] | Auto = 0.0
    # Of the molecule's own axes; they take the place of the Euler angles.
    turn: Several[Number] | None = None
    tilt: Several[Number] | None = None
    sites: Annotated[Count | Auto, Only(Kind.MEASURED_STACK)] = "auto"
    # The shares of the domains, or else of the sites.
    weights: Annotated[list[Positive], Field(min_length=2)] | Literal["equal", Auto] = "auto"
    rotations: Annotated[Whole, Field(ge=1, le=24)] | Auto = 1
    mirror: bool | Auto = False
    spread: Annotated[Number, Field(ge=0, le=180)] | Auto = 0.0
    # A surface such as Ag(110), or a point group; it takes the place of rotations and mirror.
    substrate: str | None = None
    substrate_azimuth: Annotated[Number | Auto, Only(Kind.MIRROR_DOMAINS)] = "auto"

    @property
    def orientations(self) -> int:
        """How many it lists."""
        angles = (self.phi, self.theta, self.psi, self.turn, self.tilt)
        return max(len(as_tuple(angle)) for angle in angles)

    @property
    def domains(self) -> int | None:
        """How many there are, if that is stated."""
        rotations, mirror = self.rotations, self.mirror
        if self.substrate is not None:
            rotations, mirror = domains_on(self.substrate)
        if rotations == "auto" or mirror == "auto":
            return None
        return rotations * (2 if mirror else 1)

    @property
    def weighs_domains(self) -> bool:
        """Whether it has a share for each."""
        return isinstance(self.weights, list) and len(self.weights) == self.domains


class MapSettings(Section):
    file: Several[str] | None = None
    slice: Several[Index] | None = None
    energy_window: Pair | None = None
    energy_axis: Literal["auto", "binding", "E-EF"] = "auto"
    k_max: Positive | None = None
    angles: Literal["auto", "polar", "xy", "type1", "type2", "type1da", "type2da"] = "auto"
    normal_emission: Pair | None = None
    transpose: bool = False
    # Of each file that is one cut against energy, anticlockwise from k_x.
    azimuth: Annotated[Several[Number] | None, Only(Kind.MEASURED_STACK, refused=True)] = None
    # Along a fourth axis, such as a delay: one frame, the sum of all, or of the first to the last.
    frame: (
        Index | Literal["sum"] | Annotated[list[Index], Field(min_length=2, max_length=2)] | None
    ) = None
    delay_unit: Annotated[Literal["auto", "fs", "ps", "mm"], Only(Kind.NEEDS_STACK)] = "auto"
    # Files, and shapes such as {disc: [kx, ky, radius]}.
    mask: Several[str | dict[str, list[Number] | list[Pair]]] | None = None
    outliers: Literal["auto", "keep"] = "auto"
    bin: Annotated[Count | Auto, Only(Kind.FITS)] = "auto"
    background: Annotated[Degree | Literal["auto", "none"] | None, Only(Kind.FITS)] = "auto"
    background_file: Several[str] | None = None
    orbitals: Annotated[
        Annotated[Whole, Field(ge=1, le=6)] | Auto,
        Only(Kind.SEEKS_ORBITALS),
        Only(Kind.SINGLE_MAPS, "See spectrum.levels."),
    ] = "auto"


class SpectrumSettings(Section):
    levels: Count | Auto = "auto"
    fermi_level: Annotated[Number | Literal["auto", "none"], Only(Kind.TAKES_STACK)] = "auto"
    # Those of a simulated stack's orbitals. If one is 0 or less, they count from the beam's.
    energies: Annotated[Several[Number] | None, _OWN_ENERGIES] = None
    width: Annotated[Positive, Only(Kind.SIMULATED_STACK)] = 0.3
    # In fs, or how many. A pump then fills those of its orbitals that are empty.
    delays: Annotated[
        Annotated[Whole, Field(ge=2, le=1000)]
        | Annotated[list[Number], Field(min_length=2)]
        | None,
        _OWN_DELAYS,
    ] = None
    lifetime: Annotated[Several[Positive], Only(Kind.SIMULATED_PUMP)] = 250.0
    pulse: Annotated[Positive, Only(Kind.SIMULATED_PUMP)] = 80.0  # FWHM

    @property
    def absolute(self) -> bool:
        """Whether a simulated stack's energies are kinetic ones."""
        return min(as_tuple(self.energies), default=0) > 0


class NoiseSettings(Section):
    T: Annotated[
        Annotated[Whole, Field(ge=1, le=10**15)] | None, _OWN_NOISE, Only(Kind.DRAWS_COUNTS)
    ] = None
    # A flat background in simulated maps, as a multiple of the orbital's mean intensity.
    background: Annotated[NonNegative, _OWN_NOISE] = 0.0


class SolverSettings(Section):
    name: Literal[*SOLVERS] = "fast"  # type: ignore[valid-type]
    lambda_tr: NonNegative = 1.0
    lambda_norm: NonNegative = 0.01
    tolerance: Annotated[Number, Field(gt=0, lt=1)] = 1e-3
    time_limit: Positive | None = None


class PriorSettings(Section):
    orbitals: Literal["all", "pi", "sigma"] | dict[str, list[str] | str] = "all"
    # None: `auto` under method=refined, `none` under method=paper.
    symmetry: Annotated[str | None, Only(Kind.FREE_HEIGHTS)] = None
    symmetry_tolerance: Annotated[Number, Field(gt=0, le=0.3)] = 0.02


class Range(Section):
    """start, start + step, ... up to and including stop."""

    start: Number
    stop: Number
    step: Positive


class StructureSettings(Section):
    h_grid: Annotated[
        Annotated[list[Number], Field(min_length=2)] | Range, Only(Kind.COMPARES_BENDS)
    ] = Range(start=0, stop=1.2, step=0.2)
    files: Annotated[list[str], Field(min_length=2)] | None = None
    heights: Annotated[list[Number], Field(min_length=2), Only(Kind.LATTICE)] = [0.0, 0.1, 0.2, 0.3]
    # An element, or atoms counted from 1, held at height 0. None: the ends of the molecule.
    anchors: str | Annotated[list[Count], Field(min_length=1)] | None = None


class PlanSettings(Section):
    goal: Literal[*GOALS] = "orbital"  # type: ignore[valid-type]
    # None: the goal's own default.
    precision: Positive | None = None
    # Photoelectrons a second for a cross-section of 1 Mb.
    rate: Annotated[Number, Field(ge=1e-9, le=1e15)] = 100.0


class ValidationSettings(Section):
    # The number of a case of the validation. It makes its own file, and takes no other settings.
    case: Index | None = None
    baselines: bool = True


class TrackingSettings(Section):
    uri: str | None = None
    experiment: Annotated[str, Field(min_length=1, max_length=200)] = "pot"
    # None: `full` for a single run, `light` in a sweep.
    artifacts: Literal["full", "light"] | None = None
    # Seconds to wait, after the last run, for a store that is not answering.
    patience: NonNegative = 60.0


class RunnerSettings(Section):
    n_jobs: Count | None = None
    backend: Literal["local", "slurm"] = "local"
    time_limit: Positive | None = None  # seconds for one run
    # The rest is for Slurm, and applies to each job of the array.
    partition: Annotated[str, Field(pattern=r"^[\w.,-]+$")] | None = None
    account: Annotated[str, Field(pattern=r"^[\w.-]+$")] | None = None
    qos: Annotated[str, Field(pattern=r"^[\w.,-]+$")] | None = None
    constraint: str | None = None
    sbatch: str | None = None  # further options, as on sbatch's command line
    job_minutes: Count = 60
    memory_gb: Positive | None = None
    runs_per_job: Count = 10
    max_jobs: Count = 1000  # in the queue at once


class SearchSettings(Section):
    minimise: str | None = None  # a metric
    maximise: str | None = None
    trials: Annotated[Count, Field(le=10_000)] = 40
    seed: Index = 0
    parallel: Count = 4  # trials that are chosen, and run, together


class Settings(Section):
    """One run."""

    task: Literal[*TASKS] = "reconstruct"  # type: ignore[valid-type]
    method: Literal["refined", "paper"] = "refined"
    molecule: MoleculeSettings = MoleculeSettings()
    # None: HOMO, and the next lower ones too where a simulation takes several.
    orbital: Several[OrbitalName] | None = None
    basis: BasisSettings = BasisSettings()
    reference: ReferenceSettings = ReferenceSettings()
    beam: BeamSettings = BeamSettings()
    detector: DetectorSettings = DetectorSettings()
    sample: SampleSettings = SampleSettings()
    map: MapSettings = MapSettings()
    spectrum: SpectrumSettings = SpectrumSettings()
    fit: Annotated[list[Fittable], Only(Kind.FITS, refused=True), _REFINED] = []
    noise: NoiseSettings = NoiseSettings()
    seed: Annotated[Index, Only(Kind.DRAWS_COUNTS)] = 0
    solver: Annotated[SolverSettings, Only(Kind.SEEKS_ORBITALS)] = SolverSettings()
    prior: Annotated[PriorSettings, Only(Kind.SEEKS_ORBITALS)] = PriorSettings()
    structure: StructureSettings = StructureSettings()
    plan: PlanSettings = PlanSettings()
    validation: ValidationSettings = ValidationSettings()
    tracking: TrackingSettings = TrackingSettings()
    runner: RunnerSettings = RunnerSettings()
    search: SearchSettings = SearchSettings()

    @property
    def traits(self) -> Task:
        """The task's row; a plan's depends on its goal."""
        return GOALS[self.plan.goal].task if TASKS[self.task].plans else TASKS[self.task]

    @property
    def may_shape_a_stack(self) -> bool:
        """Whether it seeks a shape, and takes a whole stack if it is given one."""
        task = self.traits
        return task.finds_shape and not task.plans and self.method == "refined"

    @property
    def on_lattice(self) -> bool:
        """Whether the heights are sought on the paper's lattice."""
        return self.method == "paper" and "structure.heights" in TASKS[self.task].keys

    @property
    def stretches_kz(self) -> bool:
        """Whether the plane wave has an inner potential."""
        return bool(self.beam.inner_potential) or "beam.inner_potential" in self.fit
