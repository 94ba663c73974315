"""What is `auto`, for the tasks whose own hypotheses leave no room to search for it.

The search for a description takes one rigid molecule in one orientation. So a shape, a series of
orientations or a mixed layer gets a first search of that kind. The task then holds its choices,
such as the analyser and the domains, and fits its angles and widths again.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation
from scipy.special import softmax

from pot.inference.assumptions import ASSUME
from pot.inference.data.experiment import Experiment
from pot.inference.descriptions import description_rows
from pot.inference.model.components import KnownLevel
from pot.inference.model.fit import Fit
from pot.inference.model.hypotheses import Hypotheses, descriptions_of
from pot.inference.model.parameters import ORIENTATION
from pot.inference.model.search_space import build_space
from pot.inference.model.unstated import Unstated
from pot.inference.posterior import Posterior
from pot.inference.refined import any_orbital, result_of, seek_orbitals
from pot.inference.results import DescriptionRow, Result
from pot.inference.search.infer import Search, Start, guesses_of, infer
from pot.inference.search.mixtures import mixtures, single_levels
from pot.inference.verdict import Finding, judged
from pot.physics.molecules.molecule import Molecule
from pot.physics.molecules.orbital import atoms_of
from pot.physics.parallel import MapFunction
from pot.physics.photoemission.final_state.either_wave import EitherWave
from pot.physics.photoemission.final_state.plane_wave import PlaneWave
from pot.physics.photoemission.forward import Forward
from pot.physics.photoemission.layer.layer import euler_angles
from pot.physics.photoemission.setup import Setup
from pot.tasks.identify import seek_levels

_FINAL_STATE = "beam.final_state"


@dataclass(frozen=True, eq=False)
class Described:
    """An experiment in which nothing is `auto` any more."""

    experiment: Experiment
    given: Experiment  # as the user left it
    rows: tuple[DescriptionRow, ...] = ()  # that the first search weighed, its result first

    def told(self, result: Result) -> Result:
        """The task's result, with the description that it rests on and the doubt about that."""
        sought = self.given.options.unstated
        if not sought:
            return result
        setups = result.setups or self.experiment.setups
        keys = [key for key in sorted(sought) if _has_effect(key, setups[0])]
        typed = " ".join(f"{key}={_typed(key, setups)}" for key in keys)
        result = replace(result, notes=(*result.notes, f"A first search led to {typed}."))
        if result.structure and self._hides_the_side(setups):
            result = _without_a_side(result)
        if not self.rows:
            return result
        first, *others = self.rows
        if not several_orientations(self.given):  # a row has room for one
            (row,) = description_rows(self.given, [(setups[0], 1.0)])
            row = replace(row, probability=first.probability)
            result = replace(result, descriptions=(row, *others))
        if first.probability >= ASSUME.confidence:
            return result
        doubt = (
            "The result rests on one description of the measurement, whose probability is "
            f"{first.probability:.0%}. State what you know of sample.*, detector.* and beam.*."
        )
        return judged(result, [Finding("ambiguous", doubt)])

    def _hides_the_side(self, setups: Sequence[Setup]) -> bool:
        """In a plane wave, a molecule that is turned by 180° in its plane and bent the other way
        has the same maps. So a turn that had to be found leaves open which way it bends."""
        sought, flat = self.given.options.unstated, not any(one.layer.tilted for one in setups)
        turns = "sample.phi" in sought or (flat and "sample.psi" in sought)
        return turns and all(map(self.experiment.final_state.keeps_inversion, setups))


def _without_a_side(result: Result) -> Result:
    if result.details["up_or_down_unknown"]:
        return result
    note = (
        "Turned by 180° in its plane and bent the other way, the molecule gives the same maps. To "
        "tell up from down, state sample.psi."
    )
    details = result.details | {"up_or_down_unknown": True}
    return replace(result, notes=(*result.notes, note), details=details)


def several_orientations(experiment: Experiment) -> bool:
    """Whether its maps, or the parts of its layer, have orientations of their own."""
    setups = experiment.setups
    return len(setups) > len(experiment.observations) or len({one.layer for one in setups}) > 1


def for_maps(
    experiment: Experiment, geometries: Sequence[Molecule], map_function: MapFunction
) -> Described:
    """From any orbital, on that one of the rigid geometries which fits best."""
    if not experiment.options.unstated:
        return Described(experiment, experiment)
    first = _most_tilted(experiment) if several_orientations(experiment) else experiment
    if first.options.symmetry != "none":  # a named irrep may be that of a deformed molecule
        first = replace(first, options=replace(first.options, symmetry="auto"))
    posteriors = []
    for molecule in geometries:
        own = replace(first, molecule=molecule)
        own.prepare(map_function)
        hypotheses = any_orbital(own, build_space(molecule, own.options))
        posteriors.append(seek_orbitals(own, hypotheses, last=())[0])
    posterior = min(posteriors, key=lambda one: one.best.neg_log_evidence)
    setups = [one.changed(**_found(posterior.best)) for one in experiment.setups]
    row, *others = result_of(posterior, []).descriptions
    row = replace(row, probability=row.probability * _agreeing(posterior, posteriors))
    return Described(held(experiment, setups), experiment, (row, *others))


def _agreeing(chosen: Posterior, each: Sequence[Posterior]) -> float:
    """The probability of the geometries that lead to the chosen one's description. Another one
    would lose under that description, however well it fits under its own."""
    unstated, ours = Unstated(chosen.best.model.experiment), chosen.best.setups[0]
    weights = softmax([-one.best.neg_log_evidence for one in each])
    return float(weights @ [not unstated.differ(ours, one.best.setups[0]) for one in each])


def for_a_layer(experiment: Experiment, known: tuple[KnownLevel, ...]) -> Described:
    """From the known levels of a layer's parts, in the plane wave unless another is stated.

    A part alone may take the others for its own domains, or for the light's doing. So what the
    parts find alone competes, on the whole layer, with one domain under each kind of light.
    """
    sought = experiment.options.unstated
    if not sought:
        return Described(experiment, experiment)
    plane = replace(
        experiment, options=replace(experiment.options, unstated=sought - {_FINAL_STATE})
    )
    if not plane.options.unstated:
        return Described(held(experiment, experiment.setups), experiment)
    alone = [_found(_alone(plane, known, part)) for part in range(len(plane.setups))]
    turned = [
        one.changed(**{name: own[name] for name in own if f"sample.{name}" in ORIENTATION})
        for one, own in zip(plane.setups, alone, strict=True)
    ]
    lights = {
        plane.setups[0].changed(**light).instrument: light for light in Unstated(plane).lights
    }
    trials = [([one.changed(**light) for one in plane.setups], False) for light in lights.values()]
    for own in alone:
        shared = {name: own[name] for name in own if f"sample.{name}" not in ORIENTATION}
        trials.append(([one.changed(**shared) for one in turned], True))
    posterior = _weighed(plane, known, trials)
    names = list(alone[0])
    setups = [
        one.changed(**{name: fitted[name] for name in names})
        for one, fitted in zip(plane.setups, posterior.best.setups, strict=True)
    ]
    return Described(held(experiment, setups), experiment, result_of(posterior, []).descriptions)


def _most_tilted(experiment: Experiment) -> Experiment:
    """With the map alone that best tells φ from ψ."""
    setups = experiment.setups
    seen = max(
        experiment.observations,
        key=lambda one: abs(np.sin(np.radians(setups[one.number].layer.theta))),
    )
    return replace(
        experiment, observations=(replace(seen, number=0),), setups=(setups[seen.number],)
    )


def _alone(experiment: Experiment, known: tuple[KnownLevel, ...], part: int) -> Fit:
    """The best fit of one part's levels to the whole map."""
    own = tuple(replace(level, part=0) for level in known if level.part == part)
    setup, molecule = experiment.setups[part], atoms_of(own[0].basis)
    return seek_levels(replace(experiment, molecule=molecule, setups=(setup,)), own).best


def _weighed(
    experiment: Experiment,
    known: tuple[KnownLevel, ...],
    trials: Sequence[tuple[list[Setup], bool]],
) -> Posterior:
    """The whole layer under each trial, which is a setup for each part and whether the angles in
    those are nearly right."""
    fits, unstated = [], Unstated(experiment)
    for setups, nearby in trials:
        own = descriptions_of(held(experiment, setups, nearby), apart=ORIENTATION)[-1]
        own = replace(own, odds=sum(map(unstated.odds, setups)) / len(setups))
        hypotheses = Hypotheses(known, (own,), starts=known)
        fits.append(infer(experiment, hypotheses, [single_levels, mixtures]).best)

    def resumed(search: Search) -> list[Start]:
        starts = [search.start(guesses_of(fit), fit.description, fit.theta) for fit in fits]
        return [*(replace(start, close=True) for start in starts), *starts]

    return infer(experiment, hypotheses, [resumed])


def _found(best: Fit) -> dict[str, Any]:
    return found_in(best.setups[0], Unstated(best.model.experiment))


def found_in(setup: Setup, unstated: Unstated) -> dict[str, Any]:
    """What was sought, by its name in a `Setup`. Angles refer to the geometry file."""
    names = [_name(key) for key in sorted(unstated.experiment.options.unstated)]
    found = {name: setup[name] for name in names}
    if unstated.frees_angles:
        found |= _face_up(setup, unstated)
    return found


def _face_up(setup: Setup, unstated: Unstated) -> dict[str, float]:
    """Of the angles that give the same maps, those that keep the file's z most nearly up."""
    alike = unstated.turns_alike(setup)
    turns = alike[np.linalg.det(alike) > 0] @ setup.layer.orientation()
    phi, theta, psi = euler_angles(Rotation.from_matrix(turns[turns[:, 2, 2].argmax()]))
    return {"phi": phi, "theta": round(theta, 3), "psi": psi}


def _name(key: str) -> str:
    return "scattered" if key == _FINAL_STATE else key.partition(".")[2]


def held(experiment: Experiment, setups: Sequence[Setup], nearby: bool = True) -> Experiment:
    """With these setups as stated ones, and with what is continuous in them to be fitted: from
    `nearby`, or else over its whole range."""
    first, options = setups[0], experiment.options
    tilted = any(one.layer.tilted for one in setups)
    matters = {
        "sample.phi": tilted or "sample.psi" not in options.unstated,
        "sample.theta": tilted,
        "sample.psi": True,
        "sample.spread": first.layer.spread > 0,
        "detector.blur": first.detector.blur > 0,
        "beam.incidence": _has_effect("beam.incidence", first),
        "beam.azimuth": _has_effect("beam.azimuth", first),
    }
    again = [key for key in matters if matters[key] and key in options.unstated]
    options = replace(options, fit=(*options.fit, *again), unstated=frozenset())
    if nearby:
        options = replace(options, nearby=frozenset(again))
    state = experiment.final_state
    if isinstance(state, EitherWave):
        state = state.scattered if first.electron.scattered else PlaneWave()
    maps = max(len(setups), len(experiment.observations))
    forward = Forward(state, maps, experiment.forward.accuracy)
    return replace(experiment, setups=tuple(setups), options=options, forward=forward)


def _has_effect(key: str, setup: Setup) -> bool:
    analyser, polarisation = setup.instrument
    if key == "beam.incidence":
        return analyser != "none" and polarisation != "s"
    if key in ("beam.azimuth", "beam.polarisation"):
        return analyser == "microscope"
    return key != "sample.substrate_azimuth" or setup.layer.mirror


def _typed(key: str, setups: Sequence[Setup]) -> str:
    """The key's value as a user would give it."""
    values = [one[_name(key)] for one in setups]
    if key == _FINAL_STATE:
        return "scattered" if values[0] else "plane"
    words = [
        f"{round(one, 2):zg}" if isinstance(one, float) else str(one).lower() for one in values
    ]
    return words[0] if len(set(words)) == 1 else f"[{','.join(words)}]"
