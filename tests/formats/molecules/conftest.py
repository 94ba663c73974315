"""A writer of formatted checkpoint files, which no library at hand has."""

import re

import numpy as np
import pytest


def fchk_text(calculation):
    """From the format's description: pure functions go 0, +1, -1, ..., Cartesian ones have norm 1,
    and an s and a p shell with the same exponents are one."""
    basis, shells, order = calculation.mol, [], []
    cartesian = {2: "xx yy zz xy xz yz", 3: "xxx yyy zzz xyy xxy xxz xzz yzz yyz xyz"}
    for i in range(basis.nbas):
        n, start, exponents = basis.bas_angular(i), basis.ao_loc[i], basis.bas_exp(i)
        ranks = range(basis.ao_loc[i + 1] - start)
        if n > 1 and not basis.cart:
            ranks = [n, *(n + sign * m for m in range(1, n + 1) for sign in (1, -1))]
        elif n > 1:
            words = cartesian.get(n, "").split()
            ranks = [sorted(words).index(word) for word in words] or ranks[::-1]
        weights, own = basis.bas_ctr_coeff(i)[:, 0], [start + rank for rank in ranks]
        twin = [
            s
            for s in shells
            if n == 1 and s[1] == basis.bas_atom(i) + 1 and np.array_equal(s[2], exponents)
        ]
        if twin:
            twin[0][0], twin[0][4], twin[0][5] = -1, weights, twin[0][5] + own
        else:
            shells.append(
                [
                    n if n < 2 or basis.cart else -n,
                    basis.bas_atom(i) + 1,
                    exponents,
                    weights,
                    0 * weights,
                    own,
                ]
            )
    types, atoms, exponents, weights, weights_p, order = zip(*shells, strict=True)
    norms = np.sqrt(basis.intor("int1e_ovlp").diagonal())[:, None]
    entries = {
        "Number of atoms": basis.natm,
        "Charge": basis.charge,
        "Multiplicity": basis.spin + 1,
        "Number of alpha electrons": basis.nelec[0],
        "Number of beta electrons": basis.nelec[1],
        "Atomic numbers": basis.atom_charges(),
        "Current cartesian coordinates": basis.atom_coords().ravel(),
        "Shell types": types,
        "Number of primitives per shell": list(map(len, exponents)),
        "Shell to atom map": atoms,
        "Primitive exponents": np.hstack(exponents),
        "Contraction coefficients": np.hstack(weights),
        "P(S=P) Contraction coefficients": np.hstack(weights_p),
    }
    energies, vectors = (
        np.atleast_2d(calculation.mo_energy),
        np.reshape(calculation.mo_coeff, (-1, basis.nao, basis.nao)),
    )
    for spin, own, matrix in zip(("Alpha", "Beta"), energies, vectors, strict=False):
        entries |= {
            f"{spin} Orbital Energies": own,
            f"{spin} MO coefficients": (norms * matrix)[np.hstack(order)].T.ravel(),
        }
    text = "title\nSP        RHF                 Gen\n"
    for name, value in entries.items():
        kind = "R" if np.asarray(value).dtype.kind == "f" else "I"
        if np.ndim(value):
            numbers = "".join(f"{v:16.8E}" if kind == "R" else f"{v:16d}" for v in value)
            text += f"{name:<43}{kind}   N={len(value):12d}\n" + re.sub(
                "(.{1,80})", "\\1\n", numbers
            )
        else:
            text += f"{name:<43}I     {value:12d}\n"
    return text


@pytest.fixture(scope="session")
def checkpoint():
    return fchk_text
