"""What tasks return."""

from collections.abc import Iterable, Sequence
from dataclasses import astuple, dataclass, field, fields, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from pot.physics.metrics import tvd
from pot.physics.molecules.molecule import Molecule
from pot.physics.molecules.orbital import GridOrbital, Orbital
from pot.physics.photoemission.data.decay import pumped
from pot.physics.photoemission.data.energy_stack import EnergyStack
from pot.physics.photoemission.data.momentum_map import MomentumMap
from pot.physics.photoemission.setup import Setup

if TYPE_CHECKING:
    import pandas as pd

LEVEL_METRIC, FILE_METRIC = "level.", "file."  # how the metrics begin that line samples up


@dataclass(frozen=True, eq=False)
class MapFit:
    """A map and what the model makes of it; for `simulate`, the noiseless map."""

    measured: MomentumMap
    fitted: np.ndarray  # like measured.intensity: same shape, unit and NaNs
    label: str = ""  # the orbital that it is a map of
    raw: MomentumMap | None = None  # before binning, with what was left out; not stored
    number: int = 0  # of the measurement that it is from, among a run's maps or stacks


def mean_tvd(maps: Sequence[MapFit]) -> float:
    return float(np.mean([tvd(one.measured.intensity, one.fitted) for one in maps]))


@dataclass(frozen=True, eq=False)
class OrbitalFit:
    """A normalised orbital, with its coefficients on the functions that users are shown."""

    orbital: Orbital
    functions: tuple[tuple[int, str, str], ...]  # (atom from 0, element, shell such as "2pz")
    coefficients: np.ndarray  # (functions,)
    errors: np.ndarray | None = None  # standard errors, (functions,)
    reference: Orbital | GridOrbital | None = None  # set by scoring; same overall sign
    rival: Orbital | None = None  # a clearly different orbital that fits about as well
    rivals: tuple[tuple[Orbital, float], ...] = ()  # all such, with probabilities; not stored
    partners: tuple["OrbitalFit", ...] = ()  # the others in its map, by strength or by energy
    share: float = 1.0  # of the map's orbitals

    @property
    def level(self) -> tuple["OrbitalFit", ...]:
        """All orbitals whose intensities add up in the map."""
        return (self, *self.partners)

    def shifted(self, offset: np.ndarray) -> "OrbitalFit":
        """The same, `offset` Å away."""
        rival = self.rival and self.rival.shifted(offset)
        partners = tuple(partner.shifted(offset) for partner in self.partners)
        return replace(self, orbital=self.orbital.shifted(offset), rival=rival, partners=partners)


def as_level(orbitals: Sequence[OrbitalFit], shares: Iterable[float]) -> OrbitalFit:
    """The first orbital, with the others as its partners."""
    first, *others = (replace(o, share=float(s)) for o, s in zip(orbitals, shares, strict=True))
    return replace(first, partners=tuple(others))


@dataclass(frozen=True, eq=False)
class Scan:
    """The misfit of each model geometry."""

    labels: tuple[str, ...]  # a file's name, or the bend as text
    bends: np.ndarray | None  # (models,), Å; None when the models are files
    errors: np.ndarray  # (models,), TVD between fit and map


@dataclass(frozen=True, eq=False)
class StructureFit:
    """A molecule's shape. Arrays follow the input's atom order."""

    molecule: Molecule  # undetermined atoms sit at their neighbours' height
    heights: np.ndarray  # (atoms,), Å; NaN where undetermined
    errors: np.ndarray | None = None  # standard errors, (atoms,), Å
    scan: Scan | None = None
    true_heights: np.ndarray | None = None  # set by scoring; shifted and flipped onto `heights`


@dataclass(frozen=True)
class Candidate:
    """A computed level, compared with a map."""

    orbital: str
    energy: float  # eV
    r_squared: float  # when fitted alone; if it is a contender, at the settings that suit it best
    weight: float  # its share of the non-negative mixture
    degeneracy: int = 1  # the orbitals of its level
    weight_sigma: float | None = None  # the weight's standard error
    part: str = ""  # its molecule and orientation, in a layer of several
    probability: float | None = None  # that it is its part's brightest level; None for lines
    slip: str = ""  # how the settings of `r_squared` contradict the user's; to follow "with"

    @property
    def name(self) -> str:
        return f"{self.part}: {self.orbital}" if self.part else self.orbital


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Each level's intensity across a stack of maps."""

    energies: np.ndarray  # (slices,), eV on the file's scale
    orbitals: tuple[str, ...]
    weights: np.ndarray  # (slices, orbitals), summed intensity in the map's unit
    errors: np.ndarray | None = None  # their standard errors
    # Where lines were fitted, also these; the background and the weights add up to the fit.
    measured: np.ndarray | None = None  # (slices,)
    background: np.ndarray | None = None  # (slices,): all that is no level
    scale: str = ""  # what the energies are called
    fermi_level: float | None = None  # on that scale
    metal: np.ndarray | None = None  # (slices,): the part of the background that is its bands

    @property
    def fitted(self) -> np.ndarray:
        """(slices,): all levels and the background."""
        return self.weights.sum(axis=1) + (0 if self.background is None else self.background)


@dataclass(frozen=True)
class LevelFit:
    """One orbital of a stack: a row of levels.csv. Energies are in eV."""

    energy: float  # the mean of its whole line, whatever cuts it; on the file's scale
    energy_sigma: float
    binding_energy: float | None  # below the Fermi level, where that is known
    width: float  # the line's FWHM
    bandwidth: float  # how far its energy swings with k
    share: float  # of the molecule's counts
    line: int  # from 1: the result's map and orbitals. Orbitals that cannot be parted share one
    symmetry: str | None
    mo_error_bound: float | None  # None for a computed orbital
    verdict: str
    match: str | None = None  # the closest computed orbital
    overlap: float | None = None
    lifetime: float | None = None  # fs, if a pump fills it
    lifetime_sigma: float | None = None
    confidence: float | None = None  # the probability that its MO-error is at most 0.1
    site: int = 1
    name: str | None = None  # what to call its orbital
    centroid: float | None = None  # the mean of what is seen of its line
    occupation: float | None = None  # electrons in the orbital, where the Fermi level is known
    occupation_sigma: float | None = None
    differs: bool | None = None  # from its `match`, beyond their errors; None if its bound is 1

    @property
    def energy_text(self) -> str:
        """With its error, which is shown as at least 1 meV."""
        digits = 2 if self.energy_sigma >= 0.01 else 3
        return f"{self.energy:z.{digits}f} ± {max(self.energy_sigma, 0.001):.{digits}f}"

    @property
    def confidence_text(self) -> str:
        """Rounded down, so that only a reliable row shows 0.95 and none shows 1."""
        if self.confidence is None:
            return ""
        return f"{min(int(100 * self.confidence), 99) / 100:.2f}"

    @property
    def occupation_text(self) -> str:
        if self.occupation is None:
            return ""
        return f"{self.occupation:.2f} ± {self.occupation_sigma:.2f}"

    @property
    def lifetime_text(self) -> str:
        return "" if self.lifetime is None else _with_error(self.lifetime, self.lifetime_sigma or 0)


@dataclass(frozen=True)
class Site:
    """One inequivalent molecule of the layer: a row of sites.csv. Angles are in degrees, and as in
    descriptions.csv. One that was held has an error of 0."""

    site: int  # from 1
    molecule: str
    turn: float
    turn_sigma: float
    tilt: float
    tilt_sigma: float
    share: float  # of the layer's molecules
    share_sigma: float


@dataclass(frozen=True)
class ComputedLevel:
    """One of the free molecule's, moved with all its others onto a site's measured levels."""

    site: int
    name: str
    energy: float  # eV on the file's scale


@dataclass(frozen=True, eq=False)
class Pdos:
    """Each level's filled states per eV, in one molecule of its site."""

    energies: np.ndarray  # (slices,), eV on the file's scale
    lines: tuple[int, ...]  # as in levels.csv
    states: np.ndarray  # (slices, lines)
    computed: tuple[ComputedLevel, ...] = ()


@dataclass(frozen=True)
class Decay:
    """The curve that is fitted to a filling, with standard errors. Times are in fs."""

    time_zero: float
    time_zero_sigma: float
    pulse: float  # the FWHM of pump and probe together
    pulse_sigma: float
    lifetime: float
    lifetime_sigma: float
    base: float
    height: float  # negative for a level that is bleached
    height_sigma: float
    exponential: bool  # whether it fits within the errors

    def at(self, delays: np.ndarray) -> np.ndarray:
        return self.base + self.height * pumped(delays - self.time_zero, self.pulse, self.lifetime)

    @property
    def follows_pulse(self) -> bool:
        return self.lifetime < self.pulse / 4

    @property
    def resolved(self) -> bool:
        """Whether the delays say more of the lifetime than a limit."""
        return self.lifetime_sigma < self.lifetime / 3 and not self.follows_pulse

    @property
    def lifetime_text(self) -> str:
        return _with_error(self.lifetime, self.lifetime_sigma)


def _with_error(value: float, sigma: float) -> str:
    digits = 1 if sigma < 2 else 0
    return f"{value:z.{digits}f} ± {sigma:.{digits}f}"


@dataclass(frozen=True, eq=False)
class Dynamics:
    """Each level's filling against delay."""

    delays: np.ndarray  # (delays,), fs, ascending
    orbitals: tuple[str, ...]
    excited: tuple[str, ...]  # those of them that only the pumped frames show
    fillings: np.ndarray  # (delays, orbitals)
    errors: np.ndarray
    decays: tuple[Decay | None, ...]  # None for one that does not change
    changes: np.ndarray  # (delays, slices): each frame's spectrum less the ground state's

    @property
    def pulse(self) -> Decay | None:
        """The curve of a filled level that best shows time zero and the pulse's width."""
        filled = (one for one in self.decays if one and one.height > 0)
        return min(filled, key=lambda d: (not d.exponential, d.time_zero_sigma), default=None)


@dataclass(frozen=True)
class DescriptionRow:
    """One description of the measurement: a row of descriptions.csv. Angles are in degrees."""

    probability: float
    turn: float  # of the molecule's long axis, anticlockwise from k_x
    tilt: float  # of its plane
    # The rest are the config keys of these names; None where one has no effect.
    rotations: int
    mirror: bool
    substrate_azimuth: float | None
    analyser: str
    incidence: float | None
    azimuth: float | None
    blur: float
    spread: float
    final_state: str
    phi: float
    theta: float
    psi: float
    polarisation: str | None = None
    sites: int = 1  # the angles are those of the first
    weights: str | None = None  # the domains' shares, if they are unequal


@dataclass(frozen=True, eq=False)
class Result:
    """Everything one run found. `maps` and `orbitals` are never empty."""

    maps: tuple[MapFit, ...]
    orbitals: tuple[OrbitalFit, ...]
    metrics: dict[str, float] = field(default_factory=dict)
    curves: dict[str, list[tuple[int, float]]] = field(default_factory=dict)  # (step, value)
    status: str = "optimal"  # of the convex solves: the first that is not optimal
    verdict: str | None = None  # reliable, ambiguous or poor_fit; None where nothing is judged
    reasons: tuple[str, ...] = ()  # for the verdict
    notes: tuple[str, ...] = ()  # what else the user should know
    details: dict[str, Any] = field(default_factory=dict)  # plain data for result.json
    structure: StructureFit | None = None
    ranking: tuple[Candidate, ...] = ()  # best first
    spectrum: Spectrum | None = None
    level_fits: tuple[LevelFit, ...] = ()  # of a stack: `orbitals` and their partners, in order
    descriptions: tuple[
        DescriptionRow, ...
    ] = ()  # if some settings were `auto`; the result's first
    setups: tuple[Setup, ...] = ()  # with the fitted settings; not stored
    stacks: tuple[EnergyStack, ...] = ()  # those that `simulate` made; stored as stack.nc alone
    dynamics: Dynamics | None = None
    sites: tuple[Site, ...] = ()  # of a stack
    pdos: Pdos | None = None

    @property
    def stack(self) -> EnergyStack | None:
        """The first."""
        return next(iter(self.stacks), None)

    @property
    def orbital(self) -> Orbital:
        """The first orbital."""
        return self.orbitals[0].orbital

    @property
    def coefficients(self) -> np.ndarray:
        """The first orbital's coefficients, as in coefficients.csv."""
        return self.orbitals[0].coefficients

    @property
    def levels(self) -> "pd.DataFrame":
        """The table of levels.csv; without rows unless a stack was fitted."""
        import pandas as pd  # which runs do without

        names = [one.name for one in fields(LevelFit)]
        table = pd.DataFrame(map(astuple, self.level_fits), columns=names)
        return table.astype({f.name: float for f in fields(LevelFit) if f.type == float | None})

    def name_of(self, line: int) -> str:
        """What to call the orbitals of one of a stack's lines, which count from 1."""
        names = (row.name for row in self.level_fits if row.line == line and row.name)
        return " + ".join(dict.fromkeys(names)) or self.maps[line - 1].label

    def site_of(self, line: int) -> int:
        return next(row.site for row in self.level_fits if row.line == line)

    @property
    def upward(self) -> float:
        """Of a stack: 1 if a higher level has a larger energy on the file's scale, else -1."""
        rise = self.level_fits[0].energy - self.level_fits[-1].energy
        if not rise and self.spectrum:  # its slices are in the order of rising kinetic energy
            rise = self.spectrum.energies[-1] - self.spectrum.energies[0]
        return -1.0 if rise < 0 else 1.0
