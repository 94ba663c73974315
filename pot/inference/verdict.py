"""Whether to believe a result, and why. docs/method.md gives the rule."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pot.inference.assumptions import ASSUME
from pot.inference.model.fit import Fit
from pot.inference.model.unstated import Unstated
from pot.inference.orbital_posterior import OrbitalPosterior, irreps_of, principal
from pot.inference.posterior import Posterior
from pot.inference.results import Result
from pot.physics.photoemission.detector.binning import nyquist_step

_ADVICE = "Check the axes, the energy, the geometry and its orientation (sample.*, fit=[...])"
_VISIBLE = 0.01  # share of the density from which an atom or an orbital is spoken of
_NO_BOUND = 0.5  # an MO-error from which a bound says nothing
_MOSTLY = 0.8  # share of π, or of σ, from which an orbital is called so


@dataclass(frozen=True)
class Finding:
    verdict: str  # the best that it allows: reliable, ambiguous or poor_fit
    reason: str


def rank(finding: Finding) -> int:
    """The worst is the lowest."""
    return ("poor_fit", "ambiguous", "reliable").index(finding.verdict)


def worst(findings: Sequence[Finding]) -> Finding:
    return min(findings, key=rank)


def judged(result: Result, findings: Sequence[Finding]) -> Result:
    """The result with the verdict of its worst finding. Its own reasons stay, behind the new."""
    earlier = [Finding(result.verdict or "reliable", reason) for reason in result.reasons]
    ranked = sorted([*earlier, *findings], key=rank)
    reasons = tuple(dict.fromkeys(finding.reason for finding in ranked))
    return replace(result, verdict=ranked[0].verdict, reasons=reasons)


def on_the_map(fit: Fit, advice: str = _ADVICE) -> list[Finding]:
    """How well the model describes the map, and whether the map can show the molecule."""
    experiment, misfit = fit.model.experiment, fit.misfit
    missed = f"The model misses the map by {misfit:.0%} (RMS) beyond the noise"
    found = [Finding("reliable", "The model fits the map within its noise.")]
    if misfit > ASSUME.poor_fit:
        remedy = experiment.final_state.remedy
        advice += "; try map.background=2" * (experiment.options.backgrounds == (None,))
        advice += remedy and f". Only σ orbitals scatter that much; for one, {remedy}"
        found = [Finding("poor_fit", f"{missed}. {advice}.")]
    elif round(misfit, 2):
        found = [Finding("reliable", f"{missed}; that error is allowed for.")]
    step = min(observation.map.step for observation in experiment.observations)
    if step > ASSUME.coarse_pixels * nyquist_step(experiment.molecule):
        reason = (
            f"The grid is too coarse for this molecule: pixels are {step:.2f} 1/Å apart, and "
            f"{nyquist_step(experiment.molecule):.2f} are needed to resolve its map."
        )
        found.append(Finding("ambiguous", reason))
    return found


def on_the_description(posterior: Posterior) -> list[Finding]:
    """For an answer that no slip changes: the slip that the map all but proves, if there is one."""
    slips = [peak.description.slip for peak in posterior.peaks]
    proven = {s for s in slips if s and posterior.weights @ np.equal(slips, s) > ASSUME.confidence}
    return [Finding("reliable", f"The map fits far better with {slip}.") for slip in proven]


def on_the_orbital(level: OrbitalPosterior) -> list[Finding]:
    best, index, found = level.best, level.index, []
    if len(best.levels[index]) > 1 and not best.model.experiment.options.orbitals:
        reason = (
            "The map needs a second level. A background or a wrong description can imitate one; "
            f"if you expect it, set map.orbitals={level.orbitals.shape[1]}."
        )
        found.append(Finding("ambiguous", reason))
    elif principal(best.orbitals(index))[1].min() < _VISIBLE:
        found.append(Finding("ambiguous", "The map shows fewer orbitals than map.orbitals says."))
    found += _doubts(level)
    found += on_the_description(level.posterior) * (not level.rival)
    return found + [Finding("reliable", reason) for reason in _what_is_certain(level)]


def _doubts(level: OrbitalPosterior) -> list[Finding]:
    """What is open, and what would settle it."""
    best, reasons = level.best, []
    if level.unchecked:
        reasons.append(
            f"The map covers only {level.data_share:.0%} of the momentum density, so the orbital "
            "comes mostly from the geometry and the prior, and neither can be checked. Measure out "
            "to 2 1/Å or more, which takes a kinetic energy of at least 16 eV."
        )
    if best.void or level.void > 1 - ASSUME.confidence:
        reasons.append(
            "The map may show no orbital of this molecule at all. Check the geometry, and that the "
            "energy is that of one of its levels; if both are right, count longer."
        )
    if rival := level.rival:
        apart = f"an MO-error of {level.distance(rival):.2g} from this one"
        how = "better" if rival.neg_log_evidence < best.neg_log_evidence else "about as well"
        reasons.append(
            f"Another orbital, {apart}, fits {how} with {rival.description.slip}. Check how the "
            "measurement is described, and compare with task=identify."
            if rival.description.slip
            else f"A rival fits {how}: {name_of(rival, level.index)}, {apart}{_cure(rival, best)}"
        )
    bound = f"With {ASSUME.confidence:.0%} probability the MO-error is at most {level.bound:.2g}."
    if not reasons and level.bound <= ASSUME.reliable:
        return [Finding("reliable", f"{bound} No clearly different orbital fits as well.")]
    said = [bound] * (level.bound < _NO_BOUND)
    if not reasons:
        said.append(
            f"{_why_loose(best)}. A map at another energy, or prior.orbitals, would narrow it."
        )
    return [Finding("ambiguous", reason) for reason in (*reasons, " ".join(said)) if reason]


def _cure(rival: Fit, best: Fit) -> str:
    """The end of the sentence on a rival, and what can decide."""
    experiment, ours = best.model.experiment, best.setups[0]
    if experiment.options.unstated and Unstated(experiment).differ(ours, rival.setups[0]):
        return (
            ", under another description (descriptions.csv). State what you know of the "
            "instrument, the domains (sample.substrate) or the tilt, or add another energy."
        )
    return ". A map at another energy, prior.orbitals, prior.symmetry or map.orbitals can decide."


def _why_loose(fit: Fit) -> str:
    channels = fit.model.channels
    if not fit.within_noise:
        return "The model's error leaves the orbital that loose"
    if all(channel.unit for channel in channels):
        counts = sum(channel.data.sum() / (channel.unit or 1) for channel in channels)
        return f"Too few counts ({counts:,.0f}) for what this map can show"
    return "The map is too noisy, or some functions leave no trace in it"


def _what_is_certain(level: OrbitalPosterior) -> list[str]:
    """Of an orbital that is in doubt, nothing is: the true one may be none that was found."""
    if level.best.void or level.unchecked:
        return []
    said: dict[bool, list[str]] = {True: [], False: []}
    kind = f"that the map shows {name_of(level.best, level.index)}"
    said[bool(level.symmetry_probability() > ASSUME.confidence)].append(kind)
    if level.orbitals.shape[1] == 1:
        labels, density = level.best.free().space.functions.labels, level.orbitals[:, 0] ** 2
        atoms, signs = np.array([atom for atom, *_ in labels]), level.sure_signs()
        shares = np.bincount(atoms, density)
        visible = np.flatnonzero(shares > _VISIBLE)
        lobes = np.argmax(density * (atoms == visible[:, None]), axis=1)
        agreed, loose = lobes[signs[lobes]], lobes[~signs[lobes]]
        held = f"the {len(agreed)} atoms that hold {shares[atoms[agreed]].sum():.0%} of it"
        names = ", ".join(f"{labels[i][1]}{labels[i][0] + 1}" for i in loose)
        said[True] += [f"the signs on {held}, and so the nodes between them"] * (len(agreed) > 1)
        said[False] += [f"the signs on {names}"] * bool(names)
    said[False] += ["the exact sizes of the lobes"] * (not level.best.within_noise)
    sure = level.bound <= ASSUME.reliable and not level.rival
    parts = {
        "Certain" if sure else "Likely": said[True],
        "Not certain" if sure else "Open": said[False],
    }
    return [f"{lead}: {'; '.join(items)}." for lead, items in parts.items() if items]


def name_of(fit: Fit, index: int) -> str:
    """Such as "a π orbital of symmetry B3u"."""
    space, orbitals, names = fit.free().space, fit.orbitals(index), irreps_of(fit, index)
    share = np.sum(orbitals[space.functions.is_pi] ** 2) / np.sum(orbitals**2)
    kind = ("σ ", "mixed σ and π ", "π ")[np.searchsorted([1 - _MOSTLY, _MOSTLY], share)]
    kind, count = kind * space.functions.frames.has_pi, orbitals.shape[1]
    name = f"{count} {kind}orbitals" if count > 1 else f"a {kind}orbital" if kind else "an orbital"
    if len(space.group) == 1:
        return name
    return f"{name} of symmetry {' and '.join(names)}" if all(names) else f"{name} without symmetry"
