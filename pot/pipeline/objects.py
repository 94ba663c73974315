"""Other libraries' objects in the place of files: xarray's arrays, ASE's atoms, PySCF's molecules.

Each is saved to a temporary file, so it is read by the very rules that hold for its file.
"""

import os
import re
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from pot.errors import InputError
from pot.physics.molecules.orbital import atoms_of

_KINDS = {"xarray": ("DataArray", "Dataset"), "ase": ("Atoms",), "pyscf.gto": ("Mole",)}


@contextmanager
def as_files(given: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    """The keywords with paths for such objects, and with plain lists, numbers and texts."""
    with tempfile.TemporaryDirectory() as folder:
        numbers = count(1)

        def plain(value: Any) -> Any:
            if (library := _library_of(value)) and not (library == "xarray" and _is_axis(value)):
                (own := Path(folder, str(next(numbers)))).mkdir()
                return str((_saved_array if library == "xarray" else _saved_atoms)(value, own))
            if isinstance(value, Mapping):
                return {key: plain(item) for key, item in value.items()}
            if isinstance(value, list | tuple | range):
                return [plain(item) for item in value]
            if library or isinstance(value, np.ndarray | np.generic):
                return np.asarray(value).tolist()
            return os.fspath(value) if isinstance(value, os.PathLike) else value

        try:
            yield plain(given)
        except InputError as error:
            message = str(error)
            for own in Path(folder).iterdir():
                message = message.replace(f"{own}/", "")
            raise type(error)(message) from None


def _library_of(value: Any) -> str | None:
    """Whoever has made such an object has imported its library."""
    for name, kinds in _KINDS.items():
        if isinstance(
            value, tuple(getattr(sys.modules[name], k) for k in kinds if name in sys.modules)
        ):
            return name
    return None


def _is_axis(data: Any) -> bool:
    """Such as a coordinate that is given as a list of energies."""
    return getattr(data, "ndim", 2) < 2


def _saved_array(data: Any, folder: Path) -> Path:
    path = folder / type(data).__name__
    dataset = (
        data.copy() if hasattr(data, "data_vars") else data.to_dataset(name="intensity").copy()
    )
    dataset = dataset.drop_vars(
        n for n, one in dataset.coords.items() if one.dtype.kind not in "fiu"
    )
    for one in (dataset, *dataset.variables.values()):
        one.encoding = {}
        one.attrs = {
            str(k): kept for k, v in one.attrs.items() if (kept := _storable(v)) is not None
        }
    if odd := [
        str(one.dtype) for one in dataset.data_vars.values() if one.dtype.kind not in "fiub"
    ]:
        raise InputError(f"A map's intensities must be real numbers, not {odd[0]}.")
    dataset.rename({name: re.sub(r"1?/", "per ", str(name)) for name in dataset.dims}).to_netcdf(
        path, engine="h5netcdf"
    )
    return path


def _storable(value: Any) -> str | float | None:
    if isinstance(value, str | int | float | np.number):
        return int(value) if isinstance(value, int) else value  # type: ignore[return-value]
    return None


def _saved_atoms(atoms: Any, folder: Path) -> Path:
    if hasattr(atoms, "get_chemical_symbols"):
        symbols, positions = atoms.get_chemical_symbols(), atoms.positions
        stated = {
            key: atoms.info[key] for key in ("charge", "spin", "multiplicity") if key in atoms.info
        }
        if atoms.pbc.any():
            stated["Lattice"] = f'"{" ".join(map(str, atoms.cell[:].flat))}"'
            stated["pbc"] = f'"{" ".join("FT"[bool(one)] for one in atoms.pbc)}"'
    else:
        built = atoms.copy().build(False, False)
        molecule = atoms_of(built, spin=True)
        symbols, positions = molecule.symbols, molecule.positions
        stated = {"charge": built.charge, "multiplicity": abs(built.spin) + 1}
    rows = (
        f"{s} {x:.12f} {y:.12f} {z:.12f}" for s, (x, y, z) in zip(symbols, positions, strict=True)
    )
    comment = " ".join(f"{key}={value}" for key, value in stated.items())
    path = folder / f"{type(atoms).__name__}.xyz"
    path.write_text("\n".join([str(len(symbols)), comment, *rows, ""]), encoding="utf-8")
    return path
