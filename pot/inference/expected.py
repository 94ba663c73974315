"""The posterior that so many counts are expected to give, without drawing any.

The noiseless maps stand for the counted ones, under the likelihood that those would be given. A
peak then lies where the prior and the model's error put it on average, and Fisher's information
gives its width.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from pot.eigen import eigh
from pot.inference.assumptions import ASSUME, TINY
from pot.inference.model.fit import Fit, Place, descend
from pot.inference.model.hypotheses import Hypotheses, Hypothesis
from pot.inference.model.likelihood import SIGNIFICANT, SPARSE, Likelihood, Poisson, Student
from pot.inference.model.likely import templates_in
from pot.inference.model.maps import Model, Point
from pot.inference.posterior import Posterior
from pot.inference.search.infer import FULL, Start, distinct, guesses_of
from pot.inference.search.starts import twins
from pot.inference.search.templates import Templates

# A run that misses the model's error bends the orbital to fit it, so a plan must not count on the
# average run. Nearly all see it with three times the counts that make it significant.
_SURE = 3 * SIGNIFICANT


def one_count(data: np.ndarray, counts: float) -> float:
    """Its size in a map that holds so many."""
    return float(data.sum() / counts)


def noise_of(data: np.ndarray, counts: float) -> np.ndarray:
    """Each pixel's standard deviation."""
    return np.sqrt(one_count(data, counts) * data)


def expected_likelihood(
    noiseless: Likelihood, closest: np.ndarray, parameters: int, counts: float
) -> Likelihood:
    """What `likelihood_of` and `measured_by` make of the same map on average, once it is counted.
    `closest` is its closest fit, with so many `parameters`."""
    channel, unit = noiseless.channel, one_count(noiseless.channel.data, counts)
    white = (min(parameters, channel.modes - 1) - channel.modes) / 2
    poisson = Poisson(channel, unit)
    residuals, mean = poisson.residuals(closest), channel.data / unit
    noise = mean / (mean + 0.5)  # its variance in each of those residuals
    if unit > SPARSE or residuals @ residuals < 1.5 * _SURE * np.sqrt(2 * len(mean)):
        # A misfit that neighbours share no more than by chance passes for noise.
        common = np.prod(residuals[channel.neighbours], axis=0).sum()
        variance = np.prod((residuals**2 + noise)[channel.neighbours], axis=0).sum()
        loss = poisson.loss(closest)
        white += min(_SURE**2 * variance / (common**2 + TINY), 1.0) * loss
        most = ASSUME.hidden_error * max(2 * (loss - white) / channel.modes, 1)
        return replace(poisson, white=white, max_inflation=most)
    student = noiseless if isinstance(noiseless, Student) else Student(channel, TINY, floor=0.02)
    added = unit * np.mean(channel.data / replace(student, scale=1.0).variance(closest))
    own = student.scale / (student.scale + added)  # the share of the variance that is no noise

    def mixed(without_noise: float, noise_alone: float) -> float:
        return own * without_noise + (1 - own) * noise_alone

    return replace(
        student,
        scale=student.scale + added,
        white=mixed(student.white, white),
        min_inflation=mixed(student.min_inflation, 1),
        max_inflation=mixed(student.max_inflation, ASSUME.hidden_error),
    )


@dataclass(frozen=True, eq=False)
class Forecast:
    """From the posterior of noiseless maps to that of counted ones."""

    noiseless: Posterior
    hypotheses: Hypotheses

    @cached_property
    def described(self) -> Posterior:
        """Without the slips: whoever plans a measurement knows how it is taken."""
        return Posterior([peak for peak in self.noiseless.peaks if not peak.description.slip])

    def peaks(self, counts: float) -> list[Fit]:
        """With so many counts in each map; the most probable first."""
        best = self.noiseless.best
        trusting = [Poisson(one, one_count(one.data, counts)) for one in best.model.channels]
        # The more of the misfit some peak can draw, the longer a run takes the rest for noise.
        close = [descend(peak.point, trusting) for peak in self.described.peaks[: FULL.kept]]
        closest = min(close, key=lambda one: sum(map(Poisson.loss, trusting, one.point.maps)))
        size = closest.model.size // len(trusting)
        pairs = zip(best.likelihoods, closest.point.maps, strict=True)
        likelihoods = [expected_likelihood(one, fitted, size, counts) for one, fitted in pairs]
        starts = [*distinct(close), *self._starts]
        # Once the misfit is plain to see, the noiseless search has had the last word on close
        # fits and on further levels.
        if not any(isinstance(one, Poisson) for one in likelihoods):
            levels = len(best.model.components)
            starts = [one for one in self._starts if len(one.model.components) == levels]
        rough = [place.under(likelihoods, 1) for place in starts]
        rough.sort(key=lambda fit: fit.neg_log_evidence)
        limit = rough[0].neg_log_evidence + FULL.hopeless
        near = distinct(fit for fit in rough if fit.neg_log_evidence <= limit)
        fits = [fit.under(likelihoods, FULL.rounds) for fit in near]
        return distinct(sorted(fits, key=lambda fit: fit.neg_log_evidence))

    @cached_property
    def _starts(self) -> list[Place]:
        """Few counts let in rivals that the noiseless maps rule out, so each level is also
        replaced by the likely orbitals whose maps come closest, and a lone one by its twins."""
        best = self.noiseless.best
        experiment, description, own = best.model.experiment, best.description, guesses_of(best)
        places = list[Place](self.described.peaks[: FULL.kept])
        likely = templates_in(self.hypotheses.simplest)
        for i, part in enumerate(experiment.parts):
            closest = Templates(part, likely, description).ranked(best.theta)
            images = [(own[i][0], twin) for twin in twins(best)] if len(own) == 1 else []
            for guess in (*closest[: FULL.kept], *images):
                levels, vectors = zip(*own[:i], guess, *own[i + 1 :], strict=True)
                model = Model(experiment, Hypothesis(levels, description))
                places.append(Start(model, vectors, best.theta).place())
        return places


def chances(peaks: Sequence[Fit], counts: float) -> np.ndarray:
    """That each comes out on top, as the noise shifts its evidence against the first's."""
    first, *rivals = peaks
    odds, own = [1.0], _evidence_slopes(first, counts)
    for rival in rivals:
        spread = np.linalg.norm(_evidence_slopes(rival, counts) - own) + TINY
        wins = special.ndtr((first.neg_log_evidence - rival.neg_log_evidence) / spread)
        odds.append(wins / (1 - wins))
    return np.array(odds) / sum(odds)


def chance_of_nothing(fit: Fit) -> float:
    """That a background alone explains the maps better than this peak, and the run is refused."""
    if fit.description.background is None:
        return 0.0
    plain = (replace(one, inflation=one.min_inflation) for one in fit.likelihoods)
    each = [(one, one.channel.data - one.channel.detrended(one.channel.data)) for one in plain]
    cost = sum(one.neg_log(background) for one, background in each)
    signal = sum(one.loss(background) / one.inflation for one, background in each)
    return float(special.ndtr((fit.neg_log_evidence - cost) / np.sqrt(2 * signal + TINY)))


def _evidence_slopes(fit: Fit, counts: float) -> np.ndarray:
    """The nats by which one standard deviation of each pixel moves a peak's evidence."""
    found = []
    for one, fitted in zip(fit.likelihoods, fit.point.maps, strict=True):
        data = one.channel.data
        found.append(
            (data - fitted) * one.information((data + fitted) / 2) * noise_of(data, counts)
        )
    return np.concatenate(found)


def scatter(fit: Fit, counts: float) -> np.ndarray:
    """A root of the covariance with which the noise alone moves this peak. The peak's own width
    also holds the prior and the model's error, which are the same in every measurement."""
    shares = [
        np.sqrt(one.information(fitted)) * noise_of(one.channel.data, counts)
        for one, fitted in zip(fit.likelihoods, fit.point.maps, strict=True)
    ]
    each = zip(shares, fit.jacobians, fit.model.felt, strict=True)
    pulls = np.vstack(
        [share[:, None] * jacobian @ fit.root[felt] for share, jacobian, felt in each]
    )
    variances, axes = eigh(pulls.T @ pulls)
    return np.hstack([fit.root @ axes * np.sqrt(variances.clip(0)), _second_order(fit)])


def _second_order(fit: Fit) -> np.ndarray:
    """The same along directions in which the maps change only as u² q, as when an odd function is
    added to an even one. With u in widths, a normal deviate ξ of the noise splits the peak once
    it outweighs the prior: u² = max(ξ - 1/2s, 0) / s, where s = |q| in standard deviations."""
    model, x, steps = fit.model, fit.point.x, []
    for _, span in model.components:
        variances, axes = eigh(fit.root[span] @ fit.root[span].T)
        steps += list((np.eye(len(x))[:, span] @ axes * np.sqrt(variances.clip(0))).T)

    def signals(at: np.ndarray) -> np.ndarray:
        return np.concatenate(Point(model, at).signals)

    here = signals(x)
    second = [(signals(x + step) + signals(x - step)) / 2 - here for step in steps]
    # The peak's widths are narrowed already, which has turned s into s / √(1 + s²).
    seen = np.sqrt(fit.narrowing(np.transpose(second)) ** -4 - 1).clip(1e-3, 1)
    noise = np.sqrt(np.mean([one.min_inflation / one.inflation for one in fit.likelihoods]))
    limit = np.sqrt(1 - seen**2) / (2 * seen * noise)
    beyond = np.exp(-(limit**2) / 2) / np.sqrt(2 * np.pi) - limit * special.ndtr(-limit)
    return np.transpose(steps) * np.sqrt(beyond.clip(0) * noise / seen)
