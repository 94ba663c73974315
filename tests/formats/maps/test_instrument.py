import h5py
import numpy as np
import pytest
import yaml

import pot
from pot.formats.maps.instrument import stated_instrument
from pot.pipeline.inspection import inspect_file
from pot.settings.stated import settings_of
from pot.settings.validation import nest, validate

X, Y, Z = np.eye(3)
SCAN = np.linspace(-15, 15, 9)
MICROSCOPE = {"detector.analyser": "microscope"}
# The chains of two instruments at the Fritz Haber Institute, from the beam to the component.
METIS = {"lens": [(Y, -115)], "sample": [(X, -90), (Z, -25), (Y, 90)]}
PHOIBOS = [(X, -90), (Z, -115), (Z, -105), (X, 90)]


def member(parent, name, kind, **fields):
    group = parent.create_group(name)
    group.attrs["NX_class"] = kind
    for key, value in fields.items():
        group[key], unit = value if isinstance(value, tuple) else (value, "")
        group[key].attrs["units"] = unit
    return group


def turn(group, chain, unit):
    links, last = member(group, "transformations", "NXtransformations"), "."
    for i, (vector, angle) in enumerate(chain):
        links[f"r{i}"] = np.radians(angle) if unit == "rad" else angle
        kind = {"transformation_type": "rotation", "vector": vector, "units": unit}
        links[f"r{i}"].attrs.update(kind, depends_on=last)
        last = f"r{i}"
    links["z"] = 4.0
    links["z"].attrs.update(transformation_type="translation", vector=Z, depends_on=last)
    group["depends_on"] = links["z"].name


@pytest.fixture
def nxmpes(tmp_path):
    def write(
        scheme="momentum dispersive",
        unit="degrees",
        energy=("kinetic", [29.9, 30.0]),
        analyser=None,
        probe=None,
        **chains,
    ):
        k = np.linspace(-2, 2, 21)
        with h5py.File(tmp_path / "map.nxs", "w") as file:
            entry = member(file, "entry", "NXentry", definition="NXmpes")
            axes = {"kx": (k, "1/angstrom"), "ky": (k, "1/angstrom"), "energy": (energy[1], "eV")}
            data = member(entry, "data", "NXdata", data=np.ones((21, 21, 2)), **axes)
            data.attrs.update(signal="data", axes=list(axes))
            data["energy"].attrs["type"] = energy[0]
            parent = member(entry, "instrument", "NXinstrument")
            member(parent, "beam_pump", "NXbeam", incident_polarization=[1, 0, 0, 0])
            parts = {
                "beam": member(parent, "beam_probe", "NXbeam", **probe or {}),
                "lens": member(parent, "analyzer", "NXelectronanalyzer", **analyser or {}),
                "sample": member(entry, "sample", "NXsample"),
            }
            member(parts["lens"], "column", "NXcollectioncolumn", scheme=scheme)
            for name, chain in chains.items():
                turn(parts[name], chain, unit)
        return tmp_path / "map.nxs"

    return write


def stated(path):
    found = stated_instrument(path)
    validate(nest(found | {"map.file": str(path)}))
    return found


@pytest.mark.parametrize("unit", ["degrees", "rad"])
def test_a_momentum_microscope_faces_its_sample(nxmpes, unit):
    for chains in (METIS, {"lens": METIS["lens"]}, {"sample": METIS["sample"]}):
        assert stated(nxmpes(unit=unit, **chains)) == MICROSCOPE | {"beam.incidence": 65}


def test_a_beam_may_be_turned_in_the_place_of_the_sample(nxmpes):
    probe = {"incident_polarization_stokes": [1, 1, 0, 0]}
    found = stated(nxmpes(beam=[(X, 130)], sample=[(Z, 20)], probe=probe))
    assert found == MICROSCOPE | {"beam.incidence": 50, "beam.polarisation": "s"}


@pytest.mark.parametrize(
    ("field", "light"),
    [
        ([1, 1, 0, 0], ["p"]),
        ([[2, -2, 0, 0]] * 3, ["s"]),
        ([0, 1], ["s"]),
        ((0, "V^2/mm^2"), ["p"]),
        ((90, "V^2/mm^2"), ["s"]),
        ("s", ["s"]),
        ([1, 0, 0, 0], ["unpolarised", 0.5]),
        ([1, -0.4, 0, 0], ["unpolarised", 0.7]),
        ([1, 0, 1, 0], []),
        ([1, 0, 0, 1], []),
        ([[1, 1, 0, 0], [1, -1, 0, 0]], []),
        ([0, 0, 0, 0], []),
        ([90, 0], []),
        (0, []),
        ("LH", []),
    ],
)
def test_the_polarisation(nxmpes, field, light):
    found = stated(nxmpes(probe={"incident_polarization": field}, **METIS))
    assert list(found.values()) == ["microscope", 65, *light]


def test_horizontal_light_is_p_or_s_by_the_plane_of_incidence(nxmpes):
    probe = {"incident_polarization_stokes": [1, 1, 0, 0]}
    assert stated(nxmpes(probe=probe, lens=[(X, 115)]))["beam.polarisation"] == "s"
    assert stated(nxmpes(probe=probe)) == MICROSCOPE
    diagonal = {"incident_polarization_stokes": [1, 0, 1, 0]}
    assert stated(nxmpes(probe=diagonal, lens=[(Z, 45), (Y, 115)]))["beam.polarisation"] == "p"


def test_a_hemisphere_keeps_the_light_fixed_only_with_a_deflector(nxmpes):
    slit, tilted = [(Y, 140), (X, SCAN)], [*PHOIBOS, (Y, -9), (X, 20)]
    found = stated(nxmpes("angular dispersive", lens=[*slit, (Y, SCAN)], sample=tilted))
    cosine = np.cos(np.radians(40 + 9)) * np.cos(np.radians(20))
    assert found == MICROSCOPE | {"beam.incidence": round(np.degrees(np.arccos(cosine)), 2)}
    for sample in (PHOIBOS, [*PHOIBOS, (Y, SCAN)]):
        assert stated(nxmpes("angular dispersive", lens=slit, sample=sample)) == {}
    assert stated(nxmpes("angular dispersive", analyser={"fast_axes": ["kx", "ky"]})) == MICROSCOPE


def test_a_sample_turned_under_a_slit_in_the_plane_of_incidence_is_toroidal(nxmpes):
    def found(slit, **probe):
        chains = {"lens": [(Y, 140), (slit, SCAN)], "sample": [*PHOIBOS, (Z, np.arange(361))]}
        return stated(nxmpes("angular dispersive", probe=probe, **chains))

    assert found(Y) == {"detector.analyser": "toroidal"}
    assert found(Y, incident_polarization=[1, 1, 0, 0])["beam.polarisation"] == "p"
    assert found(Y, incident_polarization=[1, -1, 0, 0]) == found(X) == {}


def test_a_doubtful_chain_gives_no_incidence(nxmpes):
    assert stated(nxmpes(unit="", **METIS)) == MICROSCOPE
    assert stated(nxmpes(lens=METIS["lens"], sample=PHOIBOS)) == MICROSCOPE
    assert stated(nxmpes(lens=[(Y, np.nan)])) == stated(nxmpes(lens=[])) == MICROSCOPE
    for target in ("nowhere", "z"):
        with h5py.File(path := nxmpes(lens=METIS["lens"]), "a") as file:
            file["entry/instrument/analyzer/transformations/r0"].attrs["depends_on"] = target
        assert stated(path) == MICROSCOPE


def test_the_energies_complete_a_binding_axis(nxmpes):
    light = {"probe": {"incident_energy": (0.0354, "keV")}}
    both = light | {"analyser": {"work_function": (4.4, "eV")}}
    assert stated(nxmpes(**both)) == MICROSCOPE
    assert stated(nxmpes(energy=("binding", [1.0, 1.1]), **light)) == MICROSCOPE
    assert stated(nxmpes(energy=("binding", [31.0, 32.0]), **both)) == MICROSCOPE
    for energy in (("binding", [1.0, 1.1]), ("kinetic", [-1.0, -0.9])):
        path = nxmpes(energy=energy, **both)
        settings = nest(stated(path) | {"map.file": path, "map.slice": 0})
        result = pot.identify(molecule="water", **settings)
        assert result.maps[0].measured.kinetic_energy == pytest.approx(35.4 - 4.4 - 1)


@pytest.mark.parametrize("task", ["reconstruct", "identify", "discriminate", "estimate"])
def test_every_task_takes_what_the_file_states(nxmpes, command, task):
    path = nxmpes(probe={"incident_polarization": "s"}, **METIS)

    def light(*keys):
        found = yaml.safe_load(command("run", "--cfg", f"map.file={path}", f"task={task}", *keys))
        beam = found["beam"]
        return found["detector"]["analyser"], beam["polarisation"], beam["incidence"]

    assert light() == ("microscope", "s", 65)
    assert light("beam.incidence=auto", "beam.polarisation=C+") == ("microscope", "C+", "auto")
    assert light("detector.analyser=toroidal", "beam.incidence=40") == ("toroidal", "p", 40)
    assert light("method=paper") == ("none", "p", 45)


def test_a_list_of_files_gives_what_all_of_them_state(nxmpes, tmp_path):
    files = [
        str(nxmpes(probe={"incident_polarization": light}, **chains).rename(tmp_path / f"{i}.nxs"))
        for i, (light, chains) in enumerate([("s", METIS), ("p", METIS), ("p", {})])
    ]
    beam = settings_of({"map.file": files[:2]}).beam
    assert (beam.polarisation, beam.incidence) == (["s", "p"], 65)
    assert settings_of({"map.file": files}).beam.incidence == "auto"


def test_the_intensities_are_not_read(nxmpes):
    with h5py.File(path := nxmpes(**METIS), "a") as file:
        del file["entry/data/data"]
        lost = [("lost.bin", 0, h5py.h5f.UNLIMITED)]
        file["entry/data"].create_dataset("data", (21, 21, 2), float, external=lost)
    assert stated(path)["beam.incidence"] == 65


@pytest.mark.parametrize(("configuration", "expected"), [(1, {}), (3, MICROSCOPE)])
def test_erlab_names_its_deflectors(tmp_path, configuration, expected):
    import xarray

    axes, attributes = {"alpha": SCAN, "beta": SCAN}, {"configuration": configuration}
    data = xarray.DataArray(np.ones((9, 9)), axes, list(axes), attrs=attributes)
    data.to_netcdf(tmp_path / "a.nc", engine="h5netcdf")
    assert stated(tmp_path / "a.nc") == expected


def test_other_files_state_nothing(tmp_path, nxmpes):
    np.savetxt(tmp_path / "a.txt", np.ones((5, 5)))
    (tmp_path / "cut.nxs").write_bytes(nxmpes().read_bytes()[:2000])
    for name in ("a.txt", "cut.nxs", "missing.nxs", "."):
        assert stated_instrument(tmp_path / name) == {}


def test_bare_nexus_files_state_nothing(data):
    files = [*data.glob("field/*.nxs"), *data.glob("exports/*.nxs"), *data.glob("measured/*.hdf5")]
    assert files
    assert not any(map(stated_instrument, files))


def test_inspect_shows_the_settings(nxmpes, tmp_path):
    path = nxmpes(probe={"incident_polarization": [1, -1, 0, 0]}, **METIS)
    words = "detector.analyser=microscope beam.incidence=65 beam.polarisation=s"
    assert f"Instrument      {words}\n" in inspect_file(path, tmp_path / "a.png")
    assert "Instrument" not in inspect_file(nxmpes("non-dispersive"), tmp_path / "a.png")
