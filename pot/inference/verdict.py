"""Whether to believe a result, and why. docs/method.md gives the rule."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pot.inference.assumptions import ASSUME, DOUBT, TINY
from pot.inference.confidence import (
    Doubt,
    Rival,
    Signs,
    calibrated_shares,
    confidence_and_bound,
    doubts_of,
)
from pot.inference.model.fit import Fit
from pot.inference.model.unstated import Unstated
from pot.inference.orbital_posterior import OrbitalPosterior, irreps_of, principal
from pot.inference.posterior import Posterior
from pot.inference.results import Result
from pot.physics.photoemission.detector.binning import nyquist_step

_ADVICE = "Check the axes, the energy, the geometry and its orientation (sample.*, fit=[...])"
_NO_ORBITAL = (
    "The map may show no orbital of this molecule at all. Check the geometry, and that the energy "
    "is that of one of its levels."
)
_FEW_FEATURES = "The map has few features that stand out from its noise and the model's error."
_MOST_REASONS = 3
_VISIBLE = 0.01  # share of the density from which an atom or an orbital is spoken of
_NO_BOUND = 0.5  # an MO-error from which a bound says nothing
_WORTH_A_WORD = 0.2  # of the largest doubt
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


@dataclass(frozen=True)
class Judgement:
    """Of one map's orbitals, or of one line's."""

    confidence: float  # the probability that their MO-error is within `reliable`
    bound: float
    findings: list[Finding]
    signs: Signs | None  # None if the model has proved exact

    @property
    def verdict(self) -> str:
        return worst(self.findings).verdict


def on_the_map(fit: Fit) -> list[Finding]:
    """How well the model describes the map, and whether the map can show the molecule."""
    return [_on_the_misfit(fit), *(Finding("ambiguous", one.reason) for one in _too_coarse(fit))]


def _on_the_misfit(fit: Fit) -> Finding:
    experiment, advice = fit.model.experiment, _ADVICE
    missed = f"The model misses the map by {fit.misfit:.0%} (RMS) beyond the noise"
    if fit.misfit > ASSUME.poor_fit:
        if experiment.options.backgrounds == (None,):
            advice += "; try map.background=2"
        if remedy := experiment.final_state.remedy:
            advice += f". Only σ orbitals scatter that much; for one, {remedy}"
        return Finding("poor_fit", f"{missed}. {advice}.")
    if round(fit.misfit, 2):
        return Finding("reliable", f"{missed}; that error is allowed for.")
    return Finding("reliable", "The model fits the map within its noise.")


def _too_coarse(fit: Fit) -> list[Doubt]:
    experiment = fit.model.experiment
    step = min(observation.map.step for observation in experiment.observations)
    if step <= ASSUME.coarse_pixels * nyquist_step(experiment.molecule):
        return []
    reason = (
        f"The grid is too coarse for this molecule: pixels are {step:.2f} 1/Å apart, and "
        f"{nyquist_step(experiment.molecule):.2f} are needed to resolve its map."
    )
    return [Doubt(1.0, reason)]


def on_the_description(posterior: Posterior) -> list[Finding]:
    """For an answer that no slip changes: the slip that the map all but proves, if there is one."""
    slips = [peak.description.slip for peak in posterior.peaks]
    proven = {s for s in slips if s and posterior.weights @ np.equal(slips, s) > ASSUME.confidence}
    return [Finding("reliable", f"The map fits far better with {slip}.") for slip in proven]


def rivals_of(level: OrbitalPosterior) -> list[Rival]:
    """Those of its own posterior. A result that misses its map, or whose map a background could
    have, is no better than no orbital."""
    found = [Rival(0.0, _NO_ORBITAL)] if level.best.void or level.best.mere_dome else []
    for peak, nats in level.alternatives.items():
        if peak.void:
            found.append(Rival(nats, _NO_ORBITAL if nats > -DOUBT else _FEW_FEATURES))
        else:
            distance = level.distance(peak)
            reason = _on_a_rival(peak, level, distance)
            found.append(Rival(nats, reason, distance + level.near_bound))
    return found


def judge(level: OrbitalPosterior, rivals: Sequence[Rival], signs: Signs | None) -> Judgement:
    """The one verdict on free orbitals, for a map and for each line of a stack. Without `signs` the
    posterior is taken at its word."""
    errors, shares = level.near_errors
    if signs:
        signs = replace(signs, loose=float(shares @ (errors > ASSUME.reliable)))
        shares = calibrated_shares(errors, shares)
    doubts = [*doubts_of(rivals, signs), *_too_coarse(level.best), *_on_the_count(level)]
    doubts += _between_the_cuts(level)
    confidence, bound = confidence_and_bound(errors, shares, doubts)
    # Of an exact map, even a near orbital that fits as well is worth a warning.
    sure = confidence >= ASSUME.confidence and not level.rival
    if sure:
        said = f"{_bound_in_words(bound)} No clearly different orbital fits as well."
        findings = [Finding("reliable", said)]
    else:
        findings = [Finding("ambiguous", reason) for reason in _why_unsure(level, doubts)]
    may_hold_none = any(one.reason in (_NO_ORBITAL, _FEW_FEATURES) for one in findings)
    if not level.rival:
        findings += on_the_description(level.posterior)
    if confidence > 0.5 and not may_hold_none:
        findings += [Finding("reliable", reason) for reason in _what_is_certain(level, sure)]
    return Judgement(confidence, bound, [*findings, _on_the_misfit(level.best)], signs)


def judge_known(rivals: Sequence[Rival], signs: Signs) -> Judgement:
    """The same for a line with a computed orbital, which has no error of its own."""
    doubts = doubts_of(rivals, signs)
    confidence, bound = confidence_and_bound(np.zeros(1), np.ones(1), doubts)
    findings = [Finding("reliable", f"It misses its line's map by {signs.misfit:.0%} (RMS).")]
    if confidence < ASSUME.confidence:
        findings += [Finding("ambiguous", reason) for reason in _largest(doubts)]
    return Judgement(confidence, bound, findings, signs)


def _between_the_cuts(level: OrbitalPosterior) -> list[Doubt]:
    """The odds are those of what cuts leave unseen, against what they see."""
    if not all(seen.map.cuts for seen in level.best.model.experiment.observations):
        return []
    share = max(level.data_share, TINY)
    reason = (
        f"The cuts see {share:.0%} of the orbital in momentum space. The rest comes from the "
        "geometry and the prior; a whole map would check it."
    )
    return [Doubt((1 - share) / share, reason)]


def _on_the_count(level: OrbitalPosterior) -> list[Doubt]:
    """Whether the map shows as many orbitals as the user expects. If not, the odds are even."""
    best, index = level.best, level.index
    if len(best.levels[index]) > 1 and not best.model.experiment.options.orbitals:
        reason = (
            "The map needs a second level. A background or a wrong description can imitate one; "
            f"if you expect it, set map.orbitals={level.orbitals.shape[1]}."
        )
        return [Doubt(1.0, reason)]
    if principal(best.orbitals(index))[1].min() < _VISIBLE:
        return [Doubt(1.0, "The map shows fewer orbitals than map.orbitals says.")]
    return []


def _largest(doubts: Sequence[Doubt]) -> list[str]:
    """The reasons of those that matter, the weightiest first."""
    ranked = sorted(doubts, key=lambda one: -one.odds)
    least = _WORTH_A_WORD * min(ranked[0].odds, 1) if ranked else 0.0
    return list(dict.fromkeys(one.reason for one in ranked if one.odds >= least))[:_MOST_REASONS]


def _why_unsure(level: OrbitalPosterior, doubts: Sequence[Doubt]) -> list[str]:
    """What is open, and what would settle it."""
    bound, loose = level.near_bound, level.near_bound > ASSUME.reliable
    slight = sum(one.odds for one in doubts) < _WORTH_A_WORD * (1 - ASSUME.confidence)
    reasons = [] if slight and not level.rival else _largest(doubts)
    if bound < _NO_BOUND and not level.best.void:
        said = _bound_in_words(bound)
        reasons.append(f"Apart from that, w{said[1:]}" if reasons else said)
    if loose or not reasons:
        reasons.append(f"{_why_loose(level.best)}. {_more_data(level.best)} would narrow it.")
    return reasons


def _bound_in_words(bound: float) -> str:
    return f"With {ASSUME.confidence:.0%} probability the MO-error is at most {bound:.2g}."


def _on_a_rival(rival: Fit, level: OrbitalPosterior, distance: float) -> str:
    best, apart = level.best, f"an MO-error of {distance:.2g} from this one"
    behind = rival.neg_log_evidence - best.neg_log_evidence
    how = "better" if behind < 0 else "about as well" if behind < DOUBT else "not much worse"
    if slip := rival.description.slip:
        return (
            f"Another orbital, {apart}, fits {how} with {slip}. Check how the measurement is "
            "described, and compare with task=identify."
        )
    said = f"A rival fits {how}: {name_of(rival, level.index)}, {apart}"
    experiment = best.model.experiment
    if experiment.options.unstated and Unstated(experiment).differ(best.setups[0], rival.setups[0]):
        return (
            f"{said}, under another description (descriptions.csv). State what you know of the "
            "instrument, the domains (sample.substrate) or the tilt, or add another energy."
        )
    return f"{said}. {_more_data(best)} can decide."


def _more_data(fit: Fit) -> str:
    """What the user can add, and has not added yet."""
    options, ways = fit.model.experiment.options, ["A map at a further energy"]
    if options.shells == "all":
        ways.append("prior.orbitals")
    if options.symmetry in ("auto", "none") and len(fit.free().space.group) > 1:
        ways.append("prior.symmetry")
    return " or ".join([", ".join(ways[:-1]), ways[-1]]) if ways[1:] else ways[0]


def _why_loose(fit: Fit) -> str:
    channels = fit.model.channels
    if not fit.within_noise:
        return "The model's error leaves the orbital that loose"
    if all(channel.unit for channel in channels):
        counts = sum(channel.data.sum() / (channel.unit or 1) for channel in channels)
        return f"Too few counts ({counts:,.0f}) for what this map can show"
    return "The map is too noisy, or some functions leave no trace in it"


def _what_is_certain(level: OrbitalPosterior, sure: bool) -> list[str]:
    """Of an orbital that is in doubt, nothing is: the true one may be none that was found."""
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
