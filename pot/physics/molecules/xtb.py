"""GFN2-xTB (Bannwarth, Ehlert and Grimme, JCTC 15, 1652) through tblite, in PySCF's Gaussians."""

from functools import cache
from typing import Any

import numpy as np
from pyscf import gto
from scipy import special

from pot.eigen import eigh
from pot.errors import InputError

BASIS = "(xtb)"  # the name of its own valence functions
_GAUSSIANS = 6  # for one Slater function
# By n and l: ln α of the widest of them, and the step to the next. These leave the least misfit.
EXPONENTS = {
    (1, 0): (-2.560763944884922, 0.9934781804512924),
    (2, 0): (-3.4284540918266613, 0.977247495970218),
    (2, 1): (-2.8631770384201105, 0.8259046226920737),
    (3, 0): (-3.663729605518431, 0.791636266754282),
    (3, 1): (-3.4680821321445663, 0.778801559072005),
    (3, 2): (-3.079144510337025, 0.7250478775739622),
    (4, 0): (-3.6797655757190064, 0.5132257538610395),
    (4, 1): (-3.6962584881684912, 0.6839550056568201),
    (4, 2): (-3.335541176680072, 0.640234997616126),
    (5, 0): (-4.798761003943816, 0.7496949626386126),
    (5, 1): (-3.692306415829204, 0.5319510585034635),
    (5, 2): (-3.5336132070522135, 0.5816183182481531),
    (6, 0): (-4.868683422971559, 0.680960973838552),
    (6, 1): (-4.623262555289469, 0.6281471303077533),
}
_RETRY = {"annealing": 0.02, "mixer-damping": 0.1, "max-iter": 600}  # for small gaps


@cache
def _elements() -> dict[str, Any]:
    from tblite import library

    parameters, table = library.new_param(), library.new_table()
    library.export_gfn2_param(parameters)
    library.dump_param(parameters, table)
    return library.table_to_dict(table)["element"]


def xtb_shells(symbol: str) -> tuple[list, list]:
    """One element's functions, and an empty core potential that takes the core's electrons."""
    if symbol not in _elements() or 57 < gto.charge(symbol) < 71:
        raise InputError(f"GFN2-xTB lacks the f shell of {symbol}. Use reference.method=pbe.")
    element, shells = _elements()[symbol], []
    for name, zeta in zip(element["shells"], element["slater"], strict=True):
        degree = "spdf".index(name[1])
        primitives = _slater(int(name[0]), degree) * [zeta**2, 1]
        shells.append([degree, *primitives.tolist()])
    core = gto.charge(symbol) - round(sum(element["refocc"]))
    return sorted(shells), [core, []] if core else []


@cache
def _slater(n: int, degree: int) -> np.ndarray:
    """(Gaussians, 2): the exponents and weights that best draw r^(n-1) exp(-r)."""
    r = np.geomspace(1e-3, 50, 400)
    target = r ** (n + 0.5) * np.exp(-r)  # with the root of the volume element on this grid
    first, step = EXPONENTS[n, degree]
    a = np.exp(first + step * np.arange(_GAUSSIANS))
    norms = np.sqrt((2 * a) ** (degree + 1.5) / special.gamma(degree + 1.5))
    columns = norms * r[:, None] ** (degree + 1.5) * np.exp(-np.outer(r**2, a))
    return np.column_stack([a, np.linalg.lstsq(columns, target)[0]])


def single_point(basis: gto.Mole) -> tuple[Any, Any]:
    """tblite's calculator and its result, for the atoms, charge and spin of `basis`."""
    from tblite.exceptions import TBLiteRuntimeError
    from tblite.interface import Calculator

    numbers = np.array([gto.charge(symbol) for symbol in basis.elements])
    for retry in ({}, _RETRY):
        calculator = Calculator("GFN2-xTB", numbers, basis.atom_coords(), basis.charge, basis.spin)
        for key, value in ({"verbosity": 0, "accuracy": 0.01, "save-integrals": 1} | retry).items():
            calculator.set(key, value)
        try:
            return calculator, calculator.singlepoint()
        except TBLiteRuntimeError as error:
            cause = error
    raise InputError(f"GFN2-xTB failed: {cause}. Check the geometry, its charge and its spin.")


def solve_xtb(basis: gto.Mole) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Coefficients on `BASIS`, energies in hartree, and occupations that may be fractions."""
    calculator, result = single_point(basis)
    shells = calculator.get("orbital-map")
    atoms, degrees = calculator.get("shell-map")[shells], calculator.get("angular-momenta")[shells]
    ranks = np.arange(len(shells)) - np.searchsorted(shells, shells)
    order = np.lexsort((np.where(degrees == 1, (ranks + 1) % 3, ranks), degrees, atoms))  # y, z, x
    # Its Gaussians are not quite ours. Löwdin's functions carry the orbitals over, orthonormal.
    theirs = _power(result.get("overlap-matrix"), 0.5) @ result.get("orbital-coefficients")
    coefficients = _power(basis.intor_symmetric("int1e_ovlp"), -0.5) @ theirs[order]
    return coefficients, result.get("orbital-energies"), result.get("orbital-occupations")


def _power(matrix: np.ndarray, power: float) -> np.ndarray:
    values, vectors = eigh(matrix)
    return (vectors * values**power) @ vectors.T
