"""Maps that are sums over several orbitals."""

import numpy as np
import pytest
import stated

import pot
from pot.physics.metrics import cosine, level_error

LEVEL = {"molecule": "benzene", "reference": {"level": "sum"}, "noise": {"T": 1e5}}


def image(**settings):
    return pot.simulate(**settings).maps[0].measured


def normalised(one):
    return one.intensity / np.nansum(one.intensity)


def test_a_levels_map_is_the_sum_of_its_partners_maps():
    summed = image(molecule="benzene", reference={"level": "sum"})
    parts = [image(molecule="benzene", orbital=name).intensity for name in ("HOMO", "HOMO-1")]
    # On a square grid the partners' totals differ a little, so their shares are fitted.
    columns = np.column_stack([part[np.isfinite(part)] for part in parts])
    wanted = summed.intensity[np.isfinite(summed.intensity)]
    shares = np.linalg.lstsq(columns, wanted)[0]
    np.testing.assert_allclose(columns @ shares, wanted, atol=1e-6 * wanted.max())
    assert shares[0] == pytest.approx(shares[1], rel=0.05)


def test_a_degenerate_level_is_found_unasked_with_both_partners():
    result = pot.reconstruct(**LEVEL)
    first, second = result.orbitals[0].level
    truth = [pot.simulate(molecule="benzene", orbital=o).orbital for o in ("HOMO", "HOMO-1")]
    assert level_error([first.orbital, second.orbital], truth) < 0.01
    assert cosine(first.orbital, second.orbital) == pytest.approx(0, abs=1e-6)
    assert (first.share, second.share) == pytest.approx((0.5, 0.5))
    assert (result.verdict, result.metrics["mo_error"] < 0.01) == ("reliable", True)


def test_one_partners_map_stays_one_orbital():
    assert not pot.reconstruct(molecule="benzene", noise={"T": 1e5}).orbitals[0].partners


def test_two_unrelated_orbitals_are_told_apart():
    names = ("HOMO", "HOMO-1")
    made = [pot.simulate(molecule="acetamide", orbital=name) for name in names]
    first, second = (one.maps[0].measured for one in made)
    both = pot.MomentumMap(first.kx, first.ky, normalised(first) + normalised(second), 55)
    result = stated.reconstruct(
        molecule="acetamide", map=both, basis="sto-3g", **{"map.orbitals": 2}
    )
    found = [one.orbital for one in result.orbitals[0].level]
    assert len(found) == 2
    assert level_error(found, [one.orbital for one in made]) < 0.01


def test_the_published_program_takes_as_many_eigenvectors_as_asked():
    result = pot.reconstruct(**LEVEL, method="paper", map={"orbitals": 2})
    assert len(result.orbitals[0].level) == 2
    assert result.metrics["mo_error"] < 0.05


def test_identify_ranks_a_degenerate_level_as_one_candidate():
    result = pot.identify(**LEVEL)
    best = result.ranking[0]
    assert (best.orbital, best.degeneracy, result.verdict) == ("HOMO", 2, "reliable")
    assert "HOMO-1" not in [candidate.orbital for candidate in result.ranking]
