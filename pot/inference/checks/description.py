"""Does an orbital fit only because the measurement was described wrongly?

With enough coefficients, a map with swapped axes or a wrong energy is fitted well by an orbital
that no molecule has. So the common slips are tried, starting from Hückel's orbitals.
"""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from pot.inference.checks.verdict import Doubt
from pot.inference.model.forward import Forward, Shape
from pot.inference.search.bonding import best_templates
from pot.inference.search.joint_fit import Joint, fit_jointly
from pot.inference.search.selection import BASIS_MISFIT, CLOSE
from pot.physics.molecules.huckel import energy_spread

_SUSPECT = 2.0  # eV of energy spread; most real orbitals have less, and are spared the search
_FOREIGN = 7.0  # eV; computed valence orbitals of small molecules stay below 6
_MATTERS = 0.03  # MO-error between two answers
_HOPELESS = 60.0  # nats behind after a quick fit
# Nats that the evidence charges each background term for a prior far wider than any background.
_WIDE_PRIOR = 5.0


def setup_doubts(joint: Joint) -> list[Doubt]:
    if joint.fit.exact:
        return []
    spread = _spread(joint)
    if not joint.fit.misfit and spread < _SUSPECT:
        return []
    finding = _better_description(joint)
    if finding is None and spread > _FOREIGN:
        finding = "The orbital mixes bonding and antibonding parts far more than real ones do."
    advice = "Check how the measurement is described, and compare with task=identify."
    return [Doubt("ambiguous", f"{finding} {advice}")] if finding else []


def _spread(joint: Joint) -> float:
    return max(energy_spread(joint.space.atomic, vector) for vector in joint.vectors)


def _better_description(joint: Joint) -> str | None:
    """In words, another orbital that has a better claim to the map."""
    held = joint.forward.held_at(joint.theta)
    # The best score among fits that agree with the result, and those that do not.
    bar, rivals, natural = np.inf, [], None
    for what, forward, theta in [("", held, held.start()), *_slips(held)]:
        for other in _refits(joint, forward, theta):
            if (change := max(joint.distances(other))) < _MATTERS:
                bar = min(bar, _score(other))
                continue
            rivals.append((_score(other) + CLOSE * bool(what), change, what))
            if not what and _is_more_natural(other, joint):
                natural = (
                    f"An orbital that follows the bonding, an MO-error of {change:.2f} from this "
                    "one, misses the map by no more than a small basis can."
                )
    if not rivals or min(rivals)[0] > bar:
        return natural
    _, change, what = min(rivals)
    how = f"with {what}" if what else "and follows the bonding; the map may hold both"
    return f"Another orbital, an MO-error of {change:.2f} from this one, fits better {how}."


def _is_more_natural(other: Joint, joint: Joint) -> bool:
    """Where the model is at fault anyway, an odd orbital gains nothing by a closer fit."""
    if not (joint.fit.misfit and _spread(other) < _SUSPECT < _spread(joint) / 2):
        return False
    return max(noise.misfit for noise in other.fit.noise_seen()) < BASIS_MISFIT


def _score(joint: Joint) -> float:
    terms = sum(channel.background.shape[1] for channel in joint.fit.model.channels)
    return joint.fit.surprise - _WIDE_PRIOR * terms


def _refits(joint: Joint, forward: Forward, theta: np.ndarray) -> Iterator[Joint]:
    """Fits under the joint's noise: from its orbitals, and from Hückel's with either prior."""
    space, noises = joint.space, joint.fit.noises
    first, *others = forward.experiment.labels
    starts = [(joint.subspaces, joint.vectors, theta)]
    for leading in best_templates(forward.only(first), space, theta, 2, search=True):
        templates = [leading] + [
            best_templates(forward.only(label), space, leading.theta, 1, search=False)[0]
            for label in others
        ]
        vectors = [template.vector for template in templates]
        starts.append(([template.anchored for template in templates], vectors, leading.theta))
        starts.append(([template.plain for template in templates], vectors, leading.theta))
    fits = [fit_jointly(forward, space, *s, hold=True, noises=noises, rounds=2) for s in starts]
    # Moving θ is slow, so only the best fit that agrees, and the best that does not, go on.
    for agrees in (True, False):
        alike = [found for found in fits if (max(joint.distances(found)) < _MATTERS) == agrees]
        best = min(alike, key=_score, default=None)
        if best and (not theta.size or _score(best) < _score(joint) + _HOPELESS):
            start = best.subspaces, best.vectors, best.theta
            yield fit_jointly(forward, space, *start, noises=noises, rounds=3)


def _slips(held: Forward) -> Iterator[tuple[str, Forward, np.ndarray]]:
    """Other descriptions of the measurement, each in words and with its starting θ."""
    experiment, instrument = held.experiment, held.experiment.instrument
    slips = {
        "the molecule turned about the surface normal (sample.psi)": _changed(
            held, ("sample.psi",)
        ),
        "k_x and k_y swapped": _mirrored(held, np.array([1.0, -1.0, 0.0])),
        "k_x reversed": _mirrored(held, np.array([1.0, 0.0, 0.0])),
        "k_y reversed": _mirrored(held, np.array([0.0, 1.0, 0.0])),
        "a tilt (sample.theta)": _changed(held, ("sample.theta",)),
        "more blur (detector.blur)": _changed(held, blur=np.hypot(instrument.blur, 0.17)),
        "a higher kinetic energy": _at_energy(held, 1.3),
        "a lower kinetic energy": _at_energy(held, 0.8),
    }
    if instrument.analyser == "none":
        slips["detector.analyser=toroidal"] = _changed(held, analyser="toroidal")
        light = ("beam.incidence", "beam.azimuth")
        slips["detector.analyser=microscope"] = _changed(held, light, analyser="microscope")
    if instrument.rotations == 1:
        slips |= {f"sample.rotations={n}": _changed(held, rotations=n) for n in (3, 4)}
    if (experiment.options.background or 0) < 4:
        slips["a smooth background (map.background)"] = held.with_background(4)
    for what, forward in slips.items():
        yield what, forward, forward.start()
    # Stretching the molecule changes the map as stretching the momenta does.
    offsets = experiment.molecule.positions - experiment.molecule.centre
    stretched = replace(held, shape=Shape(offsets[None], np.array([[0.1**-2]]), rigid=True))
    for stretch in (-0.08, 0.08):
        yield "another scale of the k axes (map.k_max)", stretched, np.array([stretch])


def _changed(forward: Forward, fit: tuple[str, ...] = (), **settings: Any) -> Forward:
    """With these settings of the instrument, and with only `fit` left free."""
    experiment = forward.experiment
    instrument = replace(experiment.instrument, **settings)
    options = replace(experiment.options, fit=fit)
    return forward.altered(instrument=instrument, options=options)


def _mirrored(forward: Forward, normal: np.ndarray) -> Forward:
    """A mirror image of the map: as ψ(-k) is as bright as ψ(k), a half turn about the normal."""
    turn = Rotation.from_rotvec(np.pi * normal / np.linalg.norm(normal))
    turn = Rotation.from_matrix(forward.experiment.instrument.orientation()) * turn
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Gimbal lock")  # any of the equal angles will do
        phi, theta, psi = turn.as_euler("ZXZ", degrees=True)
    return _changed(forward, phi=phi, theta=theta, psi=psi)


def _at_energy(forward: Forward, factor: float) -> Forward:
    observations = tuple(
        replace(one, pixels=replace(one.pixels, kinetic_energy=factor * one.pixels.kinetic_energy))
        for one in forward.experiment.observations
    )
    return forward.altered(observations=observations)
