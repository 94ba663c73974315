"""The electrostatic potential of a density in Gaussians, as a sum of the atoms' multipoles.

The Gaussians of degree l on one atom give Σ_m u_lm(r) r^l Y_lm, with smooth functions u of the
distance alone. For the Gaussian r^l Y_lm exp(-a r²), with Kummer's function M,

    u(r) = 2π M(l + 1/2, l + 3/2, -a r²) / ((2l + 1) a)
"""

import numpy as np
from pyscf import gto
from scipy import interpolate, special

from pot.physics.molecules.basis import on_atoms_of

_NODES = 400  # of a spline for u, evenly spaced in log(r + _CORE)
_CORE, _FARTHEST = 0.02, 1000.0  # bohr
_FLAT = 1e-14  # 1/bohr²: with this exponent a Gaussian is r^l Y_lm


class Hartree:
    """The potential energy of an electron among the charges Σ c_P P(r)."""

    def __init__(self, fitting: gto.Mole, coefficients: np.ndarray) -> None:
        degrees = range(fitting._bas[:, gto.ANG_OF].max() + 1)
        self.harmonics = on_atoms_of(fitting, lambda _: [[n, [_FLAT, 1.0]] for n in degrees])
        nodes = np.linspace(np.log(_CORE), np.log(_FARTHEST), _NODES)
        radii = np.exp(nodes) - _CORE
        tables = np.zeros((fitting.natm, _NODES, len(degrees) ** 2))
        starts, known = fitting.ao_loc, {}
        for shell, (atom, degree) in enumerate(fitting._bas[:, [gto.ATOM_OF, gto.ANG_OF]]):
            kind = fitting._bas[shell, gto.ANG_OF :].tobytes()
            if kind not in known:
                known[kind] = _radial(fitting, shell, radii) / gto.gto_norm(degree, _FLAT)
            own = coefficients[starts[shell] : starts[shell + 1]].reshape(-1, 2 * degree + 1)
            tables[atom, :, degree**2 : (degree + 1) ** 2] += known[kind] @ own
        self.splines = [interpolate.CubicSpline(nodes, table) for table in tables]

    def __call__(self, points: np.ndarray, radii: np.ndarray) -> np.ndarray:
        """At (n, 3) points, whose distances from the atoms are the (atoms, n) `radii`."""
        harmonics = self.harmonics.eval_gto("GTOval", points).T.reshape(len(radii), -1, len(points))
        total = np.zeros(len(points))
        for spline, own, distances in zip(self.splines, harmonics, radii, strict=True):
            total += np.einsum("pm,mp->p", spline(np.log(distances + _CORE)), own)
        return total


def _radial(fitting: gto.Mole, shell: int, radii: np.ndarray) -> np.ndarray:
    """(radii, contractions): u of one shell."""
    degree, a = fitting.bas_angular(shell), fitting.bas_exp(shell)
    kummer = special.hyp1f1(degree + 0.5, degree + 1.5, -np.outer(radii**2, a))
    primitives = 2 * np.pi * kummer / ((2 * degree + 1) * a)
    return primitives * gto.gto_norm(degree, a) @ fitting.bas_ctr_coeff(shell)
