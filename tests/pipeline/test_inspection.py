import numpy as np
import pytest
from pyscf import gto
from pyscf.tools import cubegen, molden

import pot
from pot.errors import InputError
from pot.formats.maps.readers.kmap import write_kmap
from pot.physics.photoemission.data.momentum_map import MomentumMap
from pot.pipeline.inspection import inspect_file

WATER = "O 0 0 0\nH 0.76 0.59 0\nH -0.76 0.59 0\n"


def inspect(path, **options):
    text = inspect_file(path, path.parent / "seen.png", {f"map.{k}": v for k, v in options.items()})
    assert (path.parent / "seen.png").read_bytes().startswith(b"\x89PNG")
    return " ".join(text.split())


def test_a_stack_shows_its_brightest_slice(tmp_path):
    k = np.linspace(-2, 2, 5)
    maps = [MomentumMap(k, k / 2, np.full((5, 5), n), 30 + i) for i, n in enumerate((1, 4, 2))]
    write_kmap(tmp_path / "a.h5", maps)
    text = inspect(tmp_path / "a.h5")
    for fact in ("3 slices", "slice 1;", "k_y -1 to 1 1/Å", "31 eV", "sum to 100"):
        assert fact in text
    with pytest.raises(InputError, match="no slice 3"):
        inspect(tmp_path / "a.h5", slice=3)


def test_a_map_without_axes_says_what_it_needs(tmp_path):
    np.savetxt(tmp_path / "a.txt", np.random.default_rng(0).random((8, 9)))
    text = inspect(tmp_path / "a.txt")
    assert "set map.k_max" in text
    assert "step" not in text
    assert "k_x -2 to 2 1/Å, step 0.5" in inspect(tmp_path / "a.txt", k_max=2)


def test_a_geometry_with_any_suffix(tmp_path):
    (tmp_path / "$a_.txt").write_text(f"3\n\n{WATER}" * 2)
    text = inspect(tmp_path / "$a_.txt")
    assert "H2O: 3 atoms, 2 bonds" in text
    assert "Note holds 2 frames" in text


def test_orbitals_and_densities(tmp_path):
    solved = gto.M(atom=WATER, verbose=0).RHF().run()
    molden.from_scf(solved, str(tmp_path / "a.molden"))
    energy = solved.mo_energy[4] * 27.2114
    assert f"HOMO orbital 4 at {energy:.2f} eV" in inspect(tmp_path / "a.molden")
    cubegen.density(solved.mol, str(tmp_path / "a.cube"), solved.make_rdm1(), 12, 12, 12)
    assert "No orbital its title and values are those of a density" in inspect(tmp_path / "a.cube")


def test_the_picture_never_replaces_the_file(tmp_path):
    (tmp_path / "a.png").write_text(WATER)
    with pytest.raises(InputError, match="would overwrite"):
        inspect_file(tmp_path / "a.png", tmp_path / "a.png")
    assert (tmp_path / "a.png").read_text() == WATER


def test_a_map_shows_its_centre_and_what_is_left_out(tmp_path, command):
    k = np.linspace(-2.5, 2.5, 81)
    x, y = k - 0.31, k[:, None] + 0.12
    image = 1 + 50 * (x * y) ** 2 * np.exp(-(x**2) - y**2 - x * y / 2)
    np.savez(tmp_path / "a.npz", kx=k, ky=k, intensity=image)
    arguments = "inspect", tmp_path / "a.npz", "--picture", tmp_path / "a.png"
    text = command(*arguments, "map.mask={disc:[2,2,0.3]}", "beam.kinetic_energy=30")
    for fact in ("centre_x=0.31 detector.centre_y=-0.12", "horizon at 2.81", "Left out: map.mask"):
        assert fact in text
    assert "does not take noise.T" in command(*arguments, "noise.T=1e4", code=2)
    np.savez(tmp_path / "a.npz", kx=k, ky=k, intensity=np.exp(x + 0 * y))
    assert "not found" in command(*arguments)
    tilted = pot.simulate(molecule="aniline", sample={"theta": 20}).maps[0].measured
    np.savez(tmp_path / "a.npz", kx=tilted.kx, ky=tilted.ky, intensity=tilted.intensity)
    assert "not found" in command(*arguments)
