"""What an axis is, judged by its name and unit."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pot.errors import InputError
from pot.physics.photoemission.data.energy_stack import ABOVE_FERMI, BINDING, KINETIC
from pot.physics.units import BOHR

# Length units by the factor that takes their inverse to 1/Å. A character or two outside ASCII is
# an Å in some other code page.
_LENGTHS = {
    r"a|aa|ang|angs|angstroe?ms?|[^\x00-\x7f]{1,2}": 1.0,
    r"nm|nanomet(er|re)s?": 0.1,
    r"bohrs?|a0|au": 1 / BOHR,
    r"m|met(er|re)s?": 1e-10,
}
_ENERGIES = {"ev": 1.0, "mev": 1e-3, "kev": 1e3, "electronvolt": 1.0}
TIMES = {"as": 1e-3, "fs": 1.0, "ps": 1e3, "ns": 1e6, "s": 1e15}  # in fs
TRAVELS = {"um": 1e-3, "mm": 1.0}  # of a delay stage, in mm
_SPELT_OUT = {
    r"(a|f|p|n|)(?:tto|emto|ico|ano)?sec(?:ond)?s?": r"\1s",
    r"millimet(?:er|re)s?": "mm",
    r"μm|micron|micromet(?:er|re)s?": "um",
}
_DELAY_NAME = r"delay|pumpprobe|^(t|dt|δt|tau|τ|time)$"
_NUMBER = r"\d+(?:[.,]\d*)?(?:e[-+]?\d+)?"
_ANGLE_NAME = r"angle|theta|phi|psi|alpha|beta|polar(?!i[sz])|azimuth|tilt|deflect|deg|[αβθφϕψ]"
_MOMENTUM_NAME = r"^[kp][xy12]?$|^[xy]k$|^k[xy]|^k(par|perp|\|\||∥)|momentum|wavevector"
_KINETIC_NAME = r"kinetic|ekin|^(ek|ke|kinenergy)$"
_PHOTON_NAME = r"photon|excit|^(hv|hnu|hν)$"
_OTHER_ENERGY_NAME = rf"bind|fermi|^(be|eb|ef|eef)$|{_PHOTON_NAME}"
DEEPEST_VALENCE = 15.0  # eV; an unspecified energy above it is no frontier orbital's binding energy


@dataclass(frozen=True, eq=False)
class Axis:
    """One dimension of an array, as the file describes it."""

    name: str = ""
    unit: str = ""
    values: np.ndarray | None = None
    stated_scale: str | None = None  # of an energy, if the user has said which

    @classmethod
    def labelled(cls, label: Any, values: Any = None, unit: Any = "") -> "Axis":
        """An axis whose label may include the unit: 'kx (1/nm)', 'kx / Å⁻¹', 'kx_invA', 'deg',
        'deg (theta_y)'."""
        name, unit = as_text(label), as_text(unit)
        if not name:
            name, unit = unit, ""
        first = re.fullmatch(r"(.+?)\s*[(\[](.+)[)\]]", name)
        if first and _is_unit(first[1]) and not _is_unit(first[2]):  # as SPECS's Prodigy has it
            name, unit = first[2], unit or first[1]
        if _is_unit(name):
            name, unit = "", unit or name
        splits = [(name[: m.start()], name[m.start() :]) for m in re.finditer(r"[(\[ _/,]", name)]
        for head, tail in splits:
            tail = re.sub(r"^[\s_/,]*(in )?", "", tail)
            bracketed = re.fullmatch(r"[(\[](.*)[)\]]", tail)
            if head and (_is_unit(tail) or (bracketed and _plain(tail) not in ("x", "y"))):
                name, unit = head.strip(), unit or (bracketed[1] if bracketed else tail)
                break
        return cls(name, unit, None if values is None else np.asarray(values, dtype=float))

    @property
    def kind(self) -> str:
        """momentum, angle, energy, pixel, unknown (the file does not say) or other."""
        name, unit = _plain(self.name), _plain(self.unit)
        if re.fullmatch(r"°|º|deg.*|m?rad.*", unit):
            return "angle"
        if unit in _ENERGIES:
            return "energy"
        if re.fullmatch(r"px|pix.*|index|channels?", unit):
            return "pixel"
        if self.to_inverse_angstrom is not None:
            return "other" if name == "kz" else "momentum"
        if unit not in ("", "1", "none"):
            return "other"
        if re.search(_ANGLE_NAME, name):
            return "angle"
        if re.search(f"energy|^e$|{_KINETIC_NAME}|{_OTHER_ENERGY_NAME}", name):
            return "energy"
        if re.search(_MOMENTUM_NAME, name):
            return "momentum"
        if re.search(r"pixel|index|channel", name):
            return "pixel"
        generic = r"[xyz]?|(phony)?(dim|ax|axis)\d*|rows?|col(umn)?s?|[xy]axis"
        return "unknown" if re.fullmatch(generic, name) else "other"

    @property
    def of_photons(self) -> bool:
        return self.kind == "energy" and bool(re.search(_PHOTON_NAME, _plain(self.name)))

    @property
    def delay_unit(self) -> str | None:
        """A key of TIMES or TRAVELS, if its unit is one."""
        unit = _plain(self.unit)
        for pattern, short in _SPELT_OUT.items():
            unit = re.sub(f"^(?:{pattern})$", short, unit)
        return unit if unit in TIMES | TRAVELS else None

    @property
    def of_delays(self) -> bool:
        """Between pump and probe: neither a time of day, nor a place on the sample."""
        name, unit = _plain(self.name), self.delay_unit
        if unit in TRAVELS:
            return bool(re.search(f"stage|{_DELAY_NAME}", name))
        if unit == "s":
            return self.values is not None and bool(np.ptp(self.values) < 1e-6)
        return bool(unit or (re.search(_DELAY_NAME, name) and not _plain(self.unit)))

    @property
    def direction(self) -> str | None:
        """x or y, where the name tells."""
        found = re.search(
            r"^(?:k|p|momentum)?([xy])(?:axis|k|momentum)?$|k([xy])", _plain(self.name)
        )
        return (found[1] or found[2]) if found else None

    @property
    def to_inverse_angstrom(self) -> float | None:
        """The factor that converts the values, or None if the unit is not a momentum's."""
        if _plain(self.unit) == "au" and re.search(_MOMENTUM_NAME, _plain(self.name)):
            return 1 / BOHR
        return _inverse_length(self.unit)

    @property
    def electronvolts(self) -> np.ndarray | None:
        if self.kind != "energy" or self.values is None:
            return None
        return self.values * _ENERGIES.get(_plain(self.unit), 1.0)

    @property
    def degrees(self) -> np.ndarray:
        """The values, if they are angles; without a unit, as they are."""
        if self.values is None:
            raise InputError(f"the axis {self} has no values to take as angles.")
        radians = re.match("(m?)rad", _plain(self.unit))
        return np.degrees(self.values) / (1000 if radians[1] else 1) if radians else self.values

    @property
    def kinetic(self) -> bool | None:
        """Whether the name says that the energy is kinetic; None if it leaves that open."""
        if re.search(_KINETIC_NAME, _plain(self.name)):
            return not re.search(r"ef$|fermi", _plain(self.name))
        return None if _plain(self.name) in ("", "e", "energy", "energies", "z") else False

    @property
    def scale(self) -> str | None:
        """Which energy of the electrons it gives, if any. Where the name leaves the sign open,
        the values tell: the occupied states, and so most slices, lie below the Fermi level."""
        name, energies = _plain(self.name), self.electronvolts
        if self.stated_scale or energies is None or self.of_photons:
            return self.stated_scale
        if self.kinetic:  # sed also calls it so once it counts from the Fermi level
            return KINETIC if energies.min() > 0 else ABOVE_FERMI
        if not re.search("bind|^(be|eb)$|^(ef|efermi|fermi)e$|below", name):
            if re.search("ef$|fermi", name):
                return ABOVE_FERMI
            if energies.min() > DEEPEST_VALENCE:
                return KINETIC
        return BINDING if energies.min() + energies.max() > 0 else ABOVE_FERMI

    def __str__(self) -> str:
        return f"'{self.name}' in {self.unit}" if self.name and self.unit else repr(self.title)

    @property
    def title(self) -> str:
        return self.name or self.unit or "unnamed"


def check_length(axis: Axis, size: int) -> None:
    if axis.values is not None and axis.values.shape != (size,):
        raise InputError(
            f"the axis {axis} has {axis.values.size} values, but the data have {size} along it."
        )


def as_text(value: Any) -> str:
    """A string from however HDF5, NumPy or Igor store one."""
    if isinstance(value, np.ndarray):
        value = value.item() if value.size == 1 else ""
    if isinstance(value, bytes):
        try:
            value = value.decode()
        except UnicodeDecodeError:
            value = value.decode("cp1252", errors="replace")
    return "" if value is None else str(value).strip("\0\"' \t")


def stated_energy(metadata: Mapping[str, Any]) -> float | None:
    """The kinetic energy in eV among a file's single values, if there is one."""
    for key, value in metadata.items():
        axis = Axis.labelled(key)
        if re.fullmatch(r"kineticenergy|ekin|ekinetic|ek|ke|kinenergy", _plain(axis.name)):
            found = re.fullmatch(rf"({_NUMBER})\s*(ev)?", as_text(value).lower())
            if found and (energy := float(found[1].replace(",", "."))):
                return energy * _ENERGIES.get(_plain(axis.unit), 1.0)
    return None


def stated_numbers(metadata: Mapping[str, Any]) -> dict[str, float]:
    """The finite numbers among a file's single values."""
    arrays = {str(key): np.asarray(value) for key, value in metadata.items()}
    numbers = {
        k: float(v.item()) for k, v in arrays.items() if v.size == 1 and v.dtype.kind in "fiu"
    }
    return {key: value for key, value in numbers.items() if np.isfinite(value)}


def noted_energy(text: str) -> float | None:
    """The kinetic energy in eV among the `key = value` pairs of a title or a note."""
    pair = rf"(?i)([a-z][\w ()\[\]]{{0,40}}?)\s*[=:]\s*({_NUMBER})(?: *ev)?"
    return stated_energy(dict(re.findall(pair, text.replace("\\r", "\n"))))


def noted_units(text: str) -> set[str]:
    """The units of momentum that a title mentions."""
    words = re.split(r"[\s=:;,()\[\]]+", text)
    found = {
        _inverse_length(word): word for word in words if re.search(r"^1/|[-−^⁻]\{?-?[1¹]", word)
    }
    return {word.rstrip(".") for factor, word in found.items() if factor}


def _plain(text: str) -> str:
    """Lower case, without spacing, punctuation or markup, and with A for every form of Å."""
    text = unicodedata.normalize("NFKC", text.replace("Ã…", "A").replace("º", "°"))
    text = re.sub(r"\\[SMB]|\\mathrm|\\text|</?su[pb]>", "", text).lower().replace("å", "a")
    return re.sub(r"[\s_.,^*${}()\[\]\\−–-]", "", text.replace("ö", "o"))


def _inverse_length(unit: str) -> float | None:
    for length, factor in _LENGTHS.items():
        inverse = rf"(1/|/|inv|inverse|per|1over|reciprocal)({length})|({length})(1|inv)"
        if re.fullmatch(inverse, _plain(unit)):
            return factor
    return None


def _is_unit(text: str) -> bool:
    plain = _plain(text)
    known = plain in _ENERGIES or plain in ("deg", "degree", "degrees", "°", "rad", "mm", "au")
    return (
        known
        or plain in ("fs", "ps", "ns")
        or (_inverse_length(text) is not None and plain[:1] not in "αβθφψ")
    )
