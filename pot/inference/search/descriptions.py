"""Other descriptions of the measurement, as further peaks of the posterior.

A map with swapped axes, a wrong energy or a wrong shape can be fitted by a wrong orbital. So the
common slips compete with what the user has said, each against the odds that it was made.
"""

import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from pot.inference.model.fit import Fit
from pot.inference.model.forward import Forward, Shape
from pot.inference.model.prior import UNSAID, count
from pot.inference.model.search_space import Space
from pot.inference.search.joint_fit import pure, restart, starts_of
from pot.inference.search.orbitals import allowed_blocks, is_strained
from pot.inference.search.starts import Start, Templates, grown
from pot.physics.parallel import progress

_BENT = 2.0  # nats against a bend, which adsorption often causes
_BEND = 0.3  # Å, its usual size
_FOLLOWED = 4  # slips whose first fits go on to their peaks


@dataclass(frozen=True, eq=False)
class Alternative:
    what: str  # to follow "with"
    fit: Fit
    surprise: float  # the fit's, and the odds against this description


def other_descriptions(space: Space, best: Fit) -> list[Alternative]:
    """The most probable first."""
    progress.info("Trying other descriptions")
    held, own = best.model.forward.held_at(best.theta), starts_of(best)
    options, strained = held.experiment.options, is_strained(best)
    # Settings that were fitted are held here, so the result is weighed without them too.
    still = restart(held, own, held.start(), best.noises) if best.theta.size else best

    def first(forward: Forward, theta: np.ndarray, choices: Iterable[list[Start]]) -> Fit:
        fits = (restart(forward, c, theta, best.noises, hold=True, rounds=2) for c in choices)
        return min(fits, key=lambda fit: fit.surprise)

    slips = [] if best.exact else list(_slips(held, with_angles=strained))
    # One atom's s function is as bright in every direction, just like a flat background.
    if options.background is None and any(fitted.min() > 0.03 for fitted in best.maps):
        slips.append(
            ("a flat background (map.background=0)", held.with_options(background=0), held.start())
        )
    matches = [(what, forward, *_closest_levels(space, forward, at)) for what, forward, at in slips]
    bar = _closest_levels(space, held, held.start())[1] if matches else 0.0
    # A slip is worth a fit if Hückel's levels match better under it than under the user's words.
    better = sorted((match for match in matches if match[3] < 0.999 * bar), key=lambda m: m[3])
    tried = [
        (what, first(forward, at, [pure(own), *closest]))
        for what, forward, at, _, closest in better[:1]
    ]
    tried += [
        (what, first(forward, at, closest)) for what, forward, at, _, closest in better[:_FOLLOWED]
    ]
    if strained and options.orbitals is None and len(own) == 1:
        fit = first(held, held.start(), ([s] for s in grown(still, allowed_blocks(held, space))))
        tried.append((f"map.orbitals={count(fit.model.levels[0])}", fit))
    found = [
        (what, restart(fit.model.forward, starts_of(fit), fit.theta, best.noises, rounds=8), UNSAID)
        for what, fit in tried
    ]
    if not best.exact and (shape := _bends(held, space)):
        # A raised p_z function looks like p_z plus some s, so a bend can hide without any misfit.
        bent, along = replace(held, shape=shape), _BEND * np.eye(len(shape.modes))[0]
        starts = [(pure(own), along), (pure(own), -along)]
        if strained:
            starts.append((_closest_levels(space, bent, along)[2][0], along))
        fits = [restart(bent, *start, best.noises, rounds=1) for start in starts]
        fit = min(fits, key=lambda fit: fit.surprise).under(best.noises)
        found.append(("a molecule that bends (task=estimate)", fit, _BENT))
    shift = best.surprise - still.surprise
    others = [Alternative(what, fit, fit.surprise + shift + odds) for what, fit, odds in found]
    return sorted(others, key=lambda other: other.surprise)


def _closest_levels(
    space: Space, forward: Forward, theta: np.ndarray
) -> tuple[np.ndarray, float, list[list[Start]]]:
    """θ where a Hückel level matches best, its sum of squares, and the two best for each map."""
    blocks = allowed_blocks(forward, space)
    templates = [Templates(forward.only(label), blocks) for label in forward.experiment.labels]
    theta = templates[0].survey(theta)[0] if forward.knobs else theta
    closest = zip(*(one.best(theta)[:2] for one in templates), strict=True)
    return theta, templates[0].squares(theta).min(), list(map(list, closest))


def _slips(held: Forward, with_angles: bool) -> Iterator[tuple[str, Forward, np.ndarray]]:
    """Each in words and with its starting θ. Searching over an angle is slow."""
    experiment, instrument = held.experiment, held.experiment.instruments[0]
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
        slips["a smooth background (map.background)"] = held.with_options(background=4)
    for what, forward in slips.items():
        if with_angles or not forward.knobs:
            yield what, forward, forward.start()
    # Stretching the molecule changes the map as stretching the momenta does, but for k_z.
    offsets = experiment.molecule.positions - experiment.molecule.centre
    shape = Shape(offsets[None], np.array([[0.05**-2]]), rigid=True)
    for factor in (0.92, 1.08):
        stretched = replace(_at_scale(held, factor), shape=shape)
        yield "another scale of the k axes (detector.scale)", stretched, np.zeros(1)


def _bends(held: Forward, space: Space) -> Shape | None:
    """Parabolas along a flat molecule's long and short axis, and a twist; each 1 Å high."""
    molecule, frames = held.experiment.molecule, space.functions.frames
    if not frames.flat or np.count_nonzero(molecule.numbers > 1) < 3:
        return None
    offsets = molecule.positions - molecule.centre
    flat = offsets - np.outer(offsets @ frames.normal, frames.normal)
    x, y = (flat @ np.linalg.svd(flat)[2][:2].T).T
    bends = [(p.mean() - p) / np.ptp(p) for p in (x * x, y * y, x * y) if np.ptp(p) > 1]
    if not bends:
        return None
    return Shape(np.multiply.outer(bends, frames.normal), np.eye(len(bends)) / _BEND**2)


def _changed(forward: Forward, fit: tuple[str, ...] = (), **settings: Any) -> Forward:
    """With these settings of the instruments, and with only `fit` left free."""
    instruments = tuple(replace(one, **settings) for one in forward.experiment.instruments)
    return forward.altered(instruments=instruments).with_options(fit=fit)


def _mirrored(forward: Forward, normal: np.ndarray) -> Forward:
    """A mirror image of the map: a half turn about the normal, and the inversion."""
    half, instruments = Rotation.from_rotvec(np.pi * normal / np.linalg.norm(normal)), []
    for one in forward.experiment.instruments:
        turn = Rotation.from_euler("ZXZ", [one.phi, one.theta, one.psi], degrees=True) * half
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Gimbal lock")  # any of the equal angles will do
            phi, theta, psi = turn.as_euler("ZXZ", degrees=True)
        instruments.append(replace(one, phi=phi, theta=theta, psi=psi, inverted=True))
    return forward.altered(instruments=tuple(instruments))


def _at_energy(forward: Forward, factor: float) -> Forward:
    observations = tuple(
        replace(one, pixels=replace(one.pixels, kinetic_energy=factor * one.pixels.kinetic_energy))
        for one in forward.experiment.observations
    )
    return forward.altered(observations=observations)


def _at_scale(forward: Forward, factor: float) -> Forward:
    instruments = (replace(one, scale=factor * one.scale) for one in forward.experiment.instruments)
    return forward.altered(instruments=tuple(instruments))
