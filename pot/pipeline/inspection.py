"""`pot inspect`: how a file is understood, in words and in a picture."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from pot.errors import InputError, collecting, suggest
from pot.figures.maps import map_figure
from pot.figures.orbitals import molecule_figure, orbitals_figure
from pot.figures.style import save
from pot.formats.maps.delays import NoDelayUnitError
from pot.formats.maps.instrument import stated_instrument
from pot.formats.maps.layout import NoAxesError
from pot.formats.maps.masks import without_marks
from pot.formats.maps.read import contents, holds_atoms, one_map, open_stack
from pot.formats.molecules.fragments import Selection
from pot.formats.molecules.geometry import geometry_format, read_geometry
from pot.formats.molecules.orbitals import ORBITAL_SETS, read_orbitals
from pot.formats.text import read_text, reading
from pot.formats.warning import FormatWarning
from pot.physics.molecules.molecule import Molecule
from pot.physics.molecules.orbital import GridOrbital, Orbital, OrbitalSet
from pot.physics.photoemission.detector.centre import symmetry_centre
from pot.physics.units import BOHR, wavenumber
from pot.pipeline.request import read_settings
from pot.pipeline.sources.maps import MapSource
from pot.settings.validation import nest, validate

Facts = list[tuple[str, str]]
Findings = tuple[Facts, Callable[[], Figure]]  # and how to draw the picture
_PICTURES = (".png", ".pdf", ".svg", ".jpg")
_KEYS = (
    "map.slice",
    "map.energy_window",
    "map.k_max",
    "map.angles",
    "map.normal_emission",
    "map.transpose",
    "map.energy_axis",
    "map.mask",
    "map.frame",
    "map.delay_unit",
    "beam.kinetic_energy",
    "molecule.select",
)
_USUAL_OFFSET = 0.15  # 1/Å; a run finds a centre this far from zero by itself


def inspect_file(
    path: str | Path, picture: str | Path, settings: Mapping[str, Any] | None = None
) -> str:
    """What a map, geometry or orbital file holds.

    `settings` are dotted keys that say how to read a map. `map.slice` also picks an orbital.
    """
    if unused := [key for key in settings or () if key not in _KEYS]:
        raise InputError(f"pot inspect does not take {unused[0]}. {suggest(unused[0], _KEYS)}")
    given = {key: value for key, value in (settings or {}).items() if value is not None}
    request = read_settings(validate(nest(given | {"map.file": str(path)})))
    if max(len(request.maps.slices), len(request.energies.values)) > 1:
        raise InputError("pot inspect shows one slice at one energy.")
    index, energy = next(iter(request.maps.slices), None), next(iter(request.energies.values), None)
    picture = Path(picture).expanduser()
    with reading(path, folders=True) as file:
        atoms = holds_atoms(file)
    if picture.suffix.lower() not in _PICTURES:
        raise InputError(f"The picture's name must end in {', '.join(_PICTURES)}: {picture}")
    if picture.resolve() == file.resolve():
        raise InputError(f"The picture would overwrite {file}. Choose another --picture.")
    with collecting(FormatWarning) as said:
        facts, draw = (
            _atoms(file, index, request.molecule.select)
            if atoms
            else _map(file, request.maps, energy)
        )
    facts += [("Note", note.removeprefix(f"{file.name}: ")) for note in said]
    try:
        picture.parent.mkdir(parents=True, exist_ok=True)
        save(draw(), picture)
        facts.append(("Picture", str(picture)))
    except OSError as error:
        facts.append(("Picture", f"not written to {picture}: {error.strerror}. Set --picture."))
    return "\n".join(f"{name:<16}{value}" for name, value in [("File", str(file)), *facts])


def _map(file: Path, source: MapSource, energy: float | None, calibrated: bool = True) -> Findings:
    index, marks = next(iter(source.slices), None), source.marks()
    try:
        with open_stack(file, replace(source.hints, delays=True)) as stack:
            facts = [("Format", stack.format)] + [("Stack", contents(stack))] * (stack.size > 1)
            facts += [("Delays", f"{stack.frames}, of which the sum is shown")] * (stack.frames > 1)
            if index is None and not source.window:
                tried = range(0, stack.size, stack.size // 32 + 1)
                index = max(tried, key=lambda i: np.nansum(stack.load([i]).intensity))
            if index is not None and not 0 <= index < stack.size:
                raise InputError(f"there is no slice {index}: it holds {contents(stack)}.")
            one = (
                one_map(stack, index, source.window) if source.window else stack.load([index or 0])
            )
            one = without_marks(one, marks, stack.arrange)
    except NoAxesError as error:
        bare = replace(source, hints=replace(source.hints, k_max=1.0))
        facts, draw = _map(file, bare, energy, calibrated=False)
        return [*facts, ("Needs", str(error).removeprefix(f"{file}: "))], draw
    except NoDelayUnitError as error:
        summed = replace(source, hints=replace(source.hints, frame="sum"))
        facts, draw = _map(file, summed, energy, calibrated)
        return [*facts, ("Needs", str(error).removeprefix(f"{file}: "))], draw
    title = file.name
    if stack.size > 1 and index is not None:
        title += f", slice {index}"
        facts.append(("Shown", f"slice {index}; choose with --slice, and in a run with map.slice"))
    energy = energy or one.kinetic_energy
    if one.from_angles and energy is None:
        calibrated = False
        facts.append(("Needs", "beam.kinetic_energy, to take the angles to momenta"))
    if calibrated:
        one = source.placed(one, energy)
    facts.append(("Pixels", f"{one.kx.size} along k_x, {one.ky.size} along k_y"))
    for name, k in (("k_x", one.kx), ("k_y", one.ky)) if calibrated else ():
        facts.append((name, f"{k[0]:.4g} to {k[-1]:.4g} 1/Å, step {np.diff(k).mean():.3g}"))
    horizon, stated = None, "not in the file; set beam.kinetic_energy or beam.photon_energy"
    if energy is not None:
        horizon = wavenumber(energy) if calibrated else None
        stated = f"{energy:.5g} eV, horizon at {wavenumber(energy):.3g} 1/Å"
    elif stack.axis.of_photons:
        stated = "follows from the photon energy; see beam.binding_energy and beam.work_function"
    facts += [("Kinetic energy", stated), ("Intensity", _intensities(one.intensity))]
    centre = symmetry_centre(one) if calibrated else None
    facts += _instrument(file)
    facts += [("Centre", _about_centre(centre))] * calibrated
    facts += [("Note", note) for note in one.notes if calibrated or "k_max" not in note]
    draw = partial(map_figure, one, title, calibrated=calibrated, centre=centre, horizon=horizon)
    return facts, draw


def _instrument(file: Path) -> Facts:
    words = [
        f"{key}={value if isinstance(value, str) else format(value, '.10g')}"
        for key, value in stated_instrument(file).items()
    ]
    return [("Instrument", " ".join(words))] * bool(words)


def _about_centre(centre: tuple[float, float] | None) -> str:
    if centre is None:
        return "not found, since no half turn near zero leaves this map alike; a run fits it"
    x, y = centre
    found = f"{x:z.3f}, {y:z.3f} 1/Å by the map's symmetry"
    if np.hypot(x, y) < _USUAL_OFFSET:
        return f"{found}; a run fits it"
    return (
        f"{found}. A tilted molecule shifts it too. If it is k = 0, start a run there: "
        f"detector.centre_x={x:z.2f} detector.centre_y={y:z.2f} "
        "'fit=[detector.centre_x,detector.centre_y]'"
    )


def _intensities(intensity: np.ndarray) -> str:
    values = intensity[np.isfinite(intensity)]
    if not values.size:
        return "no pixel was measured"
    counts = values.min() >= 0 and np.array_equal(values, np.rint(values))
    parts = [f"{values.min():.4g} to {values.max():.4g}"]
    parts += [f"whole numbers that sum to {values.sum():.0f}"] * bool(counts)
    for what, count in (
        ("unmeasured", intensity.size - values.size),
        ("negative", sum(values < 0)),
    ):
        parts += [f"{count} pixels {what}"] * bool(count)
    return "; ".join(parts)


def _atoms(file: Path, index: int | None, select: Selection) -> Findings:
    kind, molecule = geometry_format(read_text(file), file) or "XYZ", read_geometry(file, select)
    facts = [("Format", kind), *_geometry(molecule)]
    if kind not in ("cube", *ORBITAL_SETS):
        return facts, partial(molecule_figure, molecule, title=file.name)
    try:
        found = read_orbitals(file, select)
    except InputError as error:
        facts.append(("No orbital", str(error).removeprefix(f"{file}: ")))
        return facts, partial(molecule_figure, molecule, title=file.name)
    count = len(found.energies) if isinstance(found, OrbitalSet) else len(found)
    if index is not None and not 0 <= index < count:
        raise InputError(f"{file}: there is no orbital {index}: they run from 0 to {count - 1}.")
    orbital: Orbital | GridOrbital
    if isinstance(found, OrbitalSet):
        index = max(found.homo, 0) if index is None else index
        orbital = Orbital(found.basis, found.coefficients[:, index])
        facts += _levels(found)
    else:
        orbital = found[index := index or 0]
        facts += _grid(orbital)
    facts += [("Shown", f"orbital {index} of 0 to {count - 1}; choose with --slice")] * (count > 1)
    title = f"{file.name}, orbital {index}" if count > 1 else file.name
    return facts, partial(orbitals_figure, {title: orbital})


def _geometry(molecule: Molecule) -> Facts:
    counts = Counter(molecule.symbols)
    order = sorted(counts, key=lambda symbol: (symbol != "C", symbol != "H", symbol))
    formula = "".join(f"{symbol}{counts[symbol] if counts[symbol] > 1 else ''}" for symbol in order)
    low, high = (end(molecule.positions, axis=0).round(2) + 0.0 for end in (np.min, np.max))
    spans = (f"{name} {a:.2f} to {b:.2f}" for name, a, b in zip("xyz", low, high, strict=True))
    return [
        ("Molecule", f"{formula}: {len(molecule.symbols)} atoms, {len(molecule.bonds())} bonds"),
        (
            "Electrons",
            f"{molecule.electrons}, {molecule.unpaired} unpaired; charge {molecule.charge}",
        ),
        ("Extent", f"{', '.join(spans)} Å"),
    ]


def _levels(found: OrbitalSet) -> Facts:
    kind = "Cartesian" if found.basis.cart else "spherical"
    facts = [("Basis", f"{found.basis.nao} {kind} functions")]
    for name, index in (("HOMO", found.homo), ("LUMO", found.homo + 1)):
        if 0 <= index < len(found.energies) and found.energies.any():
            facts.append((name, f"orbital {index} at {found.energies[index]:.2f} eV"))
    return facts


def _grid(orbital: GridOrbital) -> Facts:
    steps = ", ".join(f"{step:.3f}" for step in np.linalg.norm(orbital.axes, axis=1))
    norm = np.sum(orbital.values**2) * abs(np.linalg.det(orbital.axes)) / BOHR**3
    return [
        ("Grid", f"{' x '.join(map(str, orbital.values.shape))} points, steps {steps} Å"),
        ("Norm", f"{norm:.4f}"),
    ]
