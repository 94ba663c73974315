"""How much of an orbital a measurement has seen."""

import numpy as np
from scipy import ndimage, special

from pot.inference.assumptions import ASSUME
from pot.inference.model.components import FreeOrbital, free_orbitals
from pot.inference.model.fit import Fit
from pot.inference.model.level_prior import odds_of_depth
from pot.physics.molecules.basis import transform
from pot.physics.photoemission.detector.binning import nyquist_step

_WIDTH = 1.8  # 1/Å, of the Gaussian from which momenta are drawn; valence orbitals are narrower


def _normal(count: int = 3000) -> np.ndarray:
    """(count, 3): evenly spread normal deviates, from Halton's sequence."""
    bases = np.array([[2], [3], [5]])
    places = bases ** np.arange(12)
    digits = np.arange(1, count + 1)[:, None, None] // places % bases
    return special.ndtri(np.sum(digits / (places * bases), axis=2))


def data_share(fit: Fit, index: int) -> float:
    """The share of the likely orbitals' momentum density that lies above or below a pixel of one
    level's maps, or of their images under the molecule's symmetry. The fitted orbital would not do:
    a wrong one tends to lie where the data are."""
    normal = _normal()
    functions, k = fit.functions(), _WIDTH * normal
    likely = [
        one.columns[0] @ one.templates.T * np.exp(-_odds(one) / 2)
        for one in free_orbitals(fit.free().space)
    ]
    amplitudes = transform(functions.basis, k) @ (functions.vectors @ np.hstack(likely))
    density = np.sum(np.abs(amplitudes) ** 2, axis=1) * np.exp(np.sum(normal**2, axis=1) / 2)
    return float(np.average(_seen(fit, index, k), weights=density))


def _odds(one: FreeOrbital) -> np.ndarray:
    """Against each of its levels. Twice as deep ones count as for a measured line: a wrong geometry
    or description may be made up for by any valence level."""
    return odds_of_depth(one.template_energies / 2) + ASSUME.asymmetry_odds * (one.irrep is None)


def _seen(fit: Fit, index: int, k: np.ndarray) -> np.ndarray:
    """Which of these (n, 3) momenta, in the molecule's frame."""
    model = fit.model
    group, setups = fit.free().space.group.matrices, fit.setups
    images, seen = k @ np.concatenate([group, -group]), np.zeros(len(k), bool)
    for one, shown in zip(model.experiment.observations, model.shown, strict=True):
        setup = setups[one.number]
        pixels = one.pixels.calibrated(setup.detector)
        mask = pixels.mask | ndimage.binary_closing(pixels.mask, iterations=2)  # a band's gaps
        if one.map.cuts:  # a map changes little within half of the pitch that resolves it
            near = nyquist_step(model.experiment.molecule) / 2 / one.map.step
            mask = ndimage.distance_transform_edt(~mask) <= near
        for turn in setup.layer.copies()[1] if shown == index else ():
            kx, ky, _ = np.moveaxis(images @ turn, -1, 0)
            rows, columns = (
                np.rint(np.interp(q, axis, np.arange(len(axis)), -1, -1)).astype(int)
                for q, axis in ((ky, pixels.ky), (kx, pixels.kx))
            )
            seen |= (mask[rows, columns] & (rows >= 0) & (columns >= 0)).any(axis=0)
    return seen
