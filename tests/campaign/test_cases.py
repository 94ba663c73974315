from collections import Counter

import ase.io
import numpy as np
import pytest
from pyscf import gto
from scipy.sparse.csgraph import connected_components

from pot.campaign.cases import EFFECTS, HALVES, MIRRORED, case_of
from pot.campaign.sample import BASIS, PSEUDOPOTENTIAL, geometry_text
from pot.harness.planning.studies import plan_study
from pot.settings.builtin import VALIDATION

MOLECULES = {name: other for half in HALVES.values() for name, other in half.items()}


def test_no_molecule_is_in_both_halves_and_the_study_keeps_them_apart():
    test, development = (
        [case_of(job.settings.validation.case) for job in part.jobs]
        for part in plan_study("validation", []).parts
    )
    assert {case.molecule for case in test} == set(HALVES["test"])
    assert {case.molecule for case in development} == set(HALVES["development"])
    assert len(MOLECULES) == 22


def test_the_cases_cover_every_condition_and_one_in_eight_is_a_trap():
    cases = list(map(case_of, range(1, 448, 2)))
    assert cases == list(map(case_of, range(1, 448, 2)))
    traps = Counter(case.trap for case in cases)
    assert (len(traps), traps[""]) == (5, len(cases) * 7 / 8)
    assert set().union(*(case.effects for case in cases)) == set(EFFECTS)
    counts = np.log10([case.counts for case in cases])
    assert 4 <= counts.min() < 4.2 and 7.8 < counts.max() <= 8
    assert all(case.stated == "everything" for case in cases if case.trap == MIRRORED)


def rings(atoms):
    bonds = atoms.get_all_distances() < 1.6
    return (bonds.sum() - len(atoms)) // 2 - len(atoms) + connected_components(bonds)[0]


def test_each_molecule_has_a_partner_with_a_ring_more_or_less():
    frames = {one.info["name"]: one for one in ase.io.read(VALIDATION / "molecules.xyz", ":")}
    for name, other in MOLECULES.items():
        assert abs(rings(frames[name]) - rings(frames[other])) == 1, name


def test_the_amplitudes_are_compact():
    assert sum(path.stat().st_size for path in VALIDATION.glob("amplitudes/*")) < 10e6


@pytest.mark.parametrize("name", MOLECULES)
def test_the_stored_orbitals_are_orthonormal_and_the_changed_homos_are_off_by_0_1_to_0_3(name):
    atoms = geometry_text(VALIDATION, name).split("\n", 2)[2]
    overlap = gto.M(atom=atoms, basis=BASIS, pseudo=PSEUDOPOTENTIAL).intor("int1e_ovlp")
    stored = np.load(VALIDATION / "amplitudes" / f"{name}.npz")
    orbitals = {s: stored["coefficients"][stored["state"] == s] for s in set(stored["state"])}
    for own in orbitals.values():
        np.testing.assert_allclose(own @ overlap @ own.T, np.eye(len(own)), atol=1e-4)
    energies = stored["kinetic_energy"][stored["state"] == "free"]
    partners = np.abs(energies - energies[:, None]) < 0.02
    for state in ("mixed", "polarised"):
        nearest = np.sqrt(partners @ (orbitals["free"] @ overlap @ orbitals[state][0]) ** 2).max()
        assert 0.099 < 1 - nearest < 0.3
