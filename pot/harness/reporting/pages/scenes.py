"""A result's maps, orbitals and spectrum as plain data, for the scripts of a page."""

import base64
from collections.abc import Mapping
from itertools import cycle
from typing import Any

import numpy as np

from pot.figures.lobes import isovalue, sample
from pot.figures.orbitals import MARGIN
from pot.figures.style import LEVEL_COLOURS, element_colours
from pot.figures.view import View
from pot.inference.results import MapFit, Result
from pot.physics.molecules.orbital import GridOrbital, Orbital
from pot.pipeline.drawings import roles_of
from pot.settings.tasks import task_in

_POINTS, _PIXELS = 50_000, 128
_FINEST = 0.18  # Å
_REACH = 8.0  # times the usual isovalue, up to which values are kept


def scene_of(result: Result, first: bool = False) -> dict[str, Any]:
    """One item for each orbital with its partners, or for each line of a stack; or the `first`."""
    labels = [one.label for one in result.maps]
    own = list(dict.fromkeys(labels))
    apart = len(own) == len(result.orbitals)
    items = []
    for i, (fit, colour) in enumerate(zip(result.orbitals[: first or None], cycle(LEVEL_COLOURS))):
        maps = [one for one in result.maps if not apart or one.label == own[i]]
        orbitals = roles_of(result, fit)
        orbitals |= {f"Partner {j}": one.orbital for j, one in enumerate(fit.partners, 2)}
        label = own[i] if apart and result.level_fits else fit.orbital.label
        items.append(
            {"label": label, "colour": colour, "maps": list(map(_map, maps)), **_volumes(orbitals)}
        )
    return {"items": items, "model": task_in(result.details).model, "spectrum": _spectrum(result)}


def _volumes(orbitals: Mapping[str, Orbital | GridOrbital]) -> dict[str, Any]:
    """On one grid, and at the first one's isovalue."""
    molecules = [one.molecule for one in orbitals.values()]
    turn = View.of(molecules[0]).directions
    atoms = np.vstack([one.positions for one in molecules]) @ turn.T
    low, high = atoms.min(axis=0) - MARGIN, atoms.max(axis=0) + MARGIN
    step = max((np.prod(high - low) / _POINTS) ** (1 / 3), _FINEST)
    ticks = [np.linspace(a, b, round((b - a) / step) + 1) for a, b in zip(low, high, strict=True)]
    grids = [sample(one, ticks, turn) for one in orbitals.values()]
    level = isovalue(grids[0]) or 1.0
    shown = [
        {
            "title": title + f": {one.label}" * (one.label.lower() not in ("", title.lower())),
            "values": _packed(values, _REACH * level),
            "atoms": (molecule.positions @ turn.T).round(3).T.tolist(),
            "symbols": molecule.symbols,
            "colours": element_colours(molecule.symbols),
            "bonds": molecule.bonds(),
        }
        for (title, one), molecule, values in zip(orbitals.items(), molecules, grids, strict=True)
    ]
    return {"ticks": [one.round(4).tolist() for one in ticks], "level": level, "orbitals": shown}


def _packed(values: np.ndarray, reach: float) -> dict[str, Any]:
    """As 16-bit numbers, of which the lowest stands for NaN."""
    whole = np.nan_to_num(np.clip(values / reach, -1, 1) * 32767, nan=-32768).round()
    return {
        "unit": reach / 32767,
        "bytes": base64.b64encode(whole.astype("<i2").tobytes()).decode(),
    }


def _map(fit: MapFit) -> dict[str, Any]:
    """In units of the input's peak."""
    one, every = fit.measured, slice(None, None, max(fit.fitted.shape) // _PIXELS + 1)
    finite = one.intensity[np.isfinite(one.intensity)]
    peak = (
        float(np.quantile(finite, 0.998) if finite.size else 0)
        or float(finite.max(initial=0))
        or 1.0
    )
    energy = f"{one.kinetic_energy:.4g} eV kinetic energy" if one.kinetic_energy else ""
    return {
        "title": ", ".join(filter(None, (fit.label, energy))),
        "kx": one.kx[every].tolist(),
        "ky": one.ky[every].tolist(),
        "measured": _packed(one.intensity[every, every] / peak, 2),
        "fitted": _packed(fit.fitted[every, every] / peak, 2),
    }


def _spectrum(result: Result) -> dict[str, Any] | None:
    spectrum = result.spectrum
    if not (spectrum and result.level_fits) or spectrum.measured is None:
        return None
    arrays = {
        "energies": spectrum.energies,
        "measured": spectrum.measured,
        "fitted": spectrum.fitted,
    }
    arrays["background"] = spectrum.fitted - spectrum.weights.sum(axis=1)
    if spectrum.metal is not None:
        arrays["metal"] = spectrum.metal
    return {
        **{name: np.nan_to_num(values).tolist() for name, values in arrays.items()},
        "lines": dict(
            zip(spectrum.orbitals, np.nan_to_num(spectrum.weights).T.tolist(), strict=True)
        ),
        "scale": spectrum.scale or "energy",
        "reversed": result.upward < 0,
    }
