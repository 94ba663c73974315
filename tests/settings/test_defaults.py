"""The defaults of a file and of a simulation, and the keys that a run does not read."""

import pytest

import pot
from pot.pipeline.request import read_settings
from pot.settings.stated import settings_of
from pot.settings.validation import flatten

FILE = {"map.file": "own.nc"}
ANGLES = {"sample.phi", "sample.theta", "sample.psi"}
DOMAINS = {"sample.rotations", "sample.mirror", "sample.substrate_azimuth"}
LIGHT = {"detector.analyser", "beam.polarisation", "beam.incidence", "beam.azimuth"}
ALL = ANGLES | DOMAINS | LIGHT | {"sample.spread", "detector.blur", "beam.final_state"}


def sought(keys):
    return read_settings(settings_of(keys)).options.unstated


@pytest.mark.parametrize(
    "task", ["reconstruct", "decompose", "identify", "discriminate", "estimate"]
)
def test_every_task_seeks_all_of_a_file_and_nothing_of_a_simulation(task):
    assert sought(FILE | {"task": task}) == ALL
    assert not sought({"task": task})
    assert task == "decompose" or not sought(FILE | {"task": task, "method": "paper"})


@pytest.mark.parametrize(
    ("keys", "settled"),
    [
        ({"sample.theta": 20}, {"sample.theta"}),
        ({"sample.theta": 0}, {"sample.theta"}),
        ({"sample.psi": 30}, {"sample.psi", "sample.phi"}),
        ({"sample.phi": 30, "sample.theta": 0}, ANGLES),
        ({"sample.phi": 90, "sample.theta": 20}, {"sample.phi", "sample.theta"}),
        ({"sample.psi": 30, "sample.phi": "auto"}, {"sample.psi"}),
        ({"fit": ["sample.theta"]}, set()),
        ({"fit": ["detector.blur"]}, {"detector.blur"}),
        ({"detector.analyser": "toroidal"}, LIGHT - {"beam.incidence"}),
        ({"detector.analyser": "none"}, LIGHT),
        ({"detector.analyser": "microscope"}, {"detector.analyser"}),
        ({"beam.polarisation": "s"}, {"detector.analyser", "beam.polarisation"}),
        ({"task": "identify", "sample.psi": [0, 77]}, DOMAINS | {"sample.psi", "sample.phi"}),
        ({"task": "discriminate", "structure.files": ["a", "b"]}, {"sample.phi", "sample.theta"}),
    ],
)
def test_what_is_stated_settles_only_what_it_implies(keys, settled):
    assert sought(FILE | keys) == ALL - settled


@pytest.mark.parametrize(
    ("keys", "method"),
    [
        (FILE, "xtb"),
        (FILE | {"task": "decompose"}, "xtb"),
        (FILE | {"task": "decompose", "reference.method": None}, None),
        (FILE | {"task": "identify"}, "xtb"),
        (FILE | {"task": "identify", "basis.name": "6-31g"}, "hf"),
        (FILE | {"task": "identify", "reference.file": "a", "molecule.others": "cupc"}, "xtb"),
        (FILE | {"method": "paper"}, "hf"),
        ({"task": "identify"}, "hf"),
    ],
)
def test_a_files_computed_orbitals_are_xtbs(keys, method):
    assert settings_of(keys).reference.method == method


@pytest.mark.parametrize("keys", [{}, FILE, FILE | {"sample.psi": 30}, {"task": "decompose"}])
def test_resolved_settings_mean_the_same_when_they_are_all_stated(keys):
    resolved = settings_of(keys).model_dump()
    assert settings_of(flatten(resolved)).model_dump() == resolved


@pytest.mark.parametrize(
    ("keys", "notes"),
    [
        (FILE, []),
        (
            FILE | {"detector.pixels": 9, "detector.k_max": 2},
            ["detector.pixels, detector.k_max had no effect on a map.file"],
        ),
        ({"task": "identify", "solver.lambda_tr": 2}, ["solver.lambda_tr had no effect in task="]),
        ({"spectrum.levels": 2}, ["spectrum.levels had no effect outside task=decompose"]),
        ({"beam.azimuth": 10}, ["beam.azimuth had no effect without detector.analyser=microscope"]),
        (FILE | {"beam.azimuth": 10}, []),
    ],
)
def test_a_key_that_is_not_read_gets_a_note(keys, notes):
    found = read_settings(settings_of(keys)).notes
    assert len(found) == len(notes) and all(map(str.startswith, found, notes))


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        (FILE | {"spectrum.delays": 5}, "spectrum.delays has no effect on a map.file"),
        ({"molecule.others": "benzene"}, "molecule.others has no effect outside task=identify"),
        ({"method": "paper", "detector.gain": 2}, "detector.gain .* needs method=refined"),
        ({"task": "simulate", "fit": ["sample.psi"]}, "fits nothing"),
        (FILE | {"detector.analyser": "none", "fit": ["beam.incidence"]}, "fit: beam.incidence"),
    ],
)
def test_a_key_whose_lack_of_effect_would_mislead_is_refused(keys, cause):
    with pytest.raises(pot.InputError, match=cause):
        sought(keys)
