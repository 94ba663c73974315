"""Has the orbital absorbed a background that the model lacks?

One atom's s function has the same intensity in every direction, just like a flat background.
"""

from pot.inference.checks.verdict import Doubt
from pot.inference.search.joint_fit import Joint, choose_each, fit_jointly
from pot.inference.search.selection import CLOSE, DIFFERENT, POOR_FIT

_FLOOR = 0.03  # of the mean: a map that comes this near to zero has no room for a background


def background_doubts(joint: Joint) -> list[Doubt]:
    space, fit, experiment = joint.space, joint.fit, joint.forward.experiment
    if experiment.options.background is not None or fit.misfit > POOR_FIT:
        return []
    if all(fitted.min() < _FLOOR * fitted.mean() for fitted in fit.maps):
        return []
    forward = joint.forward.with_background(0)
    found = [choice.best for choice in choose_each(forward, joint.theta, space, joint.vectors)]
    subspaces, vectors = [trial.subspace for trial in found], [trial.vector for trial in found]
    other = fit_jointly(forward, space, subspaces, vectors, joint.theta, noises=fit.noises)
    change = max(joint.distances(other))
    if change < DIFFERENT or other.fit.cost > fit.cost + CLOSE:
        return []
    reason = (
        "The map never falls to zero. If that is a background, another orbital fits as well, an "
        f"MO-error of {change:.2f} from this one. Run it again with map.background=0."
    )
    return [Doubt("ambiguous", reason)]
