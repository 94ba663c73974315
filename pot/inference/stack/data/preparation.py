"""From a stack as it was read to the numbers that its lines are fitted to."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from pot.inference.assumptions import ASSUME
from pot.inference.data.experiment import Experiment
from pot.inference.data.observation import Observation, observe
from pot.inference.stack.data.cleaning import (
    completed,
    heights_of,
    without_dips,
    without_sharp_features,
)
from pot.inference.stack.data.energy_scale import bow_of, shifted
from pot.inference.stack.data.options import StackOptions
from pot.inference.stack.data.reference import through_the_layer
from pot.inference.stack.data.satellites import repeating, with_fitted_shares
from pot.inference.stack.data.voxels import Voxels, continued
from pot.physics.photoemission.data.energy_stack import EnergyStack
from pot.physics.photoemission.data.momentum_map import MomentumMap
from pot.physics.photoemission.detector.binning import (
    automatic_bins,
    binned,
    filled_in,
    nyquist_step,
)
from pot.physics.photoemission.detector.outliers import TOO_SHARP
from pot.physics.photoemission.detector.pixels import Pixels, inside_horizon
from pot.physics.photoemission.light import satellites_of

_SPOT = 0.4  # of the pitch that resolves the molecule's map
_FEWEST_SPOTS = 40  # σ along a side


def voxels_of(stack: EnergyStack, experiment: Experiment, options: StackOptions) -> Voxels:
    if stack.cuts:  # sharp features and a bow are told by an image's two directions
        options = replace(options, sifted=False, raw=False, bin=None)
    stack, notes = without_dips(stack)
    images = stack.intensity
    if options.sifted:
        stack, sharp, said = without_sharp_features(stack, experiment)
        images, notes = np.where(sharp, np.nan, stack.intensity), notes + said
    whole, bins = _summed(stack, images, experiment, options)
    pixels, everywhere = whole.pixels, np.ones(images.shape[1:], bool)
    grid, common = pixels.calibrated(experiment.setups[0].detector), pixels.kinetic_energy
    inside = np.array([grid.within_horizon(min(energy, common)) for energy in stack.kinetic])

    def on_pixels(cube: np.ndarray) -> np.ndarray:
        return binned(cube, everywhere, bins)[:, pixels.mask]

    def gapless(values: np.ndarray) -> np.ndarray:
        filled = (np.nan_to_num(filled_in(pixels.image(row)))[pixels.mask] for row in values)
        return np.array(
            [continued(row, pixels, own) for row, own in zip(filled, inside, strict=True)]
        )

    values = on_pixels(images)
    known, values = np.isfinite(values) | ~inside, gapless(values)
    brightness = np.maximum(values.mean(axis=0), 0)
    weights, share = (brightness + 0.3 * brightness.mean()) ** -0.5, None
    weights /= np.sqrt(np.mean((values * weights) ** 2, axis=1).max())
    pooling = _pooling(pixels, _SPOT * nyquist_step(experiment.molecule)) @ sparse.diags_array(
        weights
    )
    metal, heights = 0 * values, heights_of(values.sum(axis=1))
    if stack.substrate is not None:
        clean = gapless(on_pixels(stack.substrate + 0 * images))
        metal = through_the_layer(values, clean, stack, pixels, pooling)
        share = float(metal.sum() / clean.sum())
    values = completed((values - metal) * weights, known, heights) / weights
    pooling /= np.sqrt(np.mean((pooling @ values.T) ** 2, axis=0).max())
    if (hidden := 1 - known.mean()) >= 1e-3:
        notes += (f"Left out: {hidden:.1%} of the voxels, too sharp (map.outliers) or unmeasured.",)
    voxels = Voxels(
        stack=stack,
        whole=whole,
        fine=values,
        measured=known & inside,
        pooling=pooling,
        spectrum=np.sum(values + metal, axis=1),
        substrate_weight=share,
        small=experiment.molecule.diameter <= ASSUME.small_molecule,
        notes=(*notes, *whole.map.notes),
        kept=np.isfinite(images),
        bins=bins,
        bow=np.zeros(len(weights)),
        satellites=(),
        reference=metal.sum(axis=1),
    )
    if options.raw:
        voxels = _straightened(voxels, metal)
    return _of_the_main_line(voxels, options)


def restored(values: np.ndarray, voxels: Voxels) -> np.ndarray:
    """Further (slices, pixels) values of its stack, as the `voxels` have theirs: on one scale of
    energy, and from the lamp's main line alone."""
    if voxels.bow.any():
        values = shifted(values, voxels.energies, voxels.bow)
    if voxels.satellites:
        values = np.linalg.solve(repeating(voxels.energies, voxels.satellites), values)
    return values


def _straightened(voxels: Voxels, metal: np.ndarray) -> Voxels:
    """`metal` has been taken from its values, and with it most of their Fermi edge."""
    if not (bow := bow_of(voxels, voxels.fine + metal)).any():
        return voxels
    values, metal = (shifted(one, voxels.energies, bow) for one in (voxels.fine, metal))
    note = (
        f"The Fermi edge shows that the energy differs across the image by {np.ptp(bow):.2f} eV. "
        "Energies refer to the image's mean."
    )
    sums = {"spectrum": np.sum(values + metal, axis=1), "reference": metal.sum(axis=1)}
    return replace(voxels, fine=values, bow=bow, notes=(*voxels.notes, note), **sums)


def _of_the_main_line(voxels: Voxels, options: StackOptions) -> Voxels:
    satellites = options.satellites
    if satellites is None:
        satellites = with_fitted_shares(satellites_of(voxels.stack.photon_energy), voxels)
    if not satellites:
        return voxels
    listed = ", ".join(f"{share:.1%} at {offset:+.2f} eV" for offset, share in satellites)
    undoing = np.linalg.inv(repeating(voxels.energies, satellites))
    return replace(
        voxels,
        fine=undoing @ voxels.fine,
        spectrum=undoing @ voxels.spectrum,
        reference=undoing @ voxels.reference,
        satellites=satellites,
        notes=(*voxels.notes, f"The light's satellites were allowed for: {listed}."),
    )


def _summed(
    stack: EnergyStack, images: np.ndarray, experiment: Experiment, options: StackOptions
) -> tuple[Observation, tuple[int, int]]:
    """The slices' sum on the pixels that most of the sifted `images` have; and their binning. A
    horizon that moves through a line spoils its map's rim. So the frontier's slices all end at one
    horizon, and only the slower ones at their own."""
    detector, energy = experiment.setups[0].detector, float(stack.kinetic[stack.frontier][0])
    axes = detector.true_axes(stack.kx, stack.ky)
    inside = np.array([inside_horizon(*axes, one) for one in stack.kinetic])
    inside |= ~inside_horizon(*axes, energy)  # which `observe` leaves out, and reports
    enough = np.sum(np.isfinite(images) & inside, axis=0) >= inside.sum(axis=0) / 2
    total = np.where(enough, np.nansum(stack.intensity, axis=0), np.nan)
    source = MomentumMap(stack.kx, stack.ky, total, energy, cuts=stack.cuts)
    bins = (
        automatic_bins(source, experiment.molecule) if options.bin is None else (options.bin,) * 2
    )
    raw = stack.overview.without(~enough, TOO_SHARP)
    return replace(observe(source, "", bins, detector), raw=raw), bins


def _pooling(pixels: Pixels, sigma: float) -> sparse.csr_array:
    """Gaussians of this σ, and about that far apart."""

    def along(axis: np.ndarray) -> sparse.csr_array:
        width = min(sigma, np.ptp(axis) / _FEWEST_SPOTS)
        centres = axis[:: max(int(1.7 * width / np.median(np.diff(axis))), 1)]
        gaps = (centres[:, None] - axis) / width
        return sparse.csr_array(np.exp(-(gaps**2) / 2) * (np.abs(gaps) < 3))

    found = sparse.kron(along(pixels.ky), along(pixels.kx), format="csc")[:, pixels.mask.ravel()]
    sums = found.sum(axis=1)
    return sparse.csr_array(found)[sums > 0.3 * sums.max()]
