"""The probability that an orbital is right. docs/method.md explains it.

The posterior alone is too sure of itself on a real map, since the truth may be none of its
hypotheses. So the odds against a result are a sum, whose weights are fitted on the validation:

    odds = a · (the posterior's odds for its rivals)^p + Σ weight · sign of trouble
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from pot.inference.assumptions import ASSUME, Assumptions
from pot.inference.data.experiment import Experiment
from pot.physics.photoemission.setup import Setup

_LOBES = 1.5  # 1/Å, about where a π orbital's main lobes lie
_RAREST = 1e-3  # of the draws from a peak
_NEVER = -40.0  # nats; the search keeps no rival that is so far behind


class Rival(NamedTuple):
    """Something else that the data may show, as the posterior weighs it."""

    nats: float  # the logarithm of the odds for it, against the result
    reason: str
    error: float = 1.0  # the result's MO-error if it is true


class Doubt(NamedTuple):
    """One way in which the result may be wrong."""

    odds: float
    reason: str
    error: float = 1.0


@dataclass(frozen=True)
class Signs:
    """What tells a real map's wrong orbitals from its right ones."""

    rivals: float  # the logarithm of the posterior's odds for them all
    misfit: float
    worst_misfit: float  # among the stack's rows. A true blur leaves a close fit
    smearing: float  # the blur and spread that had to be found, in 1/Å, times the molecule's size
    reach: float  # 1/Å, how far out the map goes
    repeated: float = 0.0  # its largest squared overlap with a brighter line's orbitals
    loose: float = 0.0  # the share of its own peak that lies beyond an MO-error of `reliable`
    cut: bool = False  # whether it is the horizon of a stack's slowest slice that ends the map

    def odds(self, weights: Assumptions = ASSUME) -> dict[str, float]:
        """Against the result, for each sign."""
        smeared = self.smearing**4
        return {
            "rivals": weights.rival_weight * math.exp(weights.rival_power * self.rivals),
            "loose": weights.loose_weight * self.loose / max(1 - self.loose, _RAREST),
            "misfit": weights.misfit_weight * self.misfit**4,
            "smearing": weights.smearing_weight * self.worst_misfit**2 * smeared / (1 + smeared),
            "reach": weights.reach_weight * max(weights.least_reach - self.reach, 0),
            "repeated": weights.repeat_weight * self.repeated**2,
        }


def signs_of(
    experiment: Experiment,
    setup: Setup,
    rivals: Sequence[Rival],
    misfit: float,
    others: Iterable[float] = (),
    repeated: float = 0.0,
) -> Signs:
    """`setup` is the fitted one, and `others` are the misfits of the same stack's rows."""
    found = {*experiment.options.unstated, *experiment.options.fit}
    blur = setup.detector.blur if "detector.blur" in found else 0.0
    spread = math.radians(setup.layer.spread) if "sample.spread" in found else 0.0
    radii = (np.hypot(*seen.pixels.momenta[:, :2].T).max() for seen in experiment.observations)
    return Signs(
        rivals=float(
            np.clip(special.logsumexp([_NEVER, *(r.nats for r in rivals)]), None, -_NEVER)
        ),
        misfit=min(misfit, 1.0),
        worst_misfit=min(max([misfit, *others]), 1.0),
        smearing=math.hypot(blur, _LOBES * spread) * experiment.molecule.diameter,
        reach=float(max(radii)),
        repeated=repeated,
    )


def doubts_of(rivals: Sequence[Rival], signs: Signs | None) -> list[Doubt]:
    """Without `signs` the posterior's odds stand as they are."""
    if signs is None:
        return [Doubt(math.exp(min(one.nats, -_NEVER)), one.reason, one.error) for one in rivals]
    odds = signs.odds()
    shares = special.softmax([one.nats for one in rivals]) if rivals else []
    pairs = zip(rivals, shares, strict=True)
    wrong = math.nextafter(ASSUME.reliable, 1)  # as each rival has counted in the calibration
    found = [Doubt(odds["rivals"] * s, one.reason, max(one.error, wrong)) for one, s in pairs]
    return found + [Doubt(odds[sign], reason) for sign, reason in _in_words(signs).items()]


def beyond_the_reach(signs: Signs) -> list[Rival]:
    """What a small field of view may hide. That holds for a simulated map too, or a plan would
    recommend one."""
    odds = signs.odds()["reach"]
    return [Rival(math.log(odds), _in_words(signs)["reach"])] if odds else []


def calibrated_shares(errors: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """The shares of a peak's draws, so that the right ones add up to 1, and the others to the odds
    of the sign `loose`."""
    right = errors <= ASSUME.reliable
    return shares * np.where(right, 1, ASSUME.loose_weight) / max(shares @ right, _RAREST)


def _in_words(signs: Signs) -> dict[str, str]:
    wider = "Measure out to 2 1/Å, which takes a kinetic energy of at least 16 eV."
    if signs.cut:
        wider = "That is the horizon of the slowest slice: narrow map.energy_window."
    return {
        "misfit": (
            f"A misfit of {signs.misfit:.0%} can hide a neighbouring level's share in the orbital, "
            "or a wrong description of the measurement."
        ),
        "smearing": (
            "The fit needs a blur or a spread that was not stated. A smaller molecule or a mixed "
            "orbital looks the same, so check the geometry. If you know the measurement to be that "
            "smeared, state detector.blur and sample.spread."
        ),
        "reach": (
            f"The map ends at {signs.reach:.1f} 1/Å, so the orbital comes mostly from the geometry "
            f"and the prior, and neither can be checked. {wider}"
        ),
        "repeated": (
            "It repeats part of a brighter line's orbital, as a lamp's satellite, a drift of the "
            "energy or a second molecule in the cell would."
        ),
    }


def confidence_and_bound(
    errors: np.ndarray, shares: np.ndarray, doubts: Sequence[Doubt]
) -> tuple[float, float]:
    """The probability of an MO-error within `reliable`, and the MO-error that has the probability
    `confidence`. `errors` are draws if no doubt is true, and `shares` their weights."""
    errors = np.append(errors, [one.error for one in doubts]).clip(max=1)
    shares = np.append(shares, [one.odds for one in doubts])
    bound = np.quantile(errors, ASSUME.confidence, weights=shares, method="inverted_cdf")
    return float(np.average(errors <= ASSUME.reliable, weights=shares)), float(bound)
