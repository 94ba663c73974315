"""The common slips in describing a measurement, as further hypotheses.

A map with swapped axes, a wrong energy or a wrong shape can be fitted by a wrong orbital. So these
compete with what the user has said, each against the odds that it was made.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from pot.inference.assumptions import ASSUME
from pot.inference.data.channel import PEAKED
from pot.inference.model.components import FreeOrbital
from pot.inference.model.fit import Fit
from pot.inference.model.hypotheses import RIGID, Description, Shape
from pot.inference.model.parameters import angles, parameter
from pot.inference.search.infer import Search, Start, guesses_of
from pot.inference.search.orbitals import is_suspect, likeliest
from pot.inference.search.starts import pure
from pot.inference.search.templates import Scan, Templates, templates_of
from pot.physics.molecules.orbital import atoms_of
from pot.physics.parallel import progress, side_by_side

_NO_MOLECULE = "no orbital of this molecule"
BENT = "a molecule that bends (task=estimate)"
_BETTER = 0.01  # nats; less is the rounding of a slip that changes nothing
_MIRRORS = {"k_x and k_y swapped": (1, -1, 0), "k_x reversed": (1, 0, 0), "k_y reversed": (0, 1, 0)}


def slips_of(given: Description, unstated: Collection[str]) -> dict[str, Description]:
    """Each by its words. `given` has no free settings, and what is `unstated` cannot be wrong."""
    setup, light = given.setups[0], ("beam.incidence", "beam.azimuth")
    (scale,), blur = _freed(given, "detector.scale").parameters, ASSUME.extra_blur
    scale = replace(scale, sigma=ASSUME.wrong_scale).tried_nearby()
    slips = {}
    if "sample.psi" not in unstated:
        words = "the molecule turned about the surface normal (sample.psi)"
        slips[words] = _freed(given, "sample.psi")
    if "sample.psi" not in unstated or "sample.theta" not in unstated:  # or it lies face down
        slips |= {words: _mirrored(given, np.array(normal)) for words, normal in _MIRRORS.items()}
    if "sample.theta" not in unstated:
        slips["a tilt (sample.theta)"] = _freed(given, "sample.theta")
    if "detector.blur" not in unstated:
        slips["more blur (detector.blur)"] = given.changed(blur=np.hypot(setup.detector.blur, blur))
    slips |= {
        "a higher kinetic energy": replace(given, energy=ASSUME.higher_energy),
        "a lower kinetic energy": replace(given, energy=ASSUME.lower_energy),
        "another scale of the k axes (detector.scale)": replace(given, parameters=(scale,)),
    }
    if setup.detector.analyser == "none" and "detector.analyser" not in unstated:
        slips["detector.analyser=toroidal"] = given.changed(analyser="toroidal")
        slips["detector.analyser=microscope"] = _freed(given.changed(analyser="microscope"), *light)
    if setup.layer.rotations == 1 and "sample.rotations" not in unstated:
        slips |= {f"sample.rotations={n}": given.changed(rotations=n) for n in (3, 4)}
    negative = replace(given, background=given.background or 0, sign=-1)
    slips["its contrast inverted, as in a negative"] = negative
    slips["a background that peaks at k = 0"] = replace(given, background=PEAKED, gain=None)
    smooth = replace(given, background=max(given.background or 0, 4))
    return slips | {"a smooth background (map.background)": smooth}


def slips(search: Search) -> list[Start]:
    """The proposal: the slips under which a template matches better than under the user's words."""
    progress.info("Trying other descriptions")
    best, suspect = search.best, is_suspect(search.best)
    given = _as_fitted(best, ASSUME.slip_odds)
    # A search over an angle is slow.
    listed = {} if best.exact else slips_of(given, search.experiment.options.unstated)
    listed = {w: d for w, d in listed.items() if suspect or not angles(d.parameters)}
    # One atom's s function is as bright in every direction, just like a flat background, so
    # even an exact fit may hide one.
    hidden = not best.exact or any(fitted.min() > 0.03 for fitted in best.point.maps)
    if hidden and search.experiment.options.backgrounds == (None,):
        listed["a flat background (map.background=0)"] = replace(given, background=0)

    if not listed:
        return []
    first, *others = templates_of(search, given)
    better = better_slips(first, best.amplitudes, listed)[: search.budget.slips]
    fits = search.each(search.best_of, [_starts(search, one, others) for one in better])
    # An angle gets a close fit. The leader's own orbitals get a try under the best slip, or under
    # each if the map is known to show more orbitals than one template holds.
    starts = [search.resumed(fit, close=True) for fit in fits if fit.description.parameters]
    own, tried = pure(guesses_of(best)), fits if (search.hypotheses.orbitals or 0) > 1 else fits[:1]
    starts += [search.start(own, replace(f.description, held=()), f.theta) for f in tried]
    return starts + list(map(search.resumed, fits)) + _sought_under(search, fits)


def _sought_under(search: Search, slipped: list[Fit]) -> list[Start]:
    """The leader has had a whole search, so a slip that comes near without one gets it too."""
    limit = search.best.neg_log_evidence + search.budget.near
    near = [fit for fit in slipped if fit.neg_log_evidence < limit and is_suspect(fit)]
    if not near or not isinstance(search.best.levels[0][0], FreeOrbital):
        return []
    first = min(near, key=lambda fit: fit.neg_log_evidence)
    free = replace(first.description, held=())
    return [search.start(likeliest(search, free, first.theta), free, first.theta)]


def better_slips(
    matched: Templates, amplitudes: np.ndarray, listed: Mapping[str, Description]
) -> list[Scan]:
    """The slips under which the templates match better than under their own description, which has
    no free settings and a shape of these `amplitudes`. The best comes first."""

    def scanned(slip: Description) -> Scan:
        settings = slip.mean[: len(slip.parameters)]
        if slip.shape is matched.description.shape:
            return matched.under(slip).scanned(np.append(settings, amplitudes))
        along = ASSUME.bend * np.eye(len(slip.shape.modes))[0]
        both = (matched.under(slip).scanned(np.append(settings, s * along)) for s in (1, -1))
        return min(both, key=lambda scan: scan.best.cost)

    described = [matched.description, *(replace(one, slip=words) for words, one in listed.items())]
    given, *others = side_by_side(scanned, described, True)
    better = [scan for scan in others if scan.best.cost < given.best.cost - _BETTER]
    return sorted(better, key=lambda scan: scan.best.cost)


def _starts(search: Search, scan: Scan, others: Sequence[Templates]) -> list[Start]:
    """From the closest templates under a slip, with θ held. `others` are further labels'."""
    slip, starts = scan.templates.description, []
    for guess, theta in scan.by_template():
        further = [one.under(slip).ranked(theta)[0] for one in others]
        starts.append(search.start([guess, *further], slip.holding(theta), theta))
    return starts


def no_molecule(search: Search) -> list[Start]:
    """The proposal that the maps are a background, and whatever else no orbital of this molecule
    gives. That counts as the model's error."""
    best, given = search.best, _as_fitted(search.best, 0.0)  # an empty fit pays its own odds
    if best.exact or best.description.shape is not RIGID:
        return []
    dark = [(level, 0 * vector) for level, vector in guesses_of(best)]
    degrees = {one.background or 0 for one in search.hypotheses.descriptions}
    each = (replace(given, background=degree, gain=None, slip=_NO_MOLECULE) for degree in degrees)
    return [search.start(dark, one, one.mean) for one in each]


def bend(search: Search) -> list[Start]:
    """The proposal of a bend in a flat molecule whose shape was taken as known. A raised p_z
    function looks like p_z plus some s, so a bend can hide without any misfit."""
    best = search.best
    shape = bends_of(best.free())
    if best.exact or best.description.shape is not RIGID or not len(shape.modes):
        return []
    bent = replace(_as_fitted(best, ASSUME.bend_odds), shape=shape, slip=BENT)
    along = ASSUME.bend * np.eye(len(shape.modes))[0]
    starts = [search.start(pure(guesses_of(best)), bent, theta) for theta in (along, -along)]
    if is_suspect(best):
        closest = [one.ranked(along)[0] for one in templates_of(search, bent)]
        starts.append(search.start(closest, bent, along))
    return [search.resumed(search.best_of(starts, rounds=1))]


def _as_fitted(best: Fit, odds: float) -> Description:
    """With the fitted settings taken as known, which is quicker; the odds make up for that."""
    own = best.description
    odds += own.odds + best.cost_of_freeing(len(own.parameters))
    return replace(own, setups=own.setups_at(best.theta), parameters=(), odds=odds)


def bends_of(orbital: FreeOrbital) -> Shape:
    """Parabolas along a flat molecule's long and short axis, and a twist; each 1 Å high."""
    molecule, frames = atoms_of(orbital.basis), orbital.space.functions.frames
    offsets = molecule.positions - molecule.centre
    flat = offsets - np.outer(offsets @ frames.normal, frames.normal)
    x, y = (flat @ np.linalg.svd(flat)[2][:2].T).T
    sheet = frames.flat and np.count_nonzero(molecule.numbers > 1) > 2
    bends = [(p.mean() - p) / np.ptp(p) for p in (x * x, y * y, x * y) if sheet and np.ptp(p) > 1]
    return Shape(np.multiply.outer(bends, frames.normal), np.eye(len(bends)) / ASSUME.bend**2)


def _freed(given: Description, *names: str) -> Description:
    every = range(len(given.setups))
    return replace(given, parameters=tuple(parameter(n, given.setups, every) for n in names))


def _mirrored(given: Description, normal: np.ndarray) -> Description:
    """A mirror image of the map: a half turn about the normal, and the inversion."""
    half = Rotation.from_rotvec(np.pi * normal / np.linalg.norm(normal))
    mirrored = (
        replace(one, layer=replace(one.layer.turned(half), inverted=True)) for one in given.setups
    )
    return replace(given, setups=tuple(mirrored))
