"""The proposal of an orbital that the surface has mixed with a neighbouring level.

A small admixture of another symmetry changes a map only in second order, or not at all in mirror
domains. The pure orbital is then a saddle point, which no descent leaves.
"""

from dataclasses import replace
from typing import cast

import numpy as np

from pot.inference.assumptions import ASSUME
from pot.inference.model.components import FreeOrbital
from pot.inference.model.fit import descend
from pot.inference.model.likely import templates_in
from pot.inference.search.infer import Search, Start, distinct
from pot.inference.search.templates import Templates

_PARTNERS = 3
_LEFT = 0.3  # of the leader's misfit, in variance: what a first descent takes for the model's error
_SINE = 0.55  # of the angle at which a mixture starts


def perturbed(search: Search) -> list[Start]:
    """The leader with either sign of the likely levels whose maps it lacks the most. θ is held."""
    best, hypotheses = search.best, search.hypotheses
    if not search.experiment.measured or best.exact or best.void or len(best.levels) > 1:
        return []
    if best.orbitals().shape[1] > 1:
        return []
    (own,), general = best.shown, cast(FreeOrbital, hypotheses.components[-1])
    near = tuple(
        one
        for one in templates_in(hypotheses.simplest)
        if one.is_pi == own.is_pi and abs(one.energy - own.energy) < ASSUME.frontier
        if one.orbitals.shape[1] == 1 and abs(one.orbitals[:, 0] @ own.orbitals[:, 0]) < _SINE
    )
    if not near:
        return []
    held = best.description.holding(best.theta)
    lacking = Templates(search.experiment, near, held).ranked(best.theta, *best.point.signals)
    length, starts = np.linalg.norm(own.vector), []
    for (partner,), vector in lacking[:_PARTNERS]:
        within = partner if partner is own.component else general
        for sine in (_SINE, -_SINE):
            mixture = np.sqrt(1 - sine**2) * own.orbitals[:, 0] + sine * partner.columns[0] @ vector
            guess = (within,), length * mixture @ within.columns[0]
            starts.append(search.start([guess], held, best.theta))
    hopeful = [
        replace(one, inflation=max(_LEFT * one.inflation, one.min_inflation))
        for one in best.likelihoods
    ]
    places = search.each(lambda start: descend(start.place().point, hopeful), starts)
    fits = search.refined(distinct(sorted(places, key=lambda place: place.cost))[:2], rounds=2)
    return [start for fit in fits for start in search.freed(fit)]
