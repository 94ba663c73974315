"""Which level a line is likely to be, and that the map still decides."""

import numpy as np
import pytest

import pot
from pot.inference.assumptions import ASSUME
from pot.inference.model.level_prior import Line, odds_of_being_alone
from pot.physics.metrics import cosine
from pot.physics.molecules import huckel
from pot.physics.molecules.basis import build_basis
from pot.physics.molecules.functions import atomic_functions
from pot.physics.molecules.molecule import Molecule
from pot.physics.molecules.scf import compute_orbitals

LEVELS = np.array([-4.2, -4.0, -3.7, -2.0, 0.0, 2.5])


def test_the_odds_of_being_alone_are_those_of_levels_that_are_drawn_at_random(rng):
    for energy in LEVELS[:-1]:
        gaps = LEVELS[(energy != LEVELS) & (LEVELS <= 0)] - energy
        alone = np.all(np.abs(rng.normal(gaps, 0.7, (100_000, len(gaps)))) > 0.5, axis=1)
        assert np.exp(-odds_of_being_alone(LEVELS, energy)) == pytest.approx(alone.mean(), abs=0.01)


def test_a_lone_line_or_one_near_the_fermi_level_is_a_frontier_level():
    for line in (Line(lone=True), Line(binding_energy=0.8)):
        assert line.odds(LEVELS, -4.0) > line.odds(LEVELS, 0.0) + 2
    assert Line(binding_energy=5).odds(LEVELS, -4.0) == Line().odds(LEVELS, -4.0) == 0


@pytest.mark.slow
def test_the_sigma_levels_lie_where_dft_puts_them():
    molecule = pot.simulate(molecule="aniline", reference={"method": "xtb"}).orbital.molecule
    dft = compute_orbitals(molecule, "b3lyp", "6-31g", rough=True)
    expected = dft.energies[dft.homo - 9 : dft.homo + 1] - dft.energies[dft.homo]
    functions = atomic_functions(molecule, "minao")
    matrix = huckel.corrected(functions, huckel.huckel_matrix(functions), huckel.FOR_FREE_ATOMS)
    levels = huckel.relative_energies(*huckel.valence_levels(functions, matrix))
    misses = levels[levels < 1e-6][-10:] - expected
    assert np.sqrt(np.mean(misses**2)) < ASSUME.level_error


def test_minao_has_functions_for_every_electron_of_a_heavy_atom():
    iodide = Molecule(("H", "I"), np.array([[0, 0, 0], [0, 0, 1.61]]))
    assert build_basis(iodide, "minao").nao == build_basis(iodide, "sto-3g").nao


@pytest.mark.slow
@pytest.mark.parametrize(
    ("molecule", "orbital", "layer"),
    [
        ("aniline", "HOMO", {"phi": 0, "theta": 70, "psi": 25}),
        ("benzene", "HOMO-4", {"psi": 40}),
        ("acetamide", "HOMO", {"psi": 15}),
    ],
    ids=["standing", "deep", "lone pair"],
)
def test_an_unlikely_orbital_wins_where_the_map_shows_it(molecule, orbital, layer):
    light = {"detector.analyser": "toroidal", "beam.incidence": 40}
    made = pot.simulate(
        molecule=molecule,
        orbital=orbital,
        sample=layer,
        reference={"method": "b3lyp", "basis": "6-31g", "final_state": "scattered"},
        **light | {"beam.kinetic_energy": 35, "detector.k_max": 2.9, "noise.T": 1e6},
    )
    result = pot.analyse(molecule=molecule, map=made.maps[0].measured, **light)
    assert 1 - abs(cosine(result.orbital, made.orbital)) < 0.1
    assert result.descriptions[0].tilt == pytest.approx(layer.get("theta", 0), abs=5)
