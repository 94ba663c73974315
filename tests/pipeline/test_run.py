"""What `check` refuses, and how `execute` puts a run together."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import yaml
from pyscf import gto, scf
from pyscf.tools import cubegen, molden
from scipy.spatial.transform import Rotation
from stated import AS_SIMULATED

import pot
from pot.formats.molecules.geometry import read_geometry, write_xyz
from pot.formats.results.fits import write_npz
from pot.physics.molecules import scf as our_scf
from pot.physics.molecules.molecule import Molecule
from pot.pipeline import run as pipeline
from pot.settings.builtin import CONF
from pot.settings.validation import nest, validate

WATER = read_geometry(CONF / "molecule" / "water.xyz")
TURN = Rotation.from_euler("z", 70, degrees=True).as_matrix()


def settings(text, known=()):
    pairs = (item.split("=") for item in f"molecule.name=water {text}".split())
    given = {key: yaml.safe_load(value.replace(":", ": ")) for key, value in pairs}
    return validate(nest(dict(known) | given))


@cache
def run(text):
    return pipeline.execute(settings(text, AS_SIMULATED | {"reference.method": "hf"}))


def hartree_fock(molecule, basis="sto-3g", **options):
    atoms = list(zip(molecule.symbols, molecule.positions, strict=True))
    return scf.RHF(gto.M(atom=atoms, basis=basis, verbose=0, **options)).run()


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    shuffled = Molecule(WATER.symbols[::-1], WATER.positions[::-1] + np.array([2, 1, -3]))
    turned = replace(WATER, positions=WATER.positions @ TURN)
    for name, molecule in {
        "shuffled": shuffled,
        "turned": turned,
        "upright": replace(WATER, positions=WATER.positions[:, [0, 2, 1]]),
        "bohr": replace(WATER, positions=WATER.positions * 1.89),
        "bent": Molecule(WATER.symbols[::-1], WATER.bent(0.3).positions[::-1]),
        "h": Molecule("H", [[0, 0, 0]]),
        "h2": Molecule("HH", [[0, 0, 0], [0.74, 0, 0]]),
        "kh": Molecule("KH", [[0, 0, 0], [2.2, 0, 0]]),
        "hi": Molecule("HI", [[0, 0, 0], [1.6, 0, 0]]),
    }.items():
        write_xyz(folder / f"{name}.xyz", molecule)
    (folder / "overlap.xyz").write_text("2\n\nH 0 0 0\nH 0 0 0.1\n")
    (folder / "junk.txt").write_text("no numbers\nat all\n")
    molden.from_scf(hartree_fock(turned), str(folder / "turned.molden"))
    molden.from_scf(hartree_fock(WATER, "6-31g*", cart=True), str(folder / "cartesian.molden"))
    solved = hartree_fock(shuffled)
    molden.from_scf(solved, str(folder / "shuffled.molden"))
    for name, n in (("shuffled", 40), ("coarse", 5)):
        cubegen.orbital(
            solved.mol, str(folder / f"{name}.cube"), solved.mo_coeff[:, 4], n, n, n, margin=4
        )
    one = run("task=simulate beam.kinetic_energy=40").maps
    write_npz(folder / "one.npz", one)
    write_npz(folder / "two.npz", run("task=simulate beam.kinetic_energy=[40,60]").maps)
    np.savetxt(folder / "bare.txt", one[0].measured.intensity)
    return folder


@pytest.fixture(autouse=True)
def _among_the_files(files, monkeypatch):
    monkeypatch.chdir(files)


REFUSALS = """
molecule.name=watter | Did you mean 'water'
molecule.file=overlap.xyz | overlap
molecule.file=absent.xyz | absent.xyz
molecule.file=bohr.xyz | bohr
molecule.spin=1 | Try molecule.spin=0
molecule.charge=-6 | cannot hold 16 electrons
basis.name=sto3 | Unknown basis
basis.name=adapted basis.functional=pbee | Did you mean 'pbe'
basis.name=adapted molecule.file=kh.xyz | no free-atom orbitals
reference.method=mp2 | Unknown method
reference.method=b3lyp-d3 | dispersion
reference.method=wb97x-d | dispersion
orbital=HUMO | Unknown orbital
orbital=LUMO+5 | to LUMO+1
orbital=0 | core level
orbital=HOMO-1 molecule.file=h2.xyz | no orbital 'HOMO-1'
orbital=HOMO-9 map.file=one.npz | no orbital 'HOMO-9'
orbital=HUMO reference.file=shuffled.cube | Unknown orbital
solver.lambda_norm=-1 | solver.lambda_norm cannot be -1
beam.photon_energy=6 beam.binding_energy=2 beam.work_function=4.5 | exceed 6.50 eV
beam.photon_energy=40 reference.file=shuffled.cube | no ionisation energy
beam.work_function=4 | need beam.photon_energy
beam.polarisation=s | needs detector.analyser=microscope
detector.k_max=0.04 | reaches only
detector.k_max=400 | inside the horizon
detector.blur=5 | σ in 1/Å
detector.pixels=1000 molecule.name=f4tcnq solver.name=scs | GB of memory
task=simulate beam.kinetic_energy=1.0e+12 sample.spread=5 | GB of memory
noise.T=1 | number of photoelectrons
map.k_max=3 | set detector.k_max
map.bin=8 map.background=6 | too many for
map.file=junk.txt | junk.txt
map.file=bare.txt | map.k_max
map.file=bare.txt map.k_max=4 | Set beam.kinetic_energy
map.file=bare.txt map.k_max=4 method=paper | Set beam.kinetic_energy
map.file=bare.txt map.k_max=4 task=identify | Set beam.kinetic_energy
beam.kinetic_energy=55 beam.photon_energy=40 | not both
map.file=one.npz task=identify molecule.name=znpc reference.method=hf | misorders the levels
map.file=one.npz task=identify molecule.others=cupc reference.basis=6-31g | molecules with Cu
map.file=[one.npz,two.npz] task=decompose sample.theta=[0,20] | sample.phi, sample.psi
map.file=one.npz method=paper sample.psi=auto | cannot be auto under method=paper
map.file=bare.txt map.k_max=0.04 beam.kinetic_energy=40 | Check map.k_max
map.file=one.npz noise.T=100 | its own noise
map.file=one.npz task=simulate | takes no map.file
map.file=one.npz reference.bend=0.2 | no use for reference.geometry
map.file=one.npz orbital=[HOMO,LUMO] | One map cannot go with a list
map.file=[one.npz,one.npz] | listed twice
map.file=two.npz | map.slice
map.file=two.npz task=identify | differ too much
map.file=two.npz map.slice=[0,1] beam.kinetic_energy=[30,40,50] | go in pairs
map.file=two.npz map.slice=[0,1] orbital=[HOMO,LUMO] reference.file=shuffled.cube | one orbital
reference.file=turned.molden | another orientation
reference.file=turned.molden map.file=one.npz | another orientation
reference.file=shuffled.cube molecule.name=benzene | other atoms
reference.file=shuffled.cube reference.bend=0.1 | not both
reference.file=coarse.cube | too coarse
prior.symmetry=B3u | no irrep 'B3u'
prior.symmetry=A2 | only A1, B1, B2
prior.orbitals={O:1s} | core shells only
prior.orbitals={C:2p} | there is no C
fit=[beam.azimuth] | no effect
fit=[sample.phi] method=paper | needs method=refined
task=identify orbital=[HOMO,LUMO] | one orbital and one energy
task=discriminate molecule.file=upright.xyz | xy plane
task=discriminate molecule.file=h2.xyz | cannot bend
task=discriminate reference.geometry=turned.xyz | another orientation
task=discriminate structure.h_grid={start:1,stop:0,step:0.1} | two or more
task=discriminate structure.h_grid={start:0,stop:1,step:0.00001} | larger step
task=discriminate structure.files=[h.xyz,h2.xyz] | other atoms than structure.files
task=discriminate structure.files=[bent.xyz,hi.xyz] basis.name=6-31g | lacks I
task=estimate structure.anchors=[1,2,3] | nothing to estimate
task=estimate structure.anchors=N | there is no N
beam.final_state=scattered beam.kinetic_energy=120 | 5 to 100 eV, not 120
task=simulate reference.final_state=scattered beam.kinetic_energy=3 | 5 to 100 eV, not 3
beam.final_state=scattered molecule.file=hi.xyz | up to krypton, not I
beam.final_state=scattered beam.inner_potential=10 | one of the two
map.file=one.npz reference.final_state=scattered | set beam.final_state
fit=[beam.scattering_strength] | without beam.final_state=scattered
task=decompose method=paper | needs method=refined
task=decompose map.file=one.npz | is a single map
task=decompose map.file=two.npz | only 2 slices
task=decompose map.file=two.npz map.slice=1 | is a single map
task=decompose map.file=two.npz orbital=[HOMO,LUMO] | spectrum.levels says how many
task=decompose map.file=two.npz spectrum.energies=30 | those of a simulated stack
task=decompose orbital=[HOMO,4] | one orbital twice
task=decompose orbital=HOMO spectrum.energies=[30,31] | go in pairs
task=identify spectrum.energies=[0,-1] beam.kinetic_energy=[30,40] | takes one beam.kinetic_energy
task=decompose spectrum.delays=8 spectrum.lifetime=[100,200] | one for each
task=identify spectrum.delays=8 | against delay
spectrum.delays=1 | spectrum.delays
task=decompose spectrum.width=0.00001 | Raise spectrum.width
task=simulate spectrum.energies=[0,-60] | would begin at a kinetic energy of -5.75
task=simulate spectrum.energies=30 beam.photon_energy=40 | as in [0,-0.5]
spectrum.energies=[0,-1] | Use task=decompose
map.file=one.npz beam.photon_energy=40 beam.work_function=4 | needs beam.binding_energy
beam.photon_energy=40 beam.work_function=4 | needs beam.binding_energy
"""


@pytest.mark.parametrize("case", REFUSALS.strip().splitlines())
def test_bad_input_is_refused_in_one_line_before_any_scf(case, monkeypatch):
    text, cause = case.split(" | ")
    monkeypatch.setattr(our_scf, "_cached", lambda key: pytest.fail("an SCF was started"))
    with pytest.raises(pot.InputError) as caught:
        pipeline.check(settings(text))
    assert cause in str(caught.value)
    assert "\n" not in str(caught.value)


def test_photon_energy_takes_an_scf_only_near_the_threshold(monkeypatch):
    threshold = -27.211386 * hartree_fock(WATER).mo_energy[4]
    energy = run("task=simulate beam.photon_energy=40").metrics["kinetic_energy"]
    assert energy == pytest.approx(40 - threshold, abs=1e-3)
    with pytest.raises(pot.InputError, match=f"exceed {threshold:.2f} eV"):
        pipeline.check(settings("beam.photon_energy=8"))
    with pytest.raises(pot.InputError, match="threshold of HOMO-4"):
        pipeline.check(settings("task=simulate beam.photon_energy=40 orbital=HOMO-4"))
    monkeypatch.setattr(our_scf, "_cached", lambda key: pytest.fail("an SCF was started"))
    pipeline.check(settings("beam.photon_energy=40"))


@pytest.mark.parametrize(
    ("text", "energy", "note"),
    [
        ("map.file=one.npz basis.name=sto-3g", 40, "basis=minao is recommended"),
        ("map.file=one.npz beam.kinetic_energy=42", 42, "the file says 40.00 eV"),
        ("map.file=one.npz beam.photon_energy=46 beam.binding_energy=6", 40, "from the vacuum"),
        ("map.file=one.npz beam.photon_energy=50", 39.3, "computed ionisation energy"),
        ("map.file=one.npz detector.pixels=21", 40, "detector.pixels had no effect"),
        ("beam.incidence=60", 55, "beam.incidence had no effect without a detector.analyser"),
        ("task=simulate prior.orbitals=pi", 55, "prior.orbitals had no effect"),
        ("reference.geometry=bent.xyz", 55, "off the model's"),
    ],
)
def test_assumptions_and_idle_settings_are_told(text, energy, note):
    assert run(text).metrics["kinetic_energy"] == pytest.approx(energy, abs=0.1)
    assert note in " ".join(run(text).notes)


@pytest.mark.parametrize(
    "text", ["", "method=paper", "map.file=one.npz basis.name=adapted basis.functional=hf"]
)
def test_plain_runs_get_no_warning_notes(text):
    assert [note for note in run(text).notes if "symmetry" not in note] == []


@pytest.mark.parametrize(
    ("text", "limit"),
    [
        ("reference.file=shuffled.molden orbital=HOMO-2", 1e-8),
        ("reference.file=shuffled.cube", 1e-4),
        ("reference.file=shuffled.cube map.file=one.npz basis.name=sto-3g", 1e-4),
        ("reference.file=shuffled.molden map.file=two.npz map.slice=[0,1] basis.name=sto-3g", 1e-8),
        ("reference.file=turned.molden molecule.file=turned.molden", 1e-8),
        ("reference.file=cartesian.molden task=identify", 1e-8),
        ("reference.file=cartesian.molden basis.name=adapted basis.functional=hf", 0.003),
        ("molecule.file=h.xyz", 1e-8),
        ("molecule.file=h.xyz task=identify", 1e-8),
        ("molecule.file=h2.xyz method=paper", 1e-8),
        ("molecule.file=hi.xyz basis.name=lanl2dz", 1e-3),
        ("molecule.charge=1 orbital=[HOMO,HOMO-1]", 1e-4),
    ],
)
def test_other_programs_files_and_the_smallest_molecules_are_scored(text, limit):
    assert run(text).metrics["mo_error"] < limit


def test_a_measured_map_has_no_mo_error_without_a_true_orbital():
    assert "mo_error" not in run("map.file=one.npz").metrics
    ranked = run("map.file=one.npz task=identify reference.file=shuffled.molden")
    assert ranked.ranking[0].orbital == "HOMO"
    assert "mo_error" not in ranked.metrics


def test_heights_are_scored_in_the_atom_order_of_the_best_model():
    result = run("task=discriminate molecule.bend=0.3 structure.files=[shuffled.xyz,bent.xyz]")
    assert result.details["best_model"] == "bent.xyz"
    assert result.metrics["height_error_max"] < 1e-5


def test_each_simulated_map_has_its_own_draw():
    maps = run("task=simulate noise.T=1000 beam.kinetic_energy=[40,40] orbital=[4,LUMO]").maps
    assert [fit.label for fit in maps] == ["HOMO", "HOMO", "LUMO", "LUMO"]
    assert np.nanmax(np.abs(maps[0].measured.intensity - maps[1].measured.intensity)) > 0
