"""All orbitals of an experiment in one fit, with the settings and the shape that they share."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pot.inference.model.forward import Forward
from pot.inference.model.likelihood import Noise, rough_noise
from pot.inference.model.search_space import Space
from pot.inference.search.bonding import best_templates
from pot.inference.search.refinement import Fit, refine
from pot.inference.search.selection import CLOSE, DIFFERENT, POOR_FIT, Choice, choose
from pot.inference.search.trials import Trial
from pot.physics.molecules.subspace import Subspace

_TEMPLATES = 3


@dataclass(frozen=True, eq=False)
class Joint:
    forward: Forward
    space: Space
    subspaces: list[Subspace]
    fit: Fit
    theta: np.ndarray

    @property
    def vectors(self) -> list[np.ndarray]:
        """Each orbital over all functions."""
        return [part.columns @ self.fit.vector(i) for i, part in enumerate(self.subspaces)]

    def trial(self, index: int) -> Trial:
        return Trial(self.subspaces[index], self.fit, index)

    def distances(self, other: "Joint") -> list[float]:
        """The MO-error of each of the other's orbitals against its level here."""
        units = [other.trial(i).vector for i in range(len(self.subspaces))]
        return list(map(self.space.distance, self.subspaces, self.vectors, units))

    def under(self, noises: Sequence[Noise] | None, rounds: int = 3) -> "Joint":
        """Refitted under these noises, or under its own if none are given."""
        priors, fit = [self.space.prior(part) for part in self.subspaces], self.fit
        if noises is None:
            fit = refine(fit.model, fit.x, priors, fit.noises, learn=True)
        else:
            fit = refine(
                fit.model, fit.x, priors, noises, rounds=rounds, iterations=8, tolerance=0.02
            )
        return replace(self, fit=fit, theta=fit.theta if fit.theta.size else self.theta)


def fit_jointly(
    forward: Forward,
    space: Space,
    subspaces: list[Subspace],
    vectors: Sequence[np.ndarray],
    theta: np.ndarray,
    *,
    hold: bool = False,
    noises: Sequence[Noise] | None = None,
    rounds: int = 3,
) -> Joint:
    """A quick fit from `vectors` and θ, which moves unless held; by default under a rough noise."""
    model = forward.rank_one([part.columns for part in subspaces], theta if hold else None)
    starts = [vector @ part.columns for vector, part in zip(vectors, subspaces, strict=True)]
    x = model.start(starts, theta[:0] if hold else theta)
    noises = noises or [rough_noise(channel, channel.data) for channel in model.channels]
    priors = [space.prior(part) for part in subspaces]
    fit = refine(model, x, priors, noises, rounds=rounds, iterations=15, tolerance=0.03)
    return Joint(forward, space, subspaces, fit, theta if hold else fit.theta)


def choose_each(
    forward: Forward,
    theta: np.ndarray,
    space: Space,
    hints: Sequence[np.ndarray] | None = None,
    quick: bool = False,
) -> list[Choice]:
    return [
        choose(forward.only(label), theta, space, [hints[i]] if hints else [], quick)
        for i, label in enumerate(forward.experiment.labels)
    ]


def from_choices(forward: Forward, space: Space, choices: list[Choice], theta: np.ndarray) -> Joint:
    subspaces = [choice.best.subspace for choice in choices]
    if len(choices) == 1 and not theta.size:
        return Joint(forward, space, subspaces, choices[0].best.fit, theta)
    return fit_jointly(forward, space, subspaces, [c.best.vector for c in choices], theta)


def starting_settings(forward: Forward, space: Space) -> list[np.ndarray]:
    """θ where Hückel orbitals match the first orbital's maps best, then the user's own."""
    found = [forward.start()]
    if forward.knobs:
        first = forward.only(forward.experiment.labels[0])
        templates = best_templates(first, space, found[0], 2, search=True)
        found = [template.theta for template in templates] + found
    return list({theta.tobytes(): theta for theta in found}.values())


def settle(joint: Joint) -> tuple[Joint, list[Choice]]:
    """Choose again where θ has moved to, until the choice stands."""
    forward, space = joint.forward, joint.space
    for _ in range(3):
        choices = choose_each(forward, joint.theta, space, joint.vectors)
        if all(
            choice.best.subspace is joint.subspaces[i]
            and choice.best.distance(joint.trial(i)) < 0.01
            for i, choice in enumerate(choices)
        ):
            break
        joint = from_choices(forward, space, choices, joint.theta).under(None)
    return joint, choices


def solve_refined(forward: Forward, space: Space) -> tuple[Joint, list[Choice]]:
    if not forward.knobs:
        choices = choose_each(forward, forward.start(), space)
        joint = from_choices(forward, space, choices, forward.start())
        return with_bonding(joint.under(None) if len(choices) > 1 else joint, choices)
    found = [
        from_choices(forward, space, choose_each(forward, theta, space, quick=True), theta)
        for theta in starting_settings(forward, space)
    ]
    found.sort(key=lambda joint: round(joint.fit.surprise))
    joint, choices = settle(found[0].under(None))
    if not joint.fit.exact:
        choices = _with_rivals(
            joint, choices, [other.under(joint.fit.noises) for other in found[1:]]
        )
    return with_bonding(joint, choices)


def _with_rivals(joint: Joint, choices: list[Choice], others: list[Joint]) -> list[Choice]:
    """`others` have other orbitals and other θ, and were fitted under the same noise."""
    choices = list(choices)
    for other in others:
        distances = joint.distances(other)
        for i, choice in enumerate(choices):
            differs = distances[i] > DIFFERENT
            if differs and not choice.rival and other.fit.surprise < joint.fit.surprise + CLOSE:
                choices[i] = replace(choice, rival=other.trial(i))
    return choices


def with_bonding(joint: Joint, choices: list[Choice]) -> tuple[Joint, list[Choice]]:
    """Where a misfit remains, let the evidence choose between the plain and the bonding prior."""
    forward, space = joint.forward, joint.space
    for i, label in enumerate(forward.experiment.labels):
        own = [noise.misfit for noise in joint.fit.noises if noise.channel.orbital == i]
        if max(own) < POOR_FIT:
            continue
        alone = len(choices) == 1 and forward.shape is None
        theta = forward.start() if alone else joint.theta
        anchored: list[Joint] = []
        for template in best_templates(forward.only(label), space, theta, _TEMPLATES, search=alone):
            parts, vectors = list(joint.subspaces), joint.vectors
            parts[i], vectors[i] = template.anchored, template.vector
            noises = anchored[0].fit.noises if anchored else joint.fit.noises
            found = fit_jointly(forward, space, parts, vectors, template.theta, noises=noises)
            anchored.append(found if anchored else found.under(None))
        if anchored[0].fit.misfit > 2 * joint.fit.misfit:
            continue
        plain = joint.under(anchored[0].fit.noises)
        # Real orbitals nearly always follow the bonding, so the plain fit must win clearly.
        best, *others = sorted(
            [*anchored, plain], key=lambda found: found.fit.surprise + CLOSE * (found is plain)
        )
        if best is not plain:
            choices = [*choices[:i], Choice(best.trial(i), choices[i].convex), *choices[i + 1 :]]
            joint = best.under(None)
        choices = _with_rivals(best, choices, others)
    return joint, choices
