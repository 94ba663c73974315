"""A measured pentacene film, from the folder POT_TEST_DATA, with only the geometry given."""

import pytest

import pot

pytestmark = pytest.mark.slow


def analysed(data, name, index):
    return pot.analyse(molecule="pentacene", map={"file": data / "measured" / name, "slice": index})


@pytest.mark.parametrize(
    ("name", "index"),
    [
        ("pentacene_3271.hdf5", None),
        ("pentacene_3271_sector.hdf5", None),
        ("pentacene_3271.hdf5", 4),
        ("pentacene_3271.hdf5", 6),
    ],
)
def test_it_gives_the_homo_of_molecules_that_do_not_stand(data, name, index):
    result = analysed(data, name, index)
    assert (result.levels.match[0] if index is None else result.orbital.label) == "HOMO"
    assert 15 < result.descriptions[0].tilt < 45


def test_a_slice_that_the_band_has_modulated_names_its_rivals(data):
    result = analysed(data, "pentacene_3271.hdf5", 7)
    rivals = [one["orbital"] for one in result.details["rivals"]]
    assert result.verdict == "ambiguous"
    assert "HOMO" in [result.orbital.label, *rivals]
    assert result.descriptions[0].probability < 0.95
