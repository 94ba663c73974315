"""Bent molecules and mixed layers, from the campaign's truth and instruments.

    python layers.py bends FOLDER [FIRST LAST]    twenty stacks of bent molecules
    python layers.py homos FOLDER [FIRST LAST]    the same from their HOMO's map alone
    python layers.py species [FIRST LAST]         eight layers of two molecules

FOLDER keeps the bent molecules' amplitudes, which take about a minute each. Only the instrument is
stated. A line is printed for each case.
"""

import sys
import tempfile
import time
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import make_amplitudes
import numpy as np

import pot
from pot.campaign.cases import FIRST_MONOLAYER, SERIES, Case, case_of
from pot.campaign.measurement import Measurement
from pot.campaign.sample import level_map, levels_of
from pot.formats.molecules.geometry import read_geometry
from pot.pipeline.validation.scoring import Truth
from pot.pipeline.validation.user import instrument_of, saved
from pot.settings.builtin import VALIDATION

# Å, and the HOMO's kinetic energy in eV. Each is measured twice.
BENDS = {
    "naphthalene": (0.3, 30),
    "anthracene": (0.6, 34),
    "indole": (-0.25, 36),
    "pyrene": (0.0, 28),
    "difluoronaphthalene": (-0.4, 32),
    "phenazine": (0.45, 30),
    "carbazole": (0.15, 38),
    "benzimidazole": (0.35, 40),
    "phenanthrene": (-0.5, 27),
    "acenaphthylene": (0.2, 33),
}
DOMAINS = ((1, False), (1, True), (3, False))
# Their stored amplitudes are at about one photon energy.
PAIRS = (
    ("anthracene", "naphthylamine"),
    ("indole", "carbazole"),
    ("acenaphthylene", "difluoronaphthalene"),
    ("tetracene", "phenanthrene"),
    ("naphthalene", "fluoroaniline"),
    ("phenazine", "triphenylene"),
    ("pyrene", "benzimidazole"),
    ("perylene", "acenaphthylene"),
)


def flat_layer(number: int, molecule: str) -> Case:
    """A raw, well counted stack on a metal, in one to three domains."""
    like = case_of(FIRST_MONOLAYER + 2 * len(SERIES) * number)
    rotations, mirror = DOMAINS[number % len(DOMAINS)]
    return replace(like, molecule=molecule, tilt=0.0, rotations=rotations, mirror=mirror)


def bent_amplitudes(folder: Path, name: str) -> None:
    if (path := folder / "amplitudes" / f"{name}.npz").exists():
        return
    (bend, energy), atoms = BENDS[name], make_amplitudes.atoms_of(name)
    along = atoms.positions[:, 0]
    squares = (along - (along.max() + along.min()) / 2) ** 2
    atoms.positions[:, 2] += bend * (squares.max() - squares) / np.ptp(squares)
    scf = make_amplitudes.ground_state(atoms)
    rows = make_amplitudes.free_rows(scf.mo_energy, scf.mol.nelectron // 2 - 1)[1:]
    path.parent.mkdir(parents=True, exist_ok=True)
    make_amplitudes.save(path, scf, rows, energy)


def bend(number: int, folder: Path, whole: bool) -> str:
    """From the `whole` stack, or from its HOMO's map."""
    name = list(BENDS)[number // 2]
    bent_amplitudes(folder, name)
    case = flat_layer(number, name)
    measurement = Measurement(case, levels_of(case, folder))
    arrays = measurement.arrays() if whole else measurement.arrays_of_map(measurement.levels[0])
    said = f"{name}, {case.rotations * (1 + case.mirror)} domains, {BENDS[name][0]:+.2f} Å"
    with tempfile.TemporaryDirectory() as scratch:
        given, start = saved(Path(scratch), name, arrays) | instrument_of(case), time.time()
        try:
            result = pot.discriminate(**given)
        except pot.InputError:
            return f"{said}: refused"
    found = f"{result.metrics['h_estimate']:+.3f} ± {result.metrics['h_sigma']:.3f}"
    side = " (side unknown)" if result.details["up_or_down_unknown"] else ""
    return f"{said}: {found}{side}, {result.verdict}, {time.time() - start:.0f} s"


@dataclass(frozen=True, eq=False)
class Mixture(Measurement):
    """Each of whose levels has a turn of its own."""

    turns: list[float]

    @cached_property
    def _maps(self) -> list[list[tuple[float, np.ndarray]]]:
        kx, ky, pairs = (
            self._momenta.real,
            self._momenta.imag,
            zip(self.levels, self.turns, strict=True),
        )
        return [[(0.0, level_map(self.case, level, turn, kx, ky))] for level, turn in pairs]


def species(number: int) -> str:
    names = PAIRS[number]
    cases = [replace(flat_layer(number, name), depth=1) for name in names]
    each = [Measurement(case, levels_of(case, VALIDATION)) for case in cases]
    turns = np.random.default_rng(number).uniform(0, 360, 2)
    every = [(level, turn) for one, turn in zip(each, turns, strict=True) for level in one.levels]
    levels, own = zip(*sorted(every, key=lambda pair: -pair[0].kinetic_energy), strict=True)
    arrays = Mixture(cases[0], list(levels), list(own)).arrays()
    with tempfile.TemporaryDirectory() as scratch:
        files = [saved(Path(scratch), name, arrays) for name in names]
        given: dict[str, Any] = files[0] | {"molecule.others": files[1]["molecule.file"]}
        truths = [
            Truth(one, read_geometry(f["molecule.file"]))
            for one, f in zip(each, files, strict=True)
        ]
        start = time.time()
        result = pot.analyse(**given | instrument_of(cases[0]))
    members = [member.orbital for fit in result.orbitals for member in fit.level]
    errors = [np.ones(len(one.levels)) for one in each]
    wrong = 0
    for row, orbital in zip(result.level_fits, members, strict=True):
        truth = truths[row.site - 1]
        gaps = [abs(row.energy - level.kinetic_energy) for level in truth.measurement.levels]
        misses = truth.errors(orbital.basis, orbital.coefficients[:, None])[:, 0]
        misses = np.where(np.less(gaps, 0.3), misses, 1)
        errors[row.site - 1] = np.minimum(errors[row.site - 1], misses)
        wrong += bool(row.verdict == "reliable" and misses.min() > 0.1)
    said = (
        f"{name} {' '.join(f'{e:.2f}' for e in own)}"
        for name, own in zip(names, errors, strict=True)
    )
    return (
        f"MO-errors: {'; '.join(said)}. {len(members)} rows, {wrong} reliable and wrong. First "
        f"site's share {result.sites[0].share:.2f}, {time.time() - start:.0f} s"
    )


if __name__ == "__main__":
    if sys.argv[1] in ("bends", "homos"):
        first, last = map(int, sys.argv[3:] or (0, 2 * len(BENDS) - 1))
        for number in range(first, last + 1):
            print(number, bend(number, Path(sys.argv[2]), sys.argv[1] == "bends"), flush=True)
    else:
        first, last = map(int, sys.argv[2:] or (0, len(PAIRS) - 1))
        for number in range(first, last + 1):
            print(number, species(number), flush=True)
