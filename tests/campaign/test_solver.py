"""The solver that has made the stored amplitudes."""

import numpy as np
import pytest
from scipy import special

from pot.settings.builtin import VALIDATION


@pytest.fixture
def maker(monkeypatch):
    monkeypatch.syspath_prepend(VALIDATION)
    import make_amplitudes

    return make_amplitudes


@pytest.mark.slow
def test_it_gives_the_stored_amplitudes_and_a_gaussians_transform(maker):
    stored, scf = (
        np.load(VALIDATION / "amplitudes/benzonitrile.npz"),
        maker.ground_state(maker.atoms_of("benzonitrile")),
    )
    scatterer = maker.Scatterer(scf.mol, scf.mo_coeff[:, : scf.mol.nelectron // 2])
    k, kept = np.sqrt(2 * stored["kinetic_energy"][1] / maker.HARTREE), stored["amplitudes"][1]
    degree = kept.shape[1] - 1
    found = scatterer.amplitudes(stored["coefficients"][1].astype(float), k, degree)
    assert np.linalg.norm(found - kept) < 0.01 * np.linalg.norm(kept)

    centre, polar, azimuth = np.array([1.0, -2.0, 0.5]), 0.7, 2.1
    bell = np.exp(-np.sum((scatterer.points - centre) ** 2, axis=1))
    harmonics = special.sph_harm_y_all(degree, degree, polar, azimuth)
    direction = [np.sin(polar) * np.cos(azimuth), np.sin(polar) * np.sin(azimuth), np.cos(polar)]
    expected = np.pi**1.5 * np.exp(-(k**2) / 4 - 1j * k * centre @ direction)
    assert np.sum(scatterer.far_field(bell, k, degree) * harmonics) == pytest.approx(expected, 1e-5)
