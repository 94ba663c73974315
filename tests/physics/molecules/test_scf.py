"""Molecules, their self-consistent orbitals, and the cache."""

import multiprocessing
from dataclasses import replace

import numpy as np
import pytest
from pyscf import dft, gto, scf

from pot.errors import InputError
from pot.physics.molecules import scf as ours
from pot.physics.molecules.degeneracy import levels
from pot.physics.molecules.molecule import Molecule
from pot.physics.molecules.orbital import Orbital
from pot.physics.molecules.scf import (
    compute_orbitals,
    orbital_index,
    orbital_name,
    tidy_name,
)
from pot.physics.units import HARTREE


def diatomic(first, second, length, **state):
    return Molecule((first, second), [[0, 0, 0], [length, 0, 0]], **state)


@pytest.fixture
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("POT_CACHE_DIR", str(tmp_path / "cache"))
    ours._cached.cache_clear()
    return tmp_path / "cache"


def test_hydrogen_has_the_energies_of_szabo_and_ostlund():
    orbitals = compute_orbitals(diatomic("H", "H", 0.74085), "HF", "STO-3G")
    assert orbitals.energies / HARTREE == pytest.approx([-0.578, 0.670], abs=1e-3)


@pytest.mark.parametrize(
    ("molecule", "method", "basis", "homo"),
    [
        (diatomic("O", "H", 0.96, charge=-1), "hf", "6-31g", 4),
        (diatomic("H", "H", 1.06, charge=1), "hf", "6-31g", 0),
        (diatomic("O", "O", 1.21, spin=2), "hf", "sto-3g", 8),
        (diatomic("H", "I", 1.61), "hf", "lanl2dz", 3),
        (diatomic("H", "F", 0.92), "pbe", "6-31g", 4),
        (diatomic("Be", "H", 1.34), "b3lyp", "sto-3g", 2),
    ],
)
def test_ions_open_shells_core_potentials_and_functionals(molecule, method, basis, homo):
    plain = gto.M(
        atom=list(zip(molecule.symbols, molecule.positions, strict=True)),
        basis=basis,
        ecp={"I": basis} if "I" in molecule.symbols else {},
        charge=molecule.charge,
        spin=molecule.unpaired,
        verbose=0,
    )
    expected = (scf.UHF(plain) if method == "hf" else dft.UKS(plain, xc=method)).run().mo_energy[0]
    found = compute_orbitals(molecule, method, basis)
    assert found.homo == homo
    assert found.energies[: homo + 1] == pytest.approx(HARTREE * expected[: homo + 1], abs=0.02)
    gram = found.coefficients.T @ plain.intor("int1e_ovlp") @ found.coefficients
    assert gram == pytest.approx(np.eye(plain.nao), abs=1e-7)


@pytest.mark.parametrize("name", ["nitrogen", "benzene"])
def test_signs_and_mixtures_do_not_depend_on_the_eigensolver(builtin, name, rng):
    orbitals = compute_orbitals(builtin(name), "hf", "sto-3g")
    scrambled = orbitals.coefficients.copy()
    for level in levels(orbitals.energies):
        mixing = np.linalg.qr(rng.normal(size=(len(level),) * 2))[0] * rng.choice([-1, 1])
        scrambled[:, level] = scrambled[:, level] @ mixing
    assert max(map(len, levels(orbitals.energies))) >= 2
    restored = ours._canonical(replace(orbitals, coefficients=scrambled))
    assert restored.coefficients == pytest.approx(orbitals.coefficients, abs=1e-6)


def test_a_shifted_molecule_has_the_same_degenerate_partners(builtin, rng):
    here = builtin("nitrogen")
    there = replace(here, positions=here.positions + np.array([1.1, 2.3, -0.7]))
    first, second = (compute_orbitals(m, "hf", "sto-3g") for m in (here, there))
    assert second.coefficients == pytest.approx(first.coefficients, abs=1e-6)
    points, partner = rng.normal(size=(9, 3)), Orbital(first.basis, first.coefficients[:, 4])
    assert np.abs(partner.at(points * [1, 1, -1])) == pytest.approx(np.abs(partner.at(points)))


def test_parallel_processes_share_one_calculation(empty_cache, tmp_path, water, monkeypatch):
    solve = ours._solve

    def counted(*arguments):
        with (tmp_path / "solves").open("a") as log:
            log.write("x")
        return solve(*arguments)

    def work(index):
        np.save(tmp_path / f"{index}.npy", compute_orbitals(water, "hf", "3-21g").coefficients)

    monkeypatch.setattr(ours, "_solve", counted)
    fork = multiprocessing.get_context("fork")
    workers = [fork.Process(target=work, args=(index,)) for index in range(3)]
    for step in (fork.Process.start, fork.Process.join):
        for worker in workers:
            step(worker)
    assert (tmp_path / "solves").read_text() == "x"
    assert len({(tmp_path / f"{index}.npy").read_bytes() for index in range(3)}) == 1


def test_a_damaged_cache_is_repaired(empty_cache, water):
    expected = compute_orbitals(water, "hf", "sto-3g").coefficients
    (path,) = empty_cache.glob("*.npz")
    good = path.read_bytes()
    for bad in (b"", good[:300], good[:300] + bytes(50) + good[350:], good[good.index(b"\x93N") :]):
        path.write_bytes(bad)
        ours._cached.cache_clear()
        assert np.array_equal(compute_orbitals(water, "hf", "sto-3g").coefficients, expected)
        with np.load(path) as stored:
            assert np.array_equal(stored["coefficients"], expected)


def test_a_cache_that_cannot_be_made_costs_time_only(empty_cache, water):
    empty_cache.write_text("a file in the folder's place")
    assert compute_orbitals(water, "hf", "sto-3g").homo == 4


def test_orbital_names():
    names = ["HOMO-2", "HOMO-1", "HOMO", "LUMO", "LUMO+1"]
    assert [orbital_name(index, 2) for index in range(5)] == names
    assert [orbital_index(name, 2, 5) for name in names] == list(range(5))
    assert [tidy_name(name) for name in ("homo − 1", "LUMO+0", 3)] == ["HOMO-1", "LUMO", "3"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((("H", "Xx"), np.eye(3)[:2]), "Unknown element 'Xx'"),
        ((("H", "H"), 0.1 * np.eye(3)[:2]), "overlap"),
        ((("H",), [[0, np.nan, 0]]), "finite"),
        ((("H",), [[0, 0, 0]], 1), "no electrons"),
        ((("He",), [[0, 0, 0]], 0, 1), "Try molecule.spin=0"),
    ],
)
def test_impossible_molecules_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        Molecule(*arguments)


def test_a_bend_is_a_parabola_along_x():
    chain = Molecule("CCCCC", np.outer([1, 2, 3, 4, 5], [1.4, 0, 0]))
    assert chain.bent(0.4).positions[:, 2] == pytest.approx([0, 0.3, 0.4, 0.3, 0])
    assert chain.bonds() == [(0, 1), (1, 2), (2, 3), (3, 4)]
