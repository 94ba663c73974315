"""What is taken out of a stack before its lines are fitted, and what fills the gaps."""

import numpy as np
from scipy import linalg, ndimage

from pot.inference.assumptions import ASSUME
from pot.inference.data.experiment import Experiment
from pot.physics.parallel import progress, side_by_side
from pot.physics.photoemission.data.energy_stack import FEWEST_SLICES, EnergyStack
from pot.physics.photoemission.detector.outliers import without_outliers

_SIFTED_TOGETHER = 0.3  # eV, over which a substrate's band moves by about its own width
_FILLINGS = 8
_DIP = 0.75  # of the slices to either side


def without_dips(stack: EnergyStack) -> tuple[EnergyStack, tuple[str, ...]]:
    """Without one or two slices in a row that are far dimmer than both neighbours, as when the
    light fails. To lose a true valley's slice does no harm. Also a note."""
    spectrum = np.nanmean(stack.intensity, axis=(1, 2))
    around = ndimage.grey_closing(spectrum, 3)
    dips = (around - spectrum > (1 - _DIP) * around) & (
        around - spectrum > ASSUME.present * spectrum.max()
    )
    if not dips.any() or np.count_nonzero(~dips) < FEWEST_SLICES:
        return stack, ()
    listed = ", ".join(f"{energy:.2f}" for energy in stack.energies[dips])
    return stack.only(~dips), (
        f"Left out: slices far dimmer than their neighbours, at {listed} eV.",
    )


def sharp_voxels(stack: EnergyStack, experiment: Experiment) -> np.ndarray:
    """The voxels of hot pixels and of a substrate's bands."""
    progress.info("Looking for sharp features")
    steps = (stack.kinetic - stack.kinetic[0]) // _SIFTED_TOGETHER
    starts, counts = np.unique(steps, return_index=True, return_counts=True)[1:]

    def found(slices: slice) -> np.ndarray:
        source = stack.summed(slices)
        left = without_outliers(source, experiment.molecule, experiment.setups[0].layer)
        return np.isnan(left.intensity) & np.isfinite(source.intensity)

    groups = map(slice, starts, starts + counts)
    return np.repeat(side_by_side(found, groups, True), counts, axis=0)


def completed(values: np.ndarray, measured: np.ndarray, heights: np.ndarray) -> np.ndarray:
    """With the missing voxels at what a pixel's others imply, by the slices' covariance. They then
    follow the stack's own lines, and add none."""
    values = values.copy()
    patterns, which = np.unique(~measured.T, axis=0, return_inverse=True)
    groups = [(own, which.ravel() == i) for i, own in enumerate(patterns) if own.any()]
    for _ in range(_FILLINGS if groups else 0):
        moments = moments_of(values)
        precision = np.linalg.inv(moments + 3 * np.diag(noise_of(moments, heights)))
        for missing, pixels in groups:
            pull = precision[missing] @ values[:, pixels]
            inverse = precision[np.ix_(missing, missing)]
            values[np.ix_(missing, pixels)] -= np.linalg.solve(inverse, pull)
    return values


def moments_of(values: np.ndarray) -> np.ndarray:
    return values @ values.T / values.shape[1]


def heights_of(spectrum: np.ndarray) -> np.ndarray:
    return np.maximum(spectrum / spectrum.max(), 0.02)


def noise_of(moments: np.ndarray, heights: np.ndarray) -> np.ndarray:
    """Each slice's variance. It grows with the intensity, and is all that most spectra hold."""
    typical = np.median(linalg.eigvalsh(moments / np.sqrt(np.outer(heights, heights))))
    return max(float(typical), 1e-8) * heights
