"""Photoemission amplitudes with a scattered final state. This solver shares no code with the fit.

The molecule is a Kohn-Sham LDA potential V with GTH pseudopotentials, on a grid. For light that is
polarised along x_a, the source s = [x_a, H] ψ sends out the wave φ = G₀ (s + V φ), and

    f_a(k) = ∫ exp(-i k·r) (s + V φ) d³r.

With V = 0 that is the plane wave's i k_a ψ(k). Light along e gives the intensity |e·f|².
All lengths and energies here are in atomic units.
"""

from collections.abc import Callable

import numpy as np
from pyscf import dft, gto
from scipy import fft, special
from scipy.sparse.linalg import LinearOperator, gmres

STEP = 0.29
MARGIN = 6.0  # of the grid, around the atoms
_TAPER = 1.2  # the potential fades out over so much of the grid's edge
_SOURCE_REACH = 3.0  # beyond the atoms; it sets the highest spherical harmonic

Operator = Callable[[np.ndarray], np.ndarray]


class Scatterer:
    """A molecule's potential on a grid. Functions on the grid are flat arrays."""

    def __init__(self, molecule: gto.Mole, occupied: np.ndarray) -> None:
        self.molecule, places = molecule, molecule.atom_coords()
        widths, middle = np.ptp(places, axis=0), (places.max(axis=0) + places.min(axis=0)) / 2
        self.shape = tuple(fft.next_fast_len(int((w + 2 * MARGIN) / STEP)) for w in widths)
        self.padded = tuple(2 * n for n in self.shape)  # so that no periodic image is felt
        self.axes = [
            m + STEP * (np.arange(n) - (n - 1) / 2) for m, n in zip(middle, self.shape, strict=True)
        ]
        self.points = np.stack(np.meshgrid(*self.axes, indexing="ij"), -1).reshape(-1, 3)
        momenta = [2 * np.pi * fft.fftfreq(n, STEP) for n in self.padded]
        self._momenta = np.meshgrid(*momenta, indexing="ij", sparse=True)
        self._squares = sum(g * g for g in self._momenta)
        self._local = self._local_potential(self._density(occupied))
        self._projectors = self._nonlocal_projectors()

    def _density(self, occupied: np.ndarray) -> np.ndarray:
        parts = np.array_split(self.points, 40)
        values = (self.molecule.eval_gto("GTOval", part) @ occupied for part in parts)
        density = np.concatenate([np.sum(one**2, axis=1) for one in values])
        return (density * self.molecule.nelectron / density.sum() / STEP**3).reshape(self.shape)

    def _local_potential(self, density: np.ndarray) -> np.ndarray:
        """Hartree, exchange and correlation, and the local part of the pseudopotentials."""
        molecule, squares = self.molecule, self._squares
        charge, short_range = fft.fftn(density, self.padded) * STEP**3, 0
        offsets = molecule.atom_coords() - self.points[0]
        gx, gy, gz = self._momenta
        for element in set(molecule.elements):
            electrons, radius, _, c, *_ = molecule._pseudo[element]
            phases = sum(
                np.exp(-1j * gx * x) * np.exp(-1j * gy * y) * np.exp(-1j * gz * z)
                for x, y, z in offsets[np.equal(molecule.elements, element)]
            )
            bell = np.exp(-squares * radius**2 / 2) * phases
            charge = charge - sum(electrons) * bell
            polynomial = c[0] + c[1] * (3 - squares * radius**2)
            short_range = short_range + (2 * np.pi) ** 1.5 * radius**3 * bell * polynomial
        coulomb = 4 * np.pi * charge / np.where(squares > 0, squares, np.inf)
        periodic = fft.ifftn(coulomb + short_range).real / STEP**3
        vacuum = periodic[tuple(3 * n // 2 for n in self.shape)]
        potential = periodic[tuple(slice(n) for n in self.shape)] - vacuum
        potential += dft.libxc.eval_xc("lda,vwn", density.ravel() + 1e-14)[1][0].reshape(self.shape)
        taper = [np.clip(np.minimum(a - a[0], a[-1] - a) / _TAPER, 0, 1) for a in self.axes]
        return (potential * np.einsum("i,j,k->ijk", *taper)).ravel().astype(np.float32)

    def _nonlocal_projectors(self) -> list[tuple[np.ndarray, np.ndarray, float]]:
        """For each atom beyond hydrogen: the points near it, its s projector there, and h."""
        found = []
        for element, place in zip(self.molecule.elements, self.molecule.atom_coords(), strict=True):
            channels = self.molecule._pseudo[element][5:]
            if channels and channels[0][1]:
                width, _, [[strength]] = channels[0]
                squares = np.sum((self.points - place) ** 2, axis=1)
                near = np.flatnonzero(squares < (5 * width) ** 2)
                projector = np.exp(-squares[near] / 2 / width**2) / (np.pi**0.75 * width**1.5)
                found.append((near, projector, strength))
        return found

    def potential(self, wave: np.ndarray) -> np.ndarray:
        """V φ."""
        found = self._local * wave
        for near, projector, strength in self._projectors:
            found[near] += projector * (strength * STEP**3 * (projector @ wave[near]))
        return found

    def sources(self, coefficients: np.ndarray) -> list[np.ndarray]:
        """[x_a, H] ψ for a = x, y, z: the gradient, and what the projectors add to it."""
        parts = np.array_split(self.points, 80)
        orbital, *slopes = np.hstack(
            [self.molecule.eval_gto("GTOval_sph_deriv1", part) @ coefficients for part in parts]
        )
        return [
            slope + x * self.potential(orbital) - self.potential(x * orbital)
            for slope, x in zip(slopes, self.points.T, strict=True)
        ]

    def green(self, k: float) -> Operator:
        """Convolution with G₀ = -exp(ikr) / 2πr. As in Ewald's method, a screened function with the
        same singularity and kink is taken out, whose Fourier transform is known."""
        offsets = [STEP * n * fft.fftfreq(n) for n in self.padded]
        r = np.sqrt(sum(x * x for x in np.meshgrid(*offsets, indexing="ij", sparse=True)))
        screening = 1.5
        kink, lorentzian = k**2 + screening**2, 1 / (self._squares + screening**2)
        screened = np.exp(-screening * r)
        smooth = (np.exp(1j * k * r) - screened) / np.where(r > 0, r, 1)
        smooth[0, 0, 0] = 1j * k + screening
        smooth -= kink * screened / (2 * screening)
        kernel = fft.fftn(smooth) * STEP**3 / (2 * np.pi) + 2 * lorentzian * (1 + kink * lorentzian)
        kernel = -kernel.astype(np.complex64)

        def convolved(source: np.ndarray) -> np.ndarray:
            wave = source.reshape(self.shape)
            for axis in (0, 1, 2):
                wave = fft.fft(wave, self.padded[axis], axis)
            wave *= kernel
            for axis in (2, 1, 0):
                kept = (slice(None),) * axis + (slice(self.shape[axis]),)
                wave = fft.ifft(wave, axis=axis, overwrite_x=True)[kept]
            return wave.ravel()

        return convolved

    def far_field(self, source: np.ndarray, k: float, degree: int) -> np.ndarray:
        """The source's Fourier transform on the sphere |k|, as coefficients of the spherical
        harmonics Y_lm: (l, m), with negative m counted from the end."""
        cosines, weights = special.roots_legendre(degree + 4)
        azimuths = np.linspace(0, 2 * np.pi, 2 * len(cosines), endpoint=False)
        x, y, z = self.axes
        layers = source.reshape(self.shape) @ np.exp(-1j * k * np.outer(z, cosines))
        rings = []
        for layer, radius in zip(
            np.moveaxis(layers, 2, 0), k * np.sqrt(1 - cosines**2), strict=True
        ):
            along_x = np.exp(-1j * radius * np.outer(np.cos(azimuths), x))
            along_y = np.exp(-1j * radius * np.outer(np.sin(azimuths), y))
            rings.append(np.sum(along_x @ layer * along_y, axis=1) * STEP**3)
        orders = np.r_[0 : degree + 1, -degree:0]
        by_order = fft.fft(rings, axis=1)[:, orders] * 2 * np.pi / len(azimuths)
        legendre = special.sph_legendre_p_all(degree, degree, np.arccos(cosines))[0]
        return np.einsum("lmt,t,tm->lm", legendre, weights, by_order)

    def degree(self, k: float) -> int:
        """The highest l that a wave from this molecule has."""
        return (
            int(k * (np.linalg.norm(self.molecule.atom_coords(), axis=1).max() + _SOURCE_REACH)) + 3
        )

    def amplitudes(self, coefficients: np.ndarray, k: float, degree: int) -> np.ndarray:
        """An orbital's f_x, f_y and f_z, each as from `far_field`."""
        green = self.green(k)

        def lippmann_schwinger(source: np.ndarray) -> np.ndarray:
            return source - self.potential(green(source))

        whole = (_gmres(lippmann_schwinger, one) for one in self.sources(coefficients))
        return np.array([self.far_field(one, k, degree) for one in whole])


def _gmres(operator: Operator, right: np.ndarray) -> np.ndarray:
    matrix = LinearOperator((len(right),) * 2, operator, dtype=np.complex64)
    found, failed = gmres(matrix, right.astype(np.complex64), rtol=3e-3, restart=250, maxiter=2)
    if failed:
        raise RuntimeError("The scattered wave did not converge.")
    return found
