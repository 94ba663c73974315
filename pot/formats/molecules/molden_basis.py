"""What the numbers in a Molden or checkpoint file mean.

The format asks for normalised primitives, contractions and Cartesian components. Programs depart
from that without saying so. Each departure is tried until the orbitals come out orthonormal.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from pyscf import gto
from scipy.linalg import block_diag

from pot.errors import InputError
from pot.formats.warning import warn
from pot.physics.molecules.molecule import Molecule
from pot.physics.molecules.orbital import OrbitalSet

TOLERANCE = 2e-3  # on the overlaps of orbitals; files printed with six decimals stay below it
_MOST_ROUNDED = 0.1  # that rounding may add to it, for empty orbitals with large coefficients
MAX_FUNCTIONS = 5000
_GHOSTLY = 0.02  # the MO-error that an orbital may lose with the ghost atoms

Centres = tuple[list[str | None], np.ndarray]  # elements, None for a ghost; positions in Å

CARTESIAN = (
    "1",
    "x y z",
    "xx yy zz xy xz yz",
    "xxx yyy zzz xyy xxy xxz xzz yzz yyz xyz",
    "xxxx yyyy zzzz xxxy xxxz xyyy yyyz xzzz yzzz xxyy xxzz yyzz xxyz xyyz xyzz",
)


@dataclass(frozen=True, eq=False)
class Shell:
    atom: int  # from 0
    degree: int  # l
    exponents: np.ndarray  # (primitives,), 1/bohr²
    weights: np.ndarray  # (primitives,), as written


@dataclass(frozen=True)
class _Convention:
    name: str
    raw_primitives: bool = False  # the weights include each primitive's norm
    raw_contractions: bool = False  # a contraction keeps the norm that its weights give it
    flipped: bool = False  # functions with |m| = 3 or 4 have the opposite sign
    # The norm of the Cartesian component with these powers of x, y and z.
    cartesian: Callable[[list[int]], float] = lambda powers: 1.0


def _odd_factorials(powers: list[int]) -> int:
    """Π (2n - 1)!!, to which the squared norm of x^a y^b z^c exp(-αr²) is proportional."""
    return math.prod(math.prod(range(1, 2 * power, 2)) for power in powers)


_RAW_PRIMITIVES = "the primitives' norms in their weights, as several programs write them"
_CONVENTIONS = (
    _Convention(""),
    _Convention("ORCA's normalisation and signs", raw_primitives=True, flipped=True),
    _Convention("ORCA's signs", flipped=True),
    _Convention(_RAW_PRIMITIVES, raw_primitives=True),
    _Convention(
        "the Cartesian normalisation of Psi4 up to 1.3",
        cartesian=lambda powers: (_odd_factorials(powers) / _odd_factorials([sum(powers)])) ** 0.5,
    ),
    _Convention(
        "Turbomole's Cartesian normalisation",
        cartesian=lambda powers: _odd_factorials([sum(powers)]) ** 0.5,
    ),
    _Convention("CFOUR's Cartesian normalisation", cartesian=lambda p: _odd_factorials(p) ** 0.5),
    _Convention("unnormalised contractions", raw_contractions=True),
)


def check_degree(degree: int) -> int:
    if degree >= len(CARTESIAN):
        raise InputError("its basis goes beyond g functions. Give a cube of the orbital.")
    return degree


def check_functions(count: int) -> int:
    if count > MAX_FUNCTIONS:
        raise InputError(f"the basis is over the limit of {MAX_FUNCTIONS} functions.")
    return count


def orbitals_in(
    molecule: Molecule,
    centres: Centres,
    shells: list[Shell],
    pure: set[int],
    matrix: np.ndarray,
    energies: np.ndarray,
    occupations: np.ndarray,
    path: Path,
    orthogonal: bool = True,
) -> OrbitalSet:
    """A file's orbitals on the molecule's atoms. What ghosts carry of them is projected there."""
    check_functions(sum(2 * shell.degree + 1 for shell in shells))
    symbols, positions = centres
    carriers = replace(molecule, symbols=tuple(s or "He" for s in symbols), positions=positions)
    digits, errors = _rounding(matrix)
    try:
        basis, coefficients, repair = _interpret(carriers, shells, pure, matrix, errors, orthogonal)
    except _SkewError as error:
        cause = "The file is damaged or cut short"
        cause += f", or its {digits} digits are too few (see CP2K's NDIGITS)" * bool(digits)
        raise InputError(f"{error} {cause}; a cube file of the orbital will do instead.") from None
    if digits:
        norms = np.sum(coefficients * (basis.intor("int1e_ovlp") @ coefficients), axis=0)
        if np.abs(norms - 1).max() > 1e-8:  # else they are round by symmetry
            coefficients = coefficients / np.sqrt(norms)
            warn(path, f"its coefficients are rounded to {digits} digits; they were renormalised.")
    if repair:
        warn(path, f"the orbitals are orthonormal only with {repair}, and were read so.")
    if all(symbols):
        return OrbitalSet(basis, coefficients, energies, occupations)
    real = basis.copy().build(atom=[atom for atom, s in zip(basis.atom, symbols, strict=True) if s])
    cross = gto.intor_cross("int1e_ovlp", real, basis) @ coefficients
    coefficients = np.linalg.solve(real.intor("int1e_ovlp"), cross)
    norms = np.sqrt(np.sum(cross * coefficients, axis=0).clip(0))
    if (loss := 1 - norms[occupations > 0].min(initial=1)) > _GHOSTLY:
        raise InputError("ghost atoms carry too much of its orbitals. Give a cube of the orbital.")
    kept = np.arange(len(norms)) < np.append(norms < 1 - _GHOSTLY, True).argmax()
    warn(path, f"its ghost atoms were left out, which costs an MO-error of up to {loss:.1g}.")
    if not kept.all():
        warn(path, f"orbital {kept.sum()} needs the ghosts, so only those below it were taken.")
    return OrbitalSet(real, coefficients[:, kept] / norms[kept], energies[kept], occupations[kept])


class _SkewError(InputError):
    """No convention makes the orbitals orthonormal."""


def _rounding(matrix: np.ndarray) -> tuple[int, np.ndarray | None]:
    """The digits after the point, if they are so few as to matter, and each coefficient's error.

    CP2K writes three, with an exponent, and leaves out what is below 0.001.
    """
    scales = 10 ** np.floor(np.log10(np.where(matrix, np.abs(matrix), 1)) + 1e-9)
    for digits in (3, 4):
        for scale in (np.ones_like(scales), scales):
            if np.abs(matrix / scale - np.round(matrix / scale, digits)).max() < 1e-11:
                return digits, scale * 10.0**-digits / 2
    return 0, None


def _interpret(
    molecule: Molecule,
    shells: list[Shell],
    pure: set[int],
    matrix: np.ndarray,
    errors: np.ndarray | None,
    orthogonal: bool,
) -> tuple[gto.Mole, np.ndarray, str]:
    """A PySCF basis, the orbitals' coefficients in it, and the name of the repair they needed.

    `pure` holds the angular momenta declared spherical; `matrix` is (functions, orbitals) in the
    file's order, without any trailing rows of zeros. Unless `orthogonal`, only norms are checked.
    The `errors` of a coarsely rounded matrix widen the tolerance by what they explain.
    """
    degrees = {shell.degree for shell in shells if shell.degree > 1}
    layouts = {"": pure & degrees}
    if pure & degrees != degrees and _size(shells, degrees) == len(matrix):
        layouts["spherical functions that the file does not declare"] = degrees
    if _size(shells, set()) == len(matrix) > _size(shells, pure):
        layouts = {"Cartesian functions that the file declares spherical": set()}
    if len(matrix) > _size(shells, next(iter(layouts.values()))):
        raise InputError(
            f"the orbitals have {len(matrix)} coefficients, but the basis has only "
            f"{_size(shells, pure)} functions."
        )
    trials = []
    for layout, spherical in layouts.items():
        for convention in _CONVENTIONS:
            if convention.flipped and max(spherical, default=0) < 3:
                continue  # no sign would show that it is ORCA's
            basis, transform = _basis(molecule, shells, spherical, convention)
            coefficients = transform[:, : len(matrix)] @ matrix
            duals = basis.intor("int1e_ovlp") @ coefficients
            overlaps = coefficients.T @ duals
            overlaps = overlaps if orthogonal else np.diag(overlaps.diagonal())
            misses = np.nan_to_num(np.abs(overlaps - np.eye(len(overlaps))), nan=np.inf)
            allowed = TOLERANCE
            if errors is not None:
                variances = errors.T**2 @ (transform[:, : len(matrix)].T @ duals) ** 2
                allowed += np.minimum(4 * np.sqrt(variances + variances.T), _MOST_ROUNDED)
            excess = np.nan_to_num(misses / allowed, nan=np.inf).max()
            repair = " and ".join(filter(None, (layout, convention.name)))
            if excess < 0.01:
                return basis, coefficients, repair
            trials.append((excess, misses.max(), basis, coefficients, repair))
    least, miss = min(trial[:2] for trial in trials)
    if least > 1:
        raise _SkewError(
            f"the orbitals miss orthonormality by {miss:.2g} under every known convention."
        )
    return next(trial[2:] for trial in trials if trial[0] <= 2 * least)


def listing(basis: gto.Mole, coefficients: np.ndarray) -> tuple[list[Shell], np.ndarray]:
    """A basis's shells up to g, and an orbital's coefficients in the format's order and norm."""
    shells, parts, start = [], [], 0
    for index in range(basis.nbas):
        degree, exponents = basis.bas_angular(index), basis.bas_exp(index)
        size = basis.bas_len_cart(index) if basis.cart else 2 * degree + 1
        # PySCF stores the weights multiplied by each primitive's norm.
        norms = np.sqrt(2 * (2 * exponents) ** (degree + 1.5) / math.gamma(degree + 1.5))
        stored = basis._env[basis._bas[index, gto.PTR_COEFF] :]
        for weights in stored[: basis.bas_nctr(index) * norms.size].reshape(-1, norms.size) / norms:
            own, start = coefficients[start : start + size], start + size
            if degree < len(CARTESIAN):
                shells.append(Shell(basis.bas_atom(index), degree, exponents, weights))
                if degree > 1:
                    block = _angular(degree, not basis.cart, basis.cart, _CONVENTIONS[0])
                    own = np.linalg.solve(block, own)
                parts.append(own)
    return shells, np.concatenate(parts)


def _size(shells: list[Shell], pure: set[int]) -> int:
    degrees = [shell.degree for shell in shells]
    return sum(2 * n + 1 if n in pure else (n + 1) * (n + 2) // 2 for n in degrees)


def _basis(
    molecule: Molecule, shells: list[Shell], pure: set[int], convention: _Convention
) -> tuple[gto.Mole, np.ndarray]:
    """The basis, and the matrix that takes the file's coefficients to its functions."""
    cartesian = any(shell.degree > 1 and shell.degree not in pure for shell in shells)
    names = [f"{symbol}{atom + 1}" for atom, symbol in enumerate(molecule.symbols)]
    table: dict[str, list] = {}
    blocks = []
    for shell in shells:
        degree, exponents, weights = shell.degree, shell.exponents, shell.weights
        if convention.raw_primitives:
            weights = weights / exponents ** (degree / 2 + 0.75)  # constants drop out below
        overlap = 2 * np.sqrt(np.outer(exponents, exponents)) / np.add.outer(exponents, exponents)
        norm = np.sqrt(weights @ overlap ** (degree + 1.5) @ weights)
        if not norm > 0:
            raise InputError(f"a shell of atom {shell.atom + 1} has only zero coefficients.")
        primitives = np.column_stack([exponents, weights / norm]).tolist()
        table.setdefault(names[shell.atom], []).append([degree, *primitives])
        block = _angular(degree, degree in pure, cartesian, convention)
        blocks.append(block * norm if convention.raw_contractions else block)
    basis = gto.M(
        atom=list(zip(names, molecule.positions.tolist(), strict=True)),
        basis=table,
        cart=cartesian,
        charge=molecule.charge,
        spin=molecule.unpaired,
        verbose=0,
    )
    # PySCF orders shells by atom and then by angular momentum; files need not.
    keys = [(shell.atom, shell.degree) for shell, b in zip(shells, blocks, strict=True) for _ in b]
    return basis, block_diag(*blocks)[sorted(range(len(keys)), key=keys.__getitem__)]


def _angular(degree: int, pure: bool, cartesian: bool, convention: _Convention) -> np.ndarray:
    """(PySCF's functions, the file's functions) for one shell."""
    if degree < 2:
        return np.eye(2 * degree + 1)
    if pure:
        orders = [0, *(sign * m for m in range(1, degree + 1) for sign in (1, -1))]
        signs = [-1 if convention.flipped and abs(m) > 2 else 1 for m in orders]
        block = np.eye(len(orders))[:, np.add(orders, degree)] * signs
        return gto.cart2sph(degree, normalized="sp") @ block if cartesian else block
    words = CARTESIAN[degree].split()
    block = np.zeros((len(words), len(words)))
    for column, word in enumerate(words):
        powers = [word.count(axis) for axis in "xyz"]
        # PySCF normalises only the radial part of these, and lists them alphabetically.
        square = 4 * math.pi * _odd_factorials(powers) / _odd_factorials([degree + 1])
        block[sorted(words).index(word), column] = convention.cartesian(powers) / math.sqrt(square)
    return block
