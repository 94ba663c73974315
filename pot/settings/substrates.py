"""The domains that a surface's symmetry gives a layer."""

import math
import re

from pot.errors import InputError

# Face- and body-centred metals, whose faces have the symmetry of the cube's.
_CUBIC = "Ag Al Au Cr Cu Fe Ir Mo Nb Ni Pb Pd Pt Rh Ta V W"
_FACES = {(0, 0, 1): "C4v", (0, 1, 1): "C2v", (1, 1, 1): "C3v"}


def domains_on(substrate: str) -> tuple[int, bool]:
    """sample.rotations and sample.mirror, for a surface such as Ag(110) or a group such as C2v."""
    group = substrate.strip()
    if face := re.fullmatch(r"([A-Za-z]+) ?\(((?:-?\d){3,4})\)", group):
        group = _group_of(
            face[1].capitalize(), [int(digit) for digit in re.findall(r"\d", face[2])]
        )
    if not (found := re.fullmatch(r"C([12346])(v?)|Cs", group.capitalize())):
        raise InputError(
            f"sample.substrate cannot be '{substrate}'. Give a cubic metal's face such as Ag(110), "
            "a (0001) face, or the surface's point group: C1, Cs, C2, C2v, C3, C3v, C4, C4v, C6 or "
            "C6v."
        )
    return int(found[1] or 1), found[2] != ""


def _group_of(material: str, indices: list[int]) -> str:
    if indices == [0, 0, 0, 1]:  # neighbouring terraces are turned by 60°
        return "C6v"
    if material not in _CUBIC.split() or len(indices) != 3 or not any(indices):
        return ""
    low, middle, high = sorted(index // math.gcd(*indices) for index in indices)
    stepped = "Cs" if low == 0 or middle in (low, high) else "C1"
    return _FACES.get((low, middle, high), stepped)
