"""Whether to believe a result, and why. docs/method.md gives the rule."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pot.inference.model.experiment import Experiment
from pot.inference.model.fit import Fit
from pot.inference.model.observation import nyquist_step
from pot.inference.model.search_space import Space
from pot.inference.posterior import CONFIDENCE, RELIABLE, Posterior, irreps_of
from pot.inference.results import Result

SCATTER = "try beam.final_state=scattered"
_UNEXPLAINED = 0.5  # a misfit that scattering does not cause
_VISIBLE = 0.01  # share of the density from which an atom's sign is spoken of


@dataclass(frozen=True)
class Finding:
    verdict: str  # the best that it allows: reliable, ambiguous or poor_fit
    reason: str


def judged(result: Result, findings: Sequence[Finding]) -> Result:
    """The result with the verdict of its worst finding. Its own reasons stay, behind the new."""
    order = ("poor_fit", "ambiguous", "reliable")
    earlier = [Finding(result.verdict or "reliable", reason) for reason in result.reasons]
    ranked = sorted([*earlier, *findings], key=lambda finding: order.index(finding.verdict))
    reasons = tuple(dict.fromkeys(finding.reason for finding in ranked))
    return replace(result, verdict=ranked[0].verdict, reasons=reasons)


def on_the_map(misfit: float, experiment: Experiment) -> list[Finding]:
    """How well the model describes the map, and whether the map can show the molecule."""
    found = []
    missed = f"The model misses the map by {misfit:.0%} (RMS) beyond the noise"
    if misfit > _UNEXPLAINED:
        advice = (
            "Check the axes, the energy, the geometry and its orientation (sample.*, fit=[...])"
        )
        options = experiment.options
        unallowed = options.background is None and "background" not in options.optional
        advice += "; try map.background=2" * unallowed
        if not experiment.instruments[0].scatters:
            advice += ". Only σ orbitals scatter that much; for one, " + SCATTER
        found.append(Finding("poor_fit", f"{missed}. {advice}."))
    elif misfit >= 0.005:
        found.append(Finding("reliable", f"{missed}; that error is allowed for."))
    else:
        found.append(Finding("reliable", "The model fits the map within its noise."))
    step = min(observation.map.step for observation in experiment.observations)
    if step > 1.5 * nyquist_step(experiment.molecule):
        reason = (
            f"The grid is too coarse for this molecule: pixels are {step:.2f} 1/Å apart, and "
            f"{nyquist_step(experiment.molecule):.2f} are needed to resolve its map."
        )
        found.append(Finding("ambiguous", reason))
    return found


def on_the_orbital(posterior: Posterior) -> list[Finding]:
    space, index, best = posterior.space, posterior.index, posterior.peaks[0].fit
    bound = f"With {CONFIDENCE:.0%} probability the MO-error is at most {posterior.bound:.2g}."
    if rival := posterior.rival:
        apart = f"an MO-error of {posterior.distance(rival):.2g} from this one"
        how = "better" if rival.weight > posterior.peaks[0].weight else "about as well"
        if rival.description:
            reason = (
                f"Another orbital, {apart}, fits {how} with {rival.description}. Check how the "
                "measurement is described, and compare with task=identify."
            )
        else:
            reason = (
                f"A rival fits {how}: {name_of(space, rival.fit, index)}, {apart}. A map at "
                "another energy, prior.orbitals, prior.symmetry or map.orbitals can decide."
            )
        found = [Finding("ambiguous", reason), Finding("ambiguous", bound)]
    elif posterior.bound > RELIABLE:
        found = [Finding("ambiguous", f"{bound} {_why_loose(best)}")]
    else:
        found = [Finding("reliable", f"{bound} No clearly different orbital fits as well.")]
    return found + [Finding("reliable", reason) for reason in _what_is_certain(posterior)]


def _why_loose(fit: Fit) -> str:
    cure = "A map at another energy, or prior.orbitals, would narrow that."
    channels = [noise.channel for noise in fit.noises]
    if fit.misfit:
        return f"The model's error leaves the orbital that loose. {cure}"
    if all(channel.unit for channel in channels):
        counts = sum(channel.data.sum() / (channel.unit or 1) for channel in channels)
        return f"Too few counts ({counts:,.0f}) for what this map can show. {cure}"
    return f"The map is too noisy, or some functions leave no trace in it. {cure}"


def _what_is_certain(posterior: Posterior) -> list[str]:
    space, best = posterior.space, posterior.peaks[0].fit
    kind = f"that the map shows {name_of(space, best, posterior.index)}"
    sure, unsure = ([kind], []) if posterior.symmetry_probability() > CONFIDENCE else ([], [kind])
    if posterior.orbitals.shape[1] == 1:
        density, signs = posterior.orbitals[:, 0] ** 2, posterior.sure_signs()
        atoms: dict[str, list[int]] = {}
        for i, (atom, element, _) in enumerate(space.functions.labels):
            atoms.setdefault(f"{element}{atom + 1}", []).append(i)
        lobes = {
            a: own[density[own].argmax()]
            for a, own in atoms.items()
            if density[own].sum() > _VISIBLE
        }
        loose = [atom for atom, function in lobes.items() if not signs[function]]
        if len(lobes) - len(loose) > 1:
            share = sum(density[atoms[atom]].sum() for atom in lobes if atom not in loose)
            sure.append(
                f"the signs on the {len(lobes) - len(loose)} atoms that hold {share:.0%} of it, "
                "and so the nodes between them"
            )
        if loose:
            unsure.append(f"the signs on {', '.join(loose)}")
    if best.misfit:
        unsure.append("the exact sizes of the lobes")
    parts = {"Certain": sure, "Not certain": unsure}
    return [f"{lead}: {'; '.join(items)}." for lead, items in parts.items() if items]


def name_of(space: Space, fit: Fit, index: int) -> str:
    """Such as "a π orbital of symmetry B3u"."""
    orbitals, names = fit.orbitals(index), irreps_of(fit, index)
    share = np.sum(orbitals[space.functions.is_pi] ** 2) / np.sum(orbitals**2)
    kind = "π " if share > 0.8 else "σ " if share < 0.2 else "mixed σ and π "
    kind, count = kind * space.functions.frames.has_pi, orbitals.shape[1]
    name = f"{count} {kind}orbitals" if count > 1 else f"a {kind}orbital" if kind else "an orbital"
    if len(space.group) == 1:
        return name
    return f"{name} of symmetry {' and '.join(names)}" if all(names) else f"{name} without symmetry"
