"""A case: one sample under one instrument, drawn from its number."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

T = TypeVar("T")

# Each molecule, with one that has a ring more or less. No constant is chosen on the test half.
HALVES = {
    "development": {
        "benzene": "naphthalene",
        "naphthalene": "anthracene",
        "anthracene": "tetracene",
        "tetracene": "anthracene",
        "pyrene": "benzopyrene",
        "acenaphthylene": "fluoranthene",
        "indole": "carbazole",
        "naphthoquinone": "anthraquinone",
        "benzonitrile": "naphthonitrile",
        "fluoroaniline": "fluoronaphthylamine",
        "tetrafluorobenzene": "tetrafluoronaphthalene",
    },
    "test": {
        "triphenylene": "phenanthrene",
        "phenanthrene": "chrysene",
        "fluoranthene": "benzofluoranthene",
        "stilbene": "styrene",
        "perylene": "benzoperylene",
        "carbazole": "benzocarbazole",
        "phenazine": "quinoxaline",
        "coumarin": "benzocoumarin",
        "benzimidazole": "naphthimidazole",
        "naphthylamine": "anthrylamine",
        "difluoronaphthalene": "difluoroanthracene",
    },
}

# What real samples and instruments add, each with its probability.
EFFECTS = {
    "metal": 0.5,  # a Fermi edge, and sp bands that move with the energy
    "raw": 0.6,  # axes that are off in centre and scale, an uneven gain, hot pixels
    "dispersion": 0.15,  # each level's energy swings with k, as between neighbours
    "d_bands": 0.08,  # several times as bright as the molecule, under its deeper levels
    "umklapp": 0.08,  # the layer's lattice repeats the sp bands all over the map
    "mirror": 0.08,  # the metal reflects part of the wave that leaves downwards
    "filled": 0.15,  # the LUMO lies at the Fermi level
    "unequal": 0.06,  # three domains with shares of 60, 30 and 10 %
    "herringbone": 0.06,  # two molecules in the cell, at different energies
    "bowed": 0.08,  # the energy differs across the image
    "distorted": 0.08,  # the image is an ellipse with a barrel distortion
    "camera": 0.12,  # gain, excess noise, a dark level, blur and a fixed pattern
    "satellite": 0.06,  # 3 % of the light has 1.87 eV more
}
_NEED_A_METAL = {"d_bands", "umklapp", "mirror", "filled"}
NO_MOLECULE, OTHER_MOLECULE = "no molecule", "another molecule"
WRONG_ENERGY, MIRRORED = "wrong energy", "mirrored axes"
_TRAPS = (OTHER_MOLECULE, NO_MOLECULE, OTHER_MOLECULE, WRONG_ENERGY, MIRRORED)
_TRAP_EVERY = 8
_SMEARED = 0.15  # the probability of a blur and a spread

# From this number on, each monolayer is measured with one of these after the other.
FIRST_MONOLAYER = 1000
_ALONE = ("d_bands", "umklapp", "mirror", "bowed", "distorted", "camera", "satellite")
SERIES = {"none": (), **{name: (name,) for name in _ALONE}, "all": _ALONE}


@dataclass(frozen=True)
class Case:
    """Angles are in degrees."""

    number: int
    seed: int  # of all its draws
    half: str  # even numbers are for development, odd ones for the test
    molecule: str
    state: str  # of its orbitals: free, or mixed or polarised by the surface
    stack: bool  # or else a single map
    depth: int  # how many levels below the HOMO a stack reaches, or a map's level lies
    turn: float  # of the molecule's x axis, anticlockwise from k_x
    tilt: float  # about that axis
    rotations: int  # domains that are turned against each other
    mirror: bool  # whether each has its image in the xz plane
    analyser: str
    polarisation: str
    incidence: float
    azimuth: float  # of a microscope's light
    reach: float  # 1/Å, of the field of view; the horizon may come first
    pixels: int
    counts: float
    line: str  # the family of the lines' shapes
    width: float  # eV, about their FWHM
    blur: float  # 1/Å, σ
    spread: float  # σ of the molecules' turns
    effects: frozenset[str]
    stated: str  # what the user says: nothing but the energy, the instrument, or everything
    trap: str  # how the user's description is wrong; mostly empty
    series: str = ""  # its name in SERIES, if it is one of those

    @property
    def fitted_molecule(self) -> str:
        """The one whose geometry the user gives."""
        if self.trap == OTHER_MOLECULE:
            return HALVES[self.half][self.molecule]
        return self.molecule

    @property
    def conditions(self) -> dict[str, list[str]]:
        """What results are grouped by. A case can have several effects."""
        if self.reach < 2:
            view = "1.6 1/Å"
        else:
            view = "2.0 to 2.2 1/Å" if self.reach < np.inf else "to the horizon"
        lie = "flat" if not self.tilt else "tilted" if self.tilt < 50 else "standing"
        domains, decade = self.rotations * (1 + self.mirror), int(np.log10(self.counts))
        found = {
            "data": "stack" if self.stack else "map",
            "orbitals": self.state,
            "lying": lie,
            "domains": "1" if domains == 1 else "2" if domains == 2 else "3 to 6",
            "light": "toroidal" if self.analyser == "toroidal" else self.polarisation.rstrip("+-"),
            "field of view": view,
            "counts": f"1e{decade} to 1e{decade + 1}",
            "lines": self.line,
            "blur and spread": "some" if self.blur else "none",
            "stated": self.stated,
        }
        effects = [name for name in EFFECTS if name in self.effects]
        return {key: [value] for key, value in found.items()} | {"effect": effects or ["none"]}


def case_of(number: int) -> Case:
    return _drawn(number) if number < FIRST_MONOLAYER else _of_a_monolayer(number)


def _of_a_monolayer(number: int) -> Case:
    """A well counted stack of lying molecules on a metal, whose user states the instrument."""
    layer, step = divmod((number - FIRST_MONOLAYER) // 2, len(SERIES))
    like, series = _drawn(FIRST_MONOLAYER + 2 * layer + number % 2), list(SERIES)[step]
    return replace(
        like,
        number=number,
        state="free",
        stack=True,
        depth=3,
        tilt=like.tilt * (like.tilt < 20),
        reach=max(like.reach, 2.0),
        counts=float(np.round(1e4 * np.sqrt(like.counts))),
        blur=0.0,
        spread=0.0,
        effects=frozenset({"metal", "raw", *SERIES[series]}),
        stated="instrument",
        trap="",
        series=series,
    )


def _drawn(number: int) -> Case:
    generator = np.random.default_rng([number, 0])

    def one_of(chances: Mapping[T, float]) -> T:
        return list(chances)[generator.choice(len(chances), p=list(chances.values()))]

    def between(low: float, high: float) -> float:
        return round(generator.uniform(low, high), 2)

    half, place = list(HALVES)[number % 2], number // 2
    trap = ""
    if place % _TRAP_EVERY == _TRAP_EVERY - 1:
        trap = _TRAPS[place // _TRAP_EVERY % len(_TRAPS)]
    effects = {name for name, chance in EFFECTS.items() if generator.random() < chance}
    if trap == NO_MOLECULE and generator.random() < 0.5:
        effects.add("d_bands")
    if effects & _NEED_A_METAL or trap == NO_MOLECULE:
        effects.add("metal")

    stack = generator.random() < 0.55
    state = one_of({"free": 0.75, "mixed": 0.125, "polarised": 0.125})
    depth = one_of({1: 0.15, 2: 0.35, 3: 0.5} if stack else {0: 0.7, 1: 0.15, 2: 0.15})
    tilt = one_of({0.0: 0.7, between(10, 40): 0.24, between(60, 90): 0.06})
    rotations, mirror = one_of(
        {(1, False): 0.45, (2, False): 0.15, (1, True): 0.12, (3, False): 0.12, (4, False): 0.06}
        | {(3, True): 0.1}
    )
    if "unequal" in effects:
        rotations, mirror = 3, False

    analyser = one_of({"toroidal": 0.35, "microscope": 0.65})
    polarisation = one_of({"p": 0.6, "s": 0.16, "unpolarised": 0.12, "C+": 0.06, "C-": 0.06})
    incidence = between(55, 70)
    if analyser == "toroidal":
        polarisation, incidence = "p", between(35, 50)
    stated = one_of({"nothing": 0.35, "instrument": 0.4, "everything": 0.25})
    if trap == MIRRORED:  # or else the molecules would merely seem to lie the other way round
        stated, mirror = "everything", False
    blur, spread = 0.0, 0.0
    if (own := np.random.default_rng([number, 8])).random() < _SMEARED:
        blur, spread = round(own.uniform(0.05, 0.16), 2), round(own.uniform(0, 8), 1)
    if stated == "everything":  # that user states one orientation
        effects.discard("herringbone")
    return Case(
        number=number,
        seed=number,
        half=half,
        molecule=list(HALVES[half])[place % len(HALVES[half])],
        state=state,
        stack=stack,
        depth=depth,
        turn=between(0, 360),
        tilt=tilt,
        rotations=rotations,
        mirror=mirror,
        analyser=analyser,
        polarisation=polarisation,
        incidence=incidence,
        azimuth=one_of({0.0: 0.4, 90.0: 0.3, between(1, 360): 0.3}),
        reach=one_of({np.inf: 0.55, between(2.0, 2.2): 0.39, 1.6: 0.06}),
        pixels=int(generator.integers(56, 101)),
        counts=float(np.round(10 ** generator.uniform(4, 8))),
        line=one_of({"vibrational": 0.4, "Voigt": 0.3, "skewed": 0.3}),
        width=between(0.2, 0.45),
        blur=blur,
        spread=spread,
        effects=frozenset(effects),
        stated=stated,
        trap=trap,
    )
