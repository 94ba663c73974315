from dataclasses import replace

import numpy as np
import pytest
import stated

import pot


def clean_map(orbital, **settings):
    source = pot.simulate(molecule="acetamide", orbital=orbital, **settings).maps[0].measured
    return replace(source, intensity=source.intensity / np.nansum(source.intensity))


def test_the_simulated_orbital_comes_first():
    result = pot.identify(molecule="acetamide", orbital="HOMO-2", noise={"T": 1e4})
    assert (result.ranking[0].orbital, result.verdict) == ("HOMO-2", "reliable")
    assert result.ranking[0].weight > 0.9
    assert [candidate.probability for candidate in result.ranking[:2]] == [1, 0]
    assert np.all(np.diff([candidate.r_squared for candidate in result.ranking[1:]]) <= 0)


def test_a_level_that_needs_a_slip_leads_both_the_table_and_the_verdict():
    turned = {"molecule": "acetamide", "sample": {"psi": 90}}
    source = pot.simulate(**turned, noise={"T": 1e4}).maps[0].measured
    result = stated.identify(molecule="acetamide", map=source)
    first, told = result.ranking[0], stated.identify(**turned, map=source).ranking[0]
    assert (first.orbital, first.probability, result.orbital.label) == ("HOMO", 1, "HOMO")
    assert "sample.psi" in first.slip
    assert not told.slip
    assert first.r_squared == pytest.approx(told.r_squared, abs=0.01)
    assert result.setups[0].layer.psi == 0
    assert (
        f"HOMO fits better than {result.maps[0].label}, with {first.slip}: their probabilities "
        "are 100.0% and 0.0%."
    ) in result.reasons
    assert any(note.startswith("Best first: HOMO (probability 100.0%") for note in result.notes)


@pytest.mark.parametrize("seed", range(4))
def test_the_verdict_on_a_faint_map_quotes_the_table(seed):
    source = clean_map("HOMO-2", sample={"theta": 30})
    counts = np.random.default_rng(seed).poisson(12 * np.nan_to_num(source.intensity))
    faint = replace(source, intensity=counts)
    result = stated.identify(molecule="acetamide", map=faint, fit=["sample.theta"])
    table = {candidate.name: candidate.probability for candidate in result.ranking}
    assert list(table.values()) == sorted(table.values(), reverse=True)
    assert sum(table.values()) == pytest.approx(1, abs=0.005)
    held = result.maps[0].label
    rival = next(name for name in table if name != held)
    (reason,) = (reason for reason in result.reasons if "probabilit" in reason)
    assert f"{table[held]:.1%}" in reason
    assert ("clearly better" in reason) == (table[held] >= 0.95)
    if table[held] < 0.95:
        assert reason.startswith(f"{rival} ")
        assert f"{table[rival]:.1%} and" in reason
        assert ("fits better than" in reason) == (table[rival] > table[held])


def test_a_noisy_mixture_is_taken_apart():
    first, second = clean_map("HOMO"), clean_map("HOMO-1")
    mean = np.nan_to_num(0.7 * first.intensity + 0.3 * second.intensity)
    counts = np.random.default_rng(0).poisson(2e4 * mean)
    result = stated.identify(molecule="acetamide", map=replace(first, intensity=counts))
    weights = {candidate.orbital: candidate.weight for candidate in result.ranking}
    assert (weights["HOMO"], weights["HOMO-1"]) == pytest.approx((0.7, 0.3), abs=0.04)
    assert result.verdict == "ambiguous"


def test_two_angles_are_found_from_far_away():
    source = clean_map("HOMO", sample={"theta": 27, "phi": 40}, noise={"T": 1e5})
    result = stated.identify(molecule="acetamide", map=source, fit=["sample.theta", "sample.phi"])
    assert result.ranking[0].orbital == "HOMO"
    for key, value in (("sample.theta", 27), ("sample.phi", 40)):
        assert (
            abs(result.metrics[f"fit.{key}"] - value) < 4 * result.metrics[f"fit_sigma.{key}"] < 1
        )


def test_a_stack_gives_weights_against_energy(tmp_path, as_it_is):
    import xarray

    slices = [clean_map(o, beam={"kinetic_energy": e}) for o, e in (("HOMO-1", 50), ("HOMO", 51))]
    axes = {"Ekin": ("eV", [50.0, 51.0]), "ky": ("1/A", slices[0].ky), "kx": ("1/A", slices[0].kx)}
    coordinates = {name: (name, values, {"units": unit}) for name, (unit, values) in axes.items()}
    stack = xarray.DataArray(
        [2 * slices[0].intensity, 5 * slices[1].intensity], coordinates, list(axes)
    )
    stack.to_netcdf(tmp_path / "stack.nc", engine="h5netcdf")
    spectrum = stated.identify(molecule="acetamide", map=tmp_path / "stack.nc", **as_it_is).spectrum
    fitted = stated.identify(molecule="acetamide", map=tmp_path / "stack.nc").spectrum
    np.testing.assert_allclose(fitted.weights.max(axis=1), [2, 5], rtol=0.005)
    weights = dict(zip(spectrum.orbitals, spectrum.weights.T, strict=True))
    assert spectrum.energies.tolist() == [50, 51]
    np.testing.assert_allclose([weights["HOMO-1"], weights["HOMO"]], [[2, 0], [0, 5]], atol=1e-4)


@pytest.mark.slow
def test_the_measured_pentacene_map_is_the_homo(data):
    result = stated.identify(
        molecule=data / "orbitals" / "pentacene_HOMO.cube",
        map={"file": data / "measured" / "pentacene_3271.hdf5", "slice": 2, "background": 2},
        beam={"incidence": 40},
        detector={"analyser": "toroidal"},
        sample={"phi": 90, "psi": 90, "rotations": 2},
        fit=["sample.theta", "sample.spread", "detector.blur"],
    )
    first, second = result.ranking[:2]
    assert first.orbital == "HOMO"
    assert first.probability > 0.95
    assert first.r_squared >= max(0.95, second.r_squared + 0.1)
    assert 20 <= result.metrics["fit.sample.theta"] <= 28
    assert 0.4 < result.metrics["r_squared_background"] < 0.6
    assert result.metrics["misfit"] > 0.1
    assert "fits the map" not in " ".join(result.reasons)


def test_the_range_of_candidates_can_be_chosen():
    deep = {"molecule": "aniline", "orbital": "HOMO-9", "noise": {"T": 1e5}}
    assert "HOMO-9" not in [candidate.orbital for candidate in pot.identify(**deep).ranking]
    ranking = pot.identify(**deep, reference={"candidates": ["HOMO-12", "LUMO+1"]}).ranking
    assert (ranking[0].orbital, len(ranking)) == ("HOMO-9", 15)
    with pytest.raises(pot.InputError, match=r"reference\.candidates: There is no orbital"):
        pot.identify(**deep, reference={"candidates": ["HOMO-99", "LUMO"]})


@pytest.mark.slow
def test_the_weights_errors_match_their_scatter(as_it_is):
    first, second = clean_map("HOMO"), clean_map("HOMO-1")
    mean, scores = np.nan_to_num(0.6 * first.intensity + 0.4 * second.intensity), []
    for seed in range(25):
        counts = replace(first, intensity=np.random.default_rng(seed).poisson(2e4 * mean))
        ranking = stated.identify(molecule="acetamide", map=counts, **as_it_is).ranking
        scores += [(c.weight - 0.6) / c.weight_sigma for c in ranking if c.orbital == "HOMO"]
    assert 0.6 < np.sqrt(np.mean(np.square(scores))) < 1.5


def test_two_molecules_and_their_orientations_share_a_map():
    other = pot.simulate(molecule="aniline", orbital="HOMO-1", sample={"psi": 50}).maps[0].measured
    mean = 0.6 * clean_map("HOMO").intensity + 0.4 * other.intensity / np.nansum(other.intensity)
    counts = replace(other, intensity=np.random.default_rng(0).poisson(2e5 * np.nan_to_num(mean)))
    result = stated.identify(
        molecule={"name": "acetamide", "others": ["aniline"]},
        map=counts,
        sample={"psi": [0, 45]},
        fit=["sample.psi"],
    )
    found = {candidate.name: candidate for candidate in result.ranking}
    for name, share in (("acetamide psi=0: HOMO", 0.6), ("aniline psi=45: HOMO-1", 0.4)):
        assert abs(found[name].weight - share) < 3 * found[name].weight_sigma < 0.06
        assert found[name].probability > 0.95
    assert result.metrics["fit.sample.psi_2"] == pytest.approx(50, abs=1)
    assert result.verdict == "reliable"
