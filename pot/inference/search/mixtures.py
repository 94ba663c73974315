"""Proposals of known levels, alone and mixed."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pot.inference.model.hypotheses import Description
from pot.inference.search.infer import Guess, Search, Start
from pot.inference.search.templates import nonnegative, templates_of
from pot.physics.parallel import progress

_SEED = 0.01  # of a level's amplitude, for each partner: one that starts at zero stays there


def single_levels(search: Search) -> list[Start]:
    """The likeliest, each at its own best settings; for a layer, also its parts together."""
    progress.info("Ranking")
    fullest = search.hypotheses.descriptions[-1]
    scan = templates_of(search, fullest)[0].scanned(fullest.mean)
    theta, likely = scan.best.theta, scan.by_template()
    starts = [([(level, _seeded(vector))], at) for (level, vector), at in likely]
    if any(one.part for one in search.hypotheses.components):
        starts += [([guess], theta) for guess in _nested(search, fullest, theta)[-1:]]
    return [replace(search.start(guesses, fullest, at), close=True) for guesses, at in starts]


def mixtures(search: Search) -> list[Start]:
    """The most probable of the mixtures that least squares suggests at the leader's settings."""
    theta, held = search.best.theta, search.best.description.holding(search.best.theta)
    starts = [search.start([guess], held, theta) for guess in _nested(search, held, theta)]
    return search.freed(search.best_of(starts)) if starts else []


def _nested(search: Search, description: Description, theta: np.ndarray) -> Sequence[Guess]:
    """The strongest level of the non-negative mixture, the two strongest, and so on."""
    (templates,) = templates_of(search, description)
    ((data, drawn),) = templates.maps(theta)
    weights, norms = nonnegative(drawn, data[:, 0])[0], np.linalg.norm(drawn, axis=0)
    components = dict.fromkeys(one.component for one in templates.likely)
    ends = np.cumsum([len(one.templates) for one in components])[:-1]
    rows = zip(components, np.split(weights, ends), np.split(norms, ends), strict=True)
    found = [(w @ n, one, _seeded(np.sqrt(w @ one.templates**2))) for one, w, n in rows if w.any()]
    found.sort(key=lambda row: -row[0])
    levels, vectors = [row[1] for row in found], [row[2] for row in found]
    return [(tuple(levels[:n]), np.concatenate(vectors[:n])) for n in range(1, len(found) + 1)]


def _seeded(vector: np.ndarray) -> np.ndarray:
    return vector + _SEED * np.linalg.norm(vector)
