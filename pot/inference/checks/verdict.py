"""Whether to believe a result, and why not. docs/method.md lists the rules."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pot.inference.model.experiment import Experiment
from pot.inference.model.likelihood import Noise
from pot.inference.model.observation import nyquist_step
from pot.inference.model.search_space import Space
from pot.inference.results import Result
from pot.inference.search.selection import POOR_FIT, Choice
from pot.inference.search.trials import Trial

GROSS_MISFIT = 0.5  # beyond this the model is wrong, and asking which orbital makes no sense
_UNCERTAIN = 0.015  # predicted MO-error
_BLIND = 5e-4  # predicted MO-error that is left without noise


@dataclass(frozen=True)
class Doubt:
    verdict: str  # ambiguous or poor_fit
    reason: str
    overrides: bool = False  # a poor fit so bad that ambiguities do not matter


def judged(result: Result, doubts: Sequence[Doubt]) -> Result:
    """The result with the verdict of its weightiest doubt."""
    ranked = sorted(doubts, key=lambda doubt: (not doubt.overrides, doubt.verdict))
    if not ranked:
        reason = "The model fits the map, and no clearly different answer does."
        return replace(result, verdict="reliable", reasons=(reason,))
    reasons = tuple(dict.fromkeys(doubt.reason for doubt in ranked))
    return replace(result, verdict=ranked[0].verdict, reasons=reasons)


def misfit_doubts(misfit: float, experiment: Experiment) -> list[Doubt]:
    if misfit <= POOR_FIT:
        return []
    options = experiment.options
    advice = ["the axes, the energy, the geometry and its orientation (sample.*, fit=[...])"]
    advice += ["map.background=2"] * (options.background is None)
    advice += ["basis=adapted"] * (options.basis != "adapted")
    reason = (
        f"The fit misses the map by {misfit:.0%} (RMS) beyond the noise. "
        f"Check {'; try '.join(advice)}."
    )
    return [Doubt("poor_fit", reason, misfit > GROSS_MISFIT)]


def doubts_of(
    experiment: Experiment, space: Space, choice: Choice, noises: Sequence[Noise], predicted: float
) -> list[Doubt]:
    """What speaks against one orbital. `predicted` is its expected MO-error."""
    misfit = max(noise.misfit for noise in noises)
    doubts = misfit_doubts(misfit, experiment)
    if choice.rival:
        reason = (
            f"A clearly different orbital, {name_of(space, choice.rival)}, fits about as well as "
            f"this one, {name_of(space, choice.best)}; their overlap is "
            f"{1 - choice.best.distance(choice.rival):.2f}. It is saved as the rival. A map at "
            "another energy, prior.orbitals or prior.symmetry can decide."
        )
        doubts.append(Doubt("ambiguous", reason))
    if choice.rejected and not choice.best.fit.exact:
        reason = (
            "The map breaks the molecule's symmetry. A wrong orientation or shape does that as "
            "well as adsorption: try fit=[sample.phi,sample.theta] or task=estimate."
        )
        doubts += [Doubt("ambiguous", reason)] * (choice.best.distance(choice.rejected) > 0.01)
    if all(noise.exact for noise in noises):
        if predicted > _BLIND:
            reason = (
                "Some combinations of functions leave no trace in this map; they make an MO-error "
                f"of about {predicted:.1g}. Add a map at another energy, or use a minimal basis."
            )
            doubts.append(Doubt("ambiguous", reason))
    elif predicted > _UNCERTAIN:
        doubts.append(Doubt("ambiguous", _why_uncertain(noises, predicted)))
    step = min(observation.map.step for observation in experiment.observations)
    if step > 1.5 * nyquist_step(experiment.molecule):
        reason = (
            f"The grid is too coarse for this molecule: pixels are {step:.2f} 1/Å apart, and "
            f"{nyquist_step(experiment.molecule):.2f} are needed to resolve its map."
        )
        doubts.append(Doubt("ambiguous", reason))
    return doubts


def _why_uncertain(noises: Sequence[Noise], predicted: float) -> str:
    expected = f"an MO-error of about {predicted:.2g} is expected"
    if any(noise.misfit for noise in noises):
        return f"The misfit leaves the orbital loose: {expected}. Improve the model."
    cure = "Count for longer, add a map at another energy, or narrow prior.orbitals."
    channels = [noise.channel for noise in noises]
    if all(channel.unit for channel in channels):
        counts = sum(channel.data.sum() / (channel.unit or 1) for channel in channels)
        return f"Too few counts ({counts:,.0f}) for what this map can show: {expected}. {cure}"
    return f"The map is too noisy for what it can show: {expected}. {cure}"


def name_of(space: Space, trial: Trial) -> str:
    """Such as "a π orbital of symmetry B3u"."""
    share = np.sum(trial.vector[space.functions.is_pi] ** 2)
    kind = "a π" if share > 0.8 else "a σ" if share < 0.2 else "a mixed σ and π"
    name = f"{kind} orbital" if space.functions.frames.flat else "an orbital"
    irrep = trial.subspace.irrep
    return f"{name} of symmetry {irrep.name}" if irrep else f"{name} without symmetry"
