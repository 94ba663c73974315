"""The search over a molecule's shapes."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial

import numpy as np

from pot.inference.model.forward import Forward
from pot.inference.model.search_space import Space
from pot.inference.search.joint_fit import Joint, choose_each, fit_jointly, starting_settings

MapFunction = Callable[[Callable, Iterable], Iterable]
_HOPELESS = 30.0  # nats behind the best start
_ESCAPES = 2


def search_shapes(
    forward: Forward, space: Space, starts: Sequence[np.ndarray], map_function: MapFunction
) -> list[Joint]:
    """Fits from each starting shape, best first and all under one noise."""
    settings = starting_settings(forward, space)[0][: len(forward.knobs)]
    thetas = [np.concatenate([settings, start]) for start in starts]
    found = sorted(map_function(partial(_descend, forward, space), thetas), key=lambda f: f[0])
    joints: list[Joint] = []
    tried: list[np.ndarray] = []
    for cost, indices, vectors, theta in found:
        if cost > found[0][0] + _HOPELESS or any(np.abs(theta - t).max() < 0.01 for t in tried):
            continue
        tried.append(theta)
        parts = [space.symmetric[i] if i >= 0 else space.free for i in indices]
        joint = fit_jointly(forward, space, parts, vectors, theta, rounds=1)
        joints.append(joint.under(joints[0].fit.noises if joints else None))
        if joints[0].fit.exact:
            break
    best = min(joints, key=lambda joint: joint.fit.surprise)
    best = _escaped(best)
    if best is not joints[0]:
        best, joints = best.under(None), [joint for joint in joints if joint is not best]
        joints = [best, *(joint.under(best.fit.noises) for joint in joints)]
    return joints


def _escaped(joint: Joint) -> Joint:
    """A misfit may mark a local minimum, where σ functions stand in for some atoms' heights."""
    for _ in range(_ESCAPES):
        if not any(noise.misfit for noise in joint.fit.noise_seen()):
            break
        vectors = [_pure(joint.space, vector) for vector in joint.vectors]
        given = joint.forward, joint.space, joint.subspaces, vectors, joint.theta
        other = fit_jointly(*given, rounds=1).under(joint.fit.noises)
        if other.fit.surprise > joint.fit.surprise - 1:
            break
        joint = other
    return joint


def _pure(space: Space, vector: np.ndarray) -> np.ndarray:
    """At a wrong shape, σ functions make up for the heights; without them the shape must move."""
    is_pi = space.functions.is_pi
    return vector * (is_pi == (vector @ (vector * is_pi) > 0.3 * (vector @ vector)))


def _descend(
    forward: Forward, space: Space, theta: np.ndarray
) -> tuple[float, list[int], list[np.ndarray], np.ndarray]:
    """Plain arrays go back, since this may run in another process."""
    choices = choose_each(forward, theta, space, quick=True)
    parts = [choice.best.subspace for choice in choices]
    vectors = [_pure(space, choice.best.vector) for choice in choices]
    joint = fit_jointly(forward, space, parts, vectors, theta)
    indices = [space.symmetric.index(part) if part.irrep else -1 for part in parts]
    return joint.fit.surprise, indices, joint.vectors, joint.theta


def turned_over(joint: Joint) -> Joint:
    """The fit that starts from the mirror image of this one in the molecule's plane."""
    forward, space = joint.forward, joint.space
    theta = joint.theta * np.where(np.arange(joint.theta.size) < len(forward.knobs), 1, -1)
    vectors = [vector * np.where(space.functions.is_pi, 1, -1) for vector in joint.vectors]
    other = fit_jointly(forward, space, joint.subspaces, vectors, theta, noises=joint.fit.noises)
    return other.under(None) if other.fit.surprise < joint.fit.surprise + 3 else joint
