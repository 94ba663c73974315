"""The defaults that depend on other keys. They are filled in once, so that snapshots state them.

A simulation knows its truth, and keeps the paper's defaults of `keys.py`; so does method=paper. For
a file under method=refined, what is not stated of the measurement is `auto`.
"""

from collections.abc import Collection
from typing import Any

from pot.errors import InputError
from pot.settings.keys import FINDABLE, MoleculeSettings, Settings, as_tuple
from pot.settings.tasks import GOALS

_PAPERS_KINETIC_ENERGY = 55.0
_SPACING = 0.5  # eV between the levels of a simulated stack


def following(settings: Settings, stated: Collection[str]) -> dict[str, Any]:
    """The values that follow from the `stated` keys, by their dotted keys."""
    if settings.validation.case is not None:
        return _of_a_case(settings, settings.validation.case)
    beam = settings.beam
    if beam.kinetic_energy is not None and beam.photon_energy is not None:
        raise InputError("Set beam.kinetic_energy or beam.photon_energy, not both.")
    found = _of_any_run(settings)
    if settings.map.file is None:
        return found | _of_a_simulation(settings)
    if settings.method == "paper":
        return found
    return found | _of_a_measurement(settings, stated)


def _of_a_case(settings: Settings, number: int) -> dict[str, Any]:
    """A case of the validation brings its own settings. These two are only for the tables."""
    from pot.campaign.cases import case_of  # with NumPy, which a plan does without

    case, blank = case_of(number), Settings()
    task = "decompose" if case.stack else "reconstruct"
    own = Settings(task=task, molecule=MoleculeSettings(name=case.molecule))
    for name, value in settings:
        free = name in ("validation", "tracking", "runner", "search")
        if not free and value not in (getattr(blank, name), getattr(own, name)):
            raise InputError(f"validation.case brings its own settings, so leave out `{name}`.")
    return {"task": task, "molecule.name": case.molecule}


def _of_any_run(settings: Settings) -> dict[str, Any]:
    task, found = settings.traits, dict[str, Any]()
    if settings.prior.symmetry is None:
        found["prior.symmetry"] = "auto" if settings.method == "refined" else "none"
    if settings.basis.name == "auto":
        found["basis.name"] = "sto-3g"
    if settings.reference.method is None and not (task.needs_stack and settings.map.file):
        found["reference.method"] = "hf"
    if settings.orbital is None:
        found["orbital"] = "HOMO"
    if task.plans and settings.plan.precision is None:
        found["plan.precision"] = GOALS[settings.plan.goal].precision
    return found


def _of_a_simulation(settings: Settings) -> dict[str, Any]:
    task, beam, found = settings.traits, settings.beam, dict[str, Any]()
    if beam.kinetic_energy is None and beam.photon_energy is None:
        found["beam.kinetic_energy"] = _PAPERS_KINETIC_ENERGY
    lines, pumped = as_tuple(settings.spectrum.energies), settings.spectrum.delays is not None
    if (task.needs_stack or pumped) and not lines:
        count = len(as_tuple(settings.orbital) or task.orbitals)
        if pumped and settings.orbital is None:
            count += 1
        lines = tuple(_SPACING * -i for i in range(count))
        found["spectrum.energies"] = list(lines)
    if settings.orbital is None:
        usual = [f"HOMO-{i}" if i else "HOMO" for i in range(len(lines))] or list(task.orbitals)
        if pumped:
            usual = ["LUMO", *usual[:-1]]
        several = len(usual) > 1 and (lines or not settings.reference.file)
        found["orbital"] = usual if several else usual[0]
    return found


def _of_a_measurement(settings: Settings, stated: Collection[str]) -> dict[str, Any]:
    settled = {*stated, *_implied(settings, stated)}
    found: dict[str, Any] = {key: "auto" for key in FINDABLE if key not in settled}
    if settings.basis.name == "auto" and settings.traits.seeks_orbitals:
        found["basis.name"] = "minao"
    if "reference.method" not in stated and _takes_xtb(settings):
        found["reference.method"] = "xtb"
    return found


def _implied(settings: Settings, stated: Collection[str]) -> set[str]:
    """The findable keys that keep the paper's default, because of what else is stated."""
    sample, analyser = settings.sample, settings.detector.analyser
    # `auto` might find no blur or spread, and then report none.
    found: set[str] = {key for key in settings.fit if key in ("detector.blur", "sample.spread")}
    if "detector.analyser" in stated and analyser in ("toroidal", "none"):
        found |= {"beam.polarisation", "beam.azimuth"}
        if analyser == "none":
            found.add("beam.incidence")
    turns = {"sample.phi": sample.phi, "sample.psi": sample.psi}
    tilted = sample.theta != "auto" and any(theta % 180 for theta in as_tuple(sample.theta))
    # Without a tilt φ and ψ are the same turn, so finding the one would undo the other.
    if not tilted and any(key in stated and angle != "auto" for key, angle in turns.items()):
        found |= set(turns)
    if sample.turn is not None:
        found |= set(turns)
    if sample.tilt is not None:
        found |= {"sample.phi", "sample.theta"}
    listed = any(len(as_tuple(angle)) > 1 for angle in (*turns.values(), sample.turn))
    if settings.traits.takes_stack and listed:
        found |= {"sample.rotations", "sample.mirror"}  # the list gives the layer's domains
    if isinstance(sample.weights, list) and "sample.rotations" in stated:
        found.add("sample.mirror")
    if isinstance(sample.weights, list) and "sample.mirror" in stated:
        found.add("sample.rotations")
    if settings.structure.files is not None:  # each model's file says how it lies on the surface
        found.add("sample.theta")
        if not tilted:
            found.add("sample.phi")
    return found


def _takes_xtb(settings: Settings) -> bool:
    """Whether xTB gives the candidates or the results' names. It takes a second, and orders a
    metal complex's levels rightly; but it has a basis of its own."""
    reference = settings.reference
    if reference.basis is not None:
        return False
    if not settings.traits.ranks:
        return reference.file is None
    computes = reference.file is None or settings.molecule.others is not None
    return computes and settings.basis.name == "auto"
