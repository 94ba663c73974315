"""One peak of the posterior, in Laplace's approximation: its place, its width and its weight."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import cast

import numpy as np

from pot.eigen import eigh
from pot.inference.assumptions import ASSUME
from pot.inference.model.components import FreeOrbital, Level
from pot.inference.model.hypotheses import Description
from pot.inference.model.likelihood import SIGNIFICANT, Likelihood
from pot.inference.model.maps import Model, Point, total
from pot.inference.model.terms import GaussianPrior, minimise, prior_of
from pot.physics.molecules.functions import Functions
from pot.physics.photoemission.instrument import Instrument

_ITERATIONS = 15  # of a descent, between two updates of the prior and the inflation
_SETTLED = 0.2  # a change in their logarithms that no longer matters
_TO_EXACT = 8  # rounds, in each of which τ falls by a factor; fewer would not make up for the odds
_SAME_THETA = 0.01


@dataclass(frozen=True, eq=False)
class Place:
    """A point of one hypothesis, with what a search asks of it."""

    point: Point
    cost: float  # -log of likelihood times prior
    determined: tuple[np.ndarray, list[float]] | None  # see `_determined`; None: all is

    @property
    def model(self) -> Model:
        return self.point.model

    @property
    def levels(self) -> tuple[Level, ...]:
        return self.model.levels

    @property
    def description(self) -> Description:
        return self.model.description

    @property
    def theta(self) -> np.ndarray:
        return self.model.theta_of(self.point.x)

    @property
    def instruments(self) -> tuple[Instrument, ...]:
        return self.description.instruments_at(self.theta)

    @property
    def amplitudes(self) -> np.ndarray:
        """Of its shape."""
        return self.description.amplitudes(self.theta)

    @property
    def vectors(self) -> list[np.ndarray]:
        """Each level's coefficients."""
        return [self.point.x[span] for span in self.model.vectors]

    def free(self, index: int = 0) -> FreeOrbital:
        """A level's first component, in a search for free orbitals."""
        return cast(FreeOrbital, self.levels[index][0])

    def functions(self, change: np.ndarray | float = 0.0) -> Functions:
        """Those of the free orbitals, on this shape or after a change of θ."""
        shape = self.description.displacements(self.theta + change)
        return self.free().space.displaced(shape.tobytes())

    def orbitals(self, index: int = 0) -> np.ndarray:
        """(functions, orbitals) of one level."""
        return self.model.orbitals(index, self.point.x)

    def under(self, likelihoods: Sequence[Likelihood], rounds: int) -> "Fit":
        """The nearest peak."""
        return _refine(self, likelihoods, rounds)

    def is_near(self, other: "Place") -> bool:
        """Whether both have the same components and choices, and nearly the same Σ c cᵀ and θ."""
        ours, theirs = ([*map(Counter, p.levels), p.description.choices] for p in (self, other))
        units = np.maximum(self.description.precision.diagonal() ** -0.5, 1)
        return (
            ours == theirs
            and all(_alike(self.orbitals(i), other.orbitals(i)) for i in range(len(self.levels)))
            and np.allclose(self.theta / units, other.theta / units, _SAME_THETA, _SAME_THETA)
        )


@dataclass(frozen=True, eq=False)
class Fit(Place):
    likelihoods: Sequence[Likelihood]  # with this peak's inflations
    jacobian: np.ndarray  # of all maps, in standard deviations of their pixels
    root: np.ndarray  # x + root @ normal deviates is a draw from this peak
    occam: float  # the log of the factor by which the maps shrink the prior
    settled_under: Sequence[Likelihood] = ()  # those under which more rounds would change nothing

    @property
    def neg_log_evidence(self) -> float:
        """It compares fits whose likelihoods differ in their inflation at most."""
        unexplained = self.empty and not self.description.slip and not self.within_noise
        odds = self.model.odds + ASSUME.exact_odds * self.likelihoods[0].trusting
        return self.cost + self.occam + odds + ASSUME.no_molecule_odds * unexplained

    @cached_property
    def empty(self) -> bool:
        """Whether a background could stand in for some level's orbitals, but for chance."""
        model, x = self.model, self.point.x
        smooth = np.linalg.qr(np.hstack([self.jacobian[:, own] for own in model.backgrounds]))[0]
        signals = (self.jacobian[:, span] @ x[span] / 2 for span in model.vectors)
        return any(np.linalg.norm(s - smooth @ (s @ smooth)) < SIGNIFICANT for s in signals)

    @cached_property
    def void(self) -> bool:
        """Whether it stands for a map that shows no orbital of this molecule."""
        return self.empty or self.misfit > ASSUME.poor_fit

    @property
    def misfit(self) -> float:
        return max(map(Likelihood.misfit, self.likelihoods, self.point.maps, self.point.signals))

    @property
    def within_noise(self) -> bool:
        """Whether the residual is white."""
        return not any(map(Likelihood.smooth_share, self.likelihoods, self.point.maps))

    @property
    def exact(self) -> bool:
        return all(one.noiseless for one in self.likelihoods) and self.within_noise

    @property
    def mostly_background(self) -> bool:
        """Whether a map's background varies more than its signal."""
        pairs = zip(self.point.maps, self.point.signals, strict=True)
        return any(np.var(fitted - signal) > np.var(signal) for fitted, signal in pairs)

    def under(self, likelihoods: Sequence[Likelihood], rounds: int) -> "Fit":
        return self if likelihoods is self.settled_under else _refine(self, likelihoods, rounds)

    def cost_of_freeing(self, count: int) -> float:
        """By how many nats the evidence would be better if θ's first entries were known."""
        description, own = self.description, slice(count)
        offset, precision = (self.theta - description.mean)[own], description.precision[own, own]
        root = self.root[self.model.theta][own]
        return (offset @ precision @ offset - np.linalg.slogdet(root @ root.T @ precision)[1]) / 2

    def narrowing(self, second: np.ndarray) -> np.ndarray:
        """The factors on the widths along some directions, if one standard deviation along each
        changes the maps by these (pixels, directions) in second order."""
        weights = np.vstack(_weights(self.likelihoods, self.point))
        return _narrowing(self.jacobian @ self.root, weights * second)


def descend(point: Point, likelihoods: Sequence[Likelihood]) -> Place:
    """The nearest minimum, at these inflations and with the prior that suits the start."""
    variances, odds = _learnt(point, np.ones(point.model.size))
    prior = prior_of(point.model, variances)
    point, cost, _ = minimise(point, likelihoods, prior, 2 * _ITERATIONS)
    return Place(point, cost + odds + point.model.odds, None)


def _refine(start: Place, given: Sequence[Likelihood], rounds: int) -> Fit:
    """The nearest peak; if that fits too closely for a real map, perhaps that of an exact one."""
    real = _peak(start, given, rounds)
    for place in (start, real):
        if all(map(Likelihood.too_close, given, place.point.maps, place.point.signals)):
            exact = _peak(place, [replace(one, trusting=True) for one in given], _TO_EXACT)
            exact = replace(exact, settled_under=given if exact.settled_under else ())
            return min(real, exact, key=lambda fit: fit.neg_log_evidence)
    return real


def _peak(start: Place, given: Sequence[Likelihood], rounds: int) -> Fit:
    """With the prior and the size of the model's error learnt on the way."""
    point = start.point
    shares, used = start.determined or (np.ones(point.model.size), [0.0] * len(given))
    new, learnt = _inflated(given, point, used), _learnt(point, shares)
    for _ in range(rounds):
        likelihoods, (variances, odds) = new, learnt
        prior = prior_of(point.model, variances)
        point, cost, jacobians = minimise(point, likelihoods, prior, _ITERATIONS)
        weights = _weights(likelihoods, point)
        jacobians = list(map(np.multiply, jacobians, weights))
        root, occam = _gaussian(jacobians, prior)
        shares, used = _determined(jacobians, root, variances)
        new, learnt = _inflated(given, point, used), _learnt(point, shares)
        changes = [a.inflation / b.inflation for a, b in zip(new, likelihoods, strict=True)]
        if settled := np.abs(np.log([*changes, *learnt[0] / variances])).max() < _SETTLED:
            break
    jacobian = np.vstack(jacobians)
    root, more = _narrowed(point, jacobian, root, weights)
    found = (shares, used), likelihoods, jacobian, root, occam + more
    return Fit(point, cost + odds, *found, given if settled else ())


def _inflated(given: Sequence[Likelihood], point: Point, used: Sequence[float]) -> list[Likelihood]:
    return list(map(Likelihood.inflated, given, point.maps, point.signals, used))


def _weights(likelihoods: Sequence[Likelihood], point: Point) -> list[np.ndarray]:
    """For each map, (pixels, 1): one over their standard deviations."""
    return [np.sqrt(one)[:, None] for one in map(Likelihood.information, likelihoods, point.maps)]


def _alike(ours: np.ndarray, theirs: np.ndarray) -> bool:
    norms = np.linalg.norm(ours.T @ ours) * np.linalg.norm(theirs.T @ theirs)
    return bool(np.sum((ours.T @ theirs) ** 2) >= 0.999 * norms)


def _learnt(point: Point, shares: np.ndarray) -> tuple[np.ndarray, float]:
    found = [one.learn(point.x[span], shares[span]) for one, span in point.model.components]
    return np.concatenate([variances for variances, _ in found]), sum(odds for _, odds in found)


def _gaussian(jacobians: list[np.ndarray], prior: GaussianPrior) -> tuple[np.ndarray, float]:
    """A root of the covariance, and the log of Occam's factor."""
    root = np.linalg.inv(np.linalg.cholesky(prior.precision)).T
    values, axes = eigh(total([scaled.T @ scaled for scaled in (one @ root for one in jacobians)]))
    values = 1 + np.maximum(values, 0)
    return root @ axes / np.sqrt(values), float(np.log(values).sum() / 2)


def _determined(
    jacobians: list[np.ndarray], root: np.ndarray, variances: np.ndarray
) -> tuple[np.ndarray, list[float]]:
    """The share of each coefficient that the maps fix; how many parameters each map fixes."""
    shares = 1 - np.sum(root[: len(variances)] ** 2, axis=1) / variances
    if len(jacobians) == 1:
        return shares.clip(0, 1), [shares.sum() + len(root) - len(shares)]
    return shares.clip(0, 1), [np.sum((jacobian @ root) ** 2) for jacobian in jacobians]


def _narrowed(
    point: Point, jacobian: np.ndarray, root: np.ndarray, weights: list[np.ndarray]
) -> tuple[np.ndarray, float]:
    """The root, narrowed along directions d that the maps feel only as 𝒜(d dᵀ); and what that adds
    to the log of Occam's factor.

    Adding an odd function to an even one changes a map in second order, which the curvature cannot
    show.
    """
    axes, widths = np.eye(len(root)), np.zeros(len(root))
    for _, span in point.model.components:
        widths[span], axes[span, span] = eigh(root[span] @ root[span].T)
    second = [np.zeros((len(weight), len(root))) for weight in weights]
    for j, found in enumerate(second):
        for span, partners, operator in point.waves[j]:
            turned = (axes[span, span].T @ rows.T.view(float) for rows in partners)
            terms = total([np.abs(rows.view(complex).T) ** 2 for rows in turned])
            found[:, span] = operator.collect(terms) * point.factors[j][:, None] * widths[span]
    factors = _narrowing(jacobian @ root, np.vstack(second) * np.vstack(weights))
    return (axes * factors) @ axes.T @ root, -float(np.log(factors).sum())


def _narrowing(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Only that part of a second-order change counts which no first-order one can undo."""
    left = np.sum(second**2, axis=0) - np.sum((first.T @ second) ** 2, axis=0)
    return (1 + np.maximum(left, 0)) ** -0.25
