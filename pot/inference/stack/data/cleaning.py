"""What is taken out of a stack before its lines are fitted, and what fills the gaps."""

from dataclasses import replace

import numpy as np
from scipy import linalg, ndimage, stats

from pot.inference.assumptions import ASSUME
from pot.inference.data.experiment import Experiment
from pot.physics.parallel import progress, side_by_side
from pot.physics.photoemission.data.energy_stack import FEWEST_SLICES, EnergyStack
from pot.physics.photoemission.detector.outliers import Sifted, sifted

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


def without_sharp_features(
    stack: EnergyStack, experiment: Experiment
) -> tuple[EnergyStack, np.ndarray, tuple[str, ...]]:
    """The stack without a camera's fixed pattern; its voxels that belong to hot pixels and to a
    substrate's thin bands; and a note. The pattern would hide those bands as noise does."""
    progress.info("Looking for sharp features")
    sharp, ratios = _sifted(stack, experiment)
    if (pattern := _fixed_pattern(ratios)) is None:
        return stack, sharp, ()
    arrays = {name: getattr(stack, name) for name in ("intensity", "frames", "substrate")}
    even = {name: one / pattern for name, one in arrays.items() if one is not None}
    stack = replace(stack, **even)
    note = f"A fixed pattern of the detector's pixels was divided out: {pattern.std():.0%} (RMS)."
    return stack, _sifted(stack, experiment)[0], (note,)


def _sifted(stack: EnergyStack, experiment: Experiment) -> tuple[np.ndarray, np.ndarray]:
    """The sharp voxels; and for each group of slices, its ratios to a molecule's smooth map."""
    steps = (stack.kinetic - stack.kinetic[0]) // _SIFTED_TOGETHER
    starts, counts = np.unique(steps, return_index=True, return_counts=True)[1:]

    def found(slices: slice) -> Sifted:
        return sifted(stack.summed(slices), experiment.molecule, experiment.setups[0].layer)

    groups = side_by_side(found, map(slice, starts, starts + counts), True)
    outliers, ratios = map(np.array, zip(*groups, strict=True))
    return np.repeat(outliers, counts, axis=0), ratios


def _fixed_pattern(ratios: np.ndarray) -> np.ndarray | None:
    """(k_y, k_x): the factors that the slow and the fast half of the slices have in common, if
    those outweigh the noise and the model's own error."""
    if len(ratios) < 2:
        return None
    halves = np.array_split(np.ma.masked_invalid(ratios - 1), 2)
    slow, fast = (np.ma.median(half, axis=0) for half in halves)
    mean, half_gap = (slow + fast) / 2, (slow - fast) / 2
    if not mean.count():
        return None
    total, noise = (
        stats.median_abs_deviation(one.compressed(), scale="normal") for one in (mean, half_gap)
    )
    if total**2 - noise**2 < max(noise, ASSUME.faintest_pattern) ** 2:
        return None
    common = (1 - (noise / total) ** 2) * mean.filled(0).clip(-4 * total, 4 * total)
    return (1 + common).clip(ASSUME.present).astype(np.float32)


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


def noise_of_cuts(moments: np.ndarray, heights: np.ndarray) -> np.ndarray:
    """The same where there are fewer spectra than slices: what changes from slice to slice."""
    differences = np.diff(np.eye(len(heights)), 3, axis=0)
    found = np.sum(differences @ moments * differences, axis=1) / (differences**2 @ heights)
    return max(float(np.median(found)), 1e-8) * heights
