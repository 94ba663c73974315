"""What erlab's attributes mean for an array's axes. `angles` applies those of the sample."""

from dataclasses import replace

from pot.errors import InputError
from pot.formats.maps.axes import DEEPEST_VALENCE, Axis
from pot.formats.maps.stack import Raw

_WORK_FUNCTIONS = ("analyzer_work_function", "sample_workfunction")  # the first holds
_USUAL = 4.5  # eV, which erlab takes without either


def as_in_erlab(raw: Raw, dimensions: list[str]) -> Raw:
    """With the angles' scales, and the kinetic energy hv − work function + eV, as of erlab 3.28."""
    stated, axes, notes = raw.stated, dict(zip(dimensions, raw.axes, strict=True)), list(raw.notes)
    given = [stated[key] for key in _WORK_FUNCTIONS if key in stated]
    configured = stated.get("configuration") in (1, 2, 3, 4)
    if not configured and not (given and "hv" in stated):
        return raw
    for name in ("alpha", "beta") * configured:  # PyARPES shares the energies, but has radians
        if (axis := axes.get(name)) is None or axis.values is None:
            continue
        if (scale := stated.get(f"{name}_scale", 1.0)) <= 0:
            raise InputError(f"its {name}_scale is {scale:g}, and must be positive.")
        axes[name] = Axis(name, axis.unit or "deg", scale * axis.values)
        notes += [f"The file's {name}_scale of {scale:g} was applied."] * (scale != 1)
    fermi_level = None
    if "eV" in axes and (energies := axes["eV"].electronvolts) is not None:
        kinetic = energies.min() > (0 if energies.size > 1 else DEEPEST_VALENCE)
        axes["eV"] = Axis("kinetic energy" if kinetic else "E-EF", "eV", energies)
        work_function = next(iter(given), _USUAL)
        if not kinetic and stated.get("hv", 0) - work_function + min(energies.min(), 0) > 0:
            fermi_level = stated["hv"] - work_function
            notes.append(
                f"The kinetic energy follows from the file's hv of {stated['hv']:g} eV and "
                f"{'its' if given else 'an assumed'} work function of {work_function:g} eV."
            )
    return replace(raw, axes=tuple(axes.values()), notes=tuple(notes), fermi_level=fermi_level)
