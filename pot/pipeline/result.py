"""A result that shows, draws and saves itself."""

import base64
import html
import io
import shutil
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from pot.errors import InputError, suggest
from pot.formats.maps.readers.npz import suffix
from pot.formats.results.tables import levels_in_brief
from pot.inference import results

if TYPE_CHECKING:
    import xarray
    from matplotlib.figure import Figure

_SAVED = ".pot-saved"  # lists the files that `save` has written
_SHOWN = (
    "minutes",
    "mo_error",
    "confidence",
    "mo_error_bound",
    "lifetime",
    "h_estimate",
    "h_sigma",
    "r_squared",
)


class Result(results.Result):
    """What every task returns. docs/configuration.md lists its attributes."""

    def plot(self, name: str | None = None) -> "Figure":
        """Its main figure, or one such as "orbital", "dynamics" or "structure"."""
        from pot.figures.style import legible
        from pot.pipeline.drawings import drawings_of

        drawings = drawings_of(self)
        if name is not None and name not in drawings:
            raise InputError(f"This result has no figure '{name}'. {suggest(name, drawings)}")
        return legible(drawings[name or next(iter(drawings))]())

    def save(self, folder: str | Path) -> Path:
        """Write the files of a full run, but for its snapshot and its inputs. They replace those
        that were saved there before, and no others."""
        from pot.pipeline.artifacts import write_artifacts

        folder = Path(folder).expanduser()
        listing = folder / _SAVED
        earlier = set(listing.read_text("utf-8").split()) if listing.is_file() else set()
        with tempfile.TemporaryDirectory() as draft:
            write_artifacts(self, Path(draft), full=True)
            names = sorted(path.name for path in Path(draft).iterdir())
            taken = [folder / name for name in names if name not in earlier]
            if taken := [folder] * folder.is_file() or list(filter(Path.exists, taken)):
                raise InputError(f"{taken[0]} exists already. Save to another folder.")
            for path in folder.glob("*"):
                if path.name in earlier:
                    path.unlink()
            folder.mkdir(parents=True, exist_ok=True)
            listing.write_text("\n".join(names), "utf-8")
            for name in names:
                shutil.copyfile(Path(draft, name), folder / name)
        return folder

    def to_xarray(self) -> "xarray.Dataset":
        """`measured` and `fitted` over (ky, kx), or over (map, ky, kx) if several maps share their
        axes; maps on other axes follow as `measured_2`. Then whatever else it has."""
        import xarray

        data = _maps(self) | _coefficients(self) | _tables(self)
        texts = {"task": self.details.get("task"), "verdict": self.verdict}
        texts |= {"reasons": "\n".join(self.reasons), "notes": "\n".join(self.notes)}
        found = xarray.Dataset(data, attrs={k: v for k, v in texts.items() if v} | self.metrics)
        return found.set_coords(
            [n for n in found if str(n).startswith(("label", "kinetic_energy"))]
        )

    def __repr__(self) -> str:
        return f"<pot.Result {self._headline}>"

    @property
    def _headline(self) -> str:
        labels = list(dict.fromkeys(fit.orbital.label for fit in self.orbitals))
        what = ", ".join(labels) if len(labels) < 4 and not self.level_fits else ""
        count = len(self.level_fits or self.orbitals)
        words = [
            f"{self.details.get('task', '')}: {what or f'{count} orbital' + 's' * (count > 1)}"
        ]
        words += [self.verdict] * bool(self.verdict)  # type: ignore[list-item]
        words += [f"{key}={self.metrics[key]:.3g}" for key in _SHOWN if key in self.metrics]
        return "; ".join(words)

    def _repr_html_(self) -> str:
        from pot.figures.style import save

        def items(texts: tuple[str, ...]) -> str:
            return f"<ul>{''.join(f'<li>{html.escape(one)}</li>' for one in texts)}</ul>"

        parts = [f"<p><b>{html.escape(self._headline)}</b></p>", items(self.reasons)]
        if self.level_fits:
            parts.append(f"<pre>{html.escape(levels_in_brief(self.level_fits))}</pre>")
        for name in (
            [None] + ["orbital"] * (not self.level_fits) + ["dynamics"] * bool(self.dynamics)
        ):
            save(self.plot(name), packed := io.BytesIO(), format="png", dpi=80)
            source = f"data:image/png;base64,{base64.b64encode(packed.getvalue()).decode()}"
            parts.append(f'<img src="{source}" alt="{name or "the fit"}" style="max-width:100%">')
        if self.notes:
            parts.append(f"<details><summary>Notes</summary>{items(self.notes)}</details>")
        return f"<div>{''.join(parts)}</div>"


def _maps(result: Result) -> dict[str, Any]:
    grids: dict[bytes, list[results.MapFit]] = {}
    for one in result.maps:
        grids.setdefault(one.measured.kx.tobytes() + one.measured.ky.tobytes(), []).append(one)
    found: dict[str, Any] = {}
    for end, fits in zip(map(suffix, range(len(grids))), grids.values(), strict=True):
        first, lead = fits[0].measured, (f"map{end}",) * (len(fits) > 1)
        each: dict[str, Any] = {
            "measured": [one.measured.intensity for one in fits],
            "fitted": [one.fitted for one in fits],
            "label": [one.label for one in fits],
            "kinetic_energy": [one.measured.kinetic_energy or np.nan for one in fits],
        }
        for name, values in each.items():
            plane = (f"ky{end}", f"kx{end}") * (np.ndim(values) == 3)
            unit = {"units": "eV"} if name == "kinetic_energy" else {}
            found[name + end] = (lead + plane, np.array(values if lead else values[0]), unit)
        for name, axis in (("kx", first.kx), ("ky", first.ky)):
            found[name + end] = (name + end, axis, {"units": "1/Å"})
    return found


def _coefficients(result: Result) -> dict[str, Any]:
    """Of all orbitals that have the first one's functions."""
    functions = result.orbitals[0].functions
    own = [one for fit in result.orbitals for one in fit.level if one.functions == functions]
    return {
        "function": (
            "function",
            [f"{element}{atom + 1} {shell}" for atom, element, shell in functions],
        ),
        "coefficients": (("orbital", "function"), np.array([one.coefficients for one in own])),
    }


def _tables(result: Result) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for name, column in result.levels.items() if result.level_fits else ():
        text = column.dtype.kind not in "fi"
        found[f"level_{name}"] = (
            "level",
            column.fillna("").to_numpy(str) if text else column.to_numpy(),
        )
    if spectrum := result.spectrum:
        found["energy"] = (
            "energy",
            spectrum.energies,
            {"units": "eV", "long_name": spectrum.scale},
        )
        found["line"] = ("line", list(spectrum.orbitals))
        found["spectrum_lines"] = (("energy", "line"), spectrum.weights)
        if spectrum.measured is not None:
            found["spectrum_measured"] = ("energy", spectrum.measured)
            found["spectrum_fitted"] = ("energy", spectrum.fitted)
    if dynamics := result.dynamics:
        found["delay"] = ("delay", dynamics.delays, {"units": "fs"})
        found["filled"] = ("filled", list(dynamics.orbitals))
        found["filling"] = (("delay", "filled"), dynamics.fillings)
        found["filling_sigma"] = (("delay", "filled"), dynamics.errors)
    if shape := result.structure:
        found["height"] = ("atom", shape.heights, {"units": "Å"})
    return found
