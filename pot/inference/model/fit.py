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
from pot.inference.model.descent import laplace
from pot.inference.model.hypotheses import Description
from pot.inference.model.likelihood import SIGNIFICANT, Likelihood
from pot.inference.model.likely import Template
from pot.inference.model.maps import Model, Point, total
from pot.inference.model.terms import GaussianPrior, add_block, minimise, prior_of
from pot.physics.molecules.functions import Functions
from pot.physics.photoemission.setup import Setup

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
    def setups(self) -> tuple[Setup, ...]:
        return self.description.setups_at(self.theta)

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
    jacobians: Sequence[np.ndarray]  # the point's, in standard deviations of the maps' pixels
    variances: np.ndarray  # of the orbitals' coefficients, in the prior that it was fitted under
    root: np.ndarray  # x + root @ normal deviates is a draw from this peak
    occam: float  # the log of the factor by which the maps shrink the prior
    settled_under: Sequence[Likelihood] = ()  # those under which more rounds would change nothing

    @cached_property
    def neg_log_evidence(self) -> float:
        """It compares fits whose likelihoods differ in their inflation at most."""
        unexplained = self.empty and not self.description.slip and not self.within_noise
        odds = self.model.odds + ASSUME.exact_odds * self.likelihoods[0].trusting
        if self.description.slip and self.empty:
            odds += ASSUME.no_molecule_odds
        return self.cost + self.occam + odds + ASSUME.unexplained_odds * unexplained

    @cached_property
    def empty(self) -> bool:
        """Whether a background could stand in for some level's orbitals, but for chance."""
        return self._is_smooth(dome=False)

    @property
    def mere_dome(self) -> bool:
        """Whether the background that was found could, if it had a dome. A small molecule's has
        none, since the whole map of an orbital such as water's HOMO is one."""
        found = self.description.background is not None
        return (
            found and len(self.model.experiment.options.backgrounds) > 1 and self._is_smooth(True)
        )

    def _is_smooth(self, dome: bool) -> bool:
        model, x = self.model, self.point.x
        squares, weights = np.zeros(len(model.levels)), _weights(self.likelihoods, self.point)
        for j, (jacobian, shown) in enumerate(zip(self.jacobians, model.shown, strict=True)):
            vector = x[model.vectors[shown]]
            signal = jacobian[:, : len(vector)] @ vector / 2
            columns = jacobian[:, len(vector) :][:, : len(model.channels[j].widths)]
            if dome:
                curved = model.experiment.observations[j].pixels.momenta ** [1, 1, 2]
                columns = np.hstack([columns, weights[j] * curved])
            smooth = np.linalg.qr(columns)[0]
            squares[shown] += np.sum((signal - smooth @ (signal @ smooth)) ** 2)
        return bool(squares.min() < SIGNIFICANT**2)

    @cached_property
    def void(self) -> bool:
        """Whether it stands for a map that shows no orbital of this molecule."""
        return self.empty or self.misfit > ASSUME.poor_fit

    @cached_property
    def shown(self) -> list[Template]:
        """Each level's orbitals as templates, without any odds."""
        each = ((one, self.point.x[span]) for one, span in self.model.components)
        return [Template(one, c, 0.0, one.energy_of(c), fitted=True) for one, c in each]

    @cached_property
    def misfit(self) -> float:
        return max(map(Likelihood.misfit, self.likelihoods, self.point.maps, self.point.signals))

    @cached_property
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

    def widened(self, deviations: Sequence[np.ndarray]) -> "Fit":
        """With the error from something that was held, though it is not known exactly. For each
        map, (pixels, n): the independent ways in which that changes it, by one σ each."""
        weights, columns = _weights(self.likelihoods, self.point), [self.root]
        for felt, jacobian, weight, own in zip(
            self.model.felt, self.jacobians, weights, deviations, strict=True
        ):
            columns.append(self.root @ self.root[felt].T @ jacobian.T @ (weight * own))
        return replace(self, root=np.hstack(columns))

    def narrowing(self, second: np.ndarray) -> np.ndarray:
        """The factors on the widths along some directions, if one standard deviation along each
        changes the maps by these (pixels, directions) in second order."""
        weights = _weights(self.likelihoods, self.point)
        each = np.split(second, np.cumsum([len(one) for one in weights])[:-1])
        return _narrowing(
            self.model, self.jacobians, self.root, list(map(np.multiply, each, weights))
        )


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
        root, occam = _gaussian(point.model, jacobians, prior)
        shares, used = _determined(point.model, jacobians, root, variances)
        new, learnt = _inflated(given, point, used), _learnt(point, shares)
        changes = [a.inflation / b.inflation for a, b in zip(new, likelihoods, strict=True)]
        if settled := np.abs(np.log([*changes, *learnt[0] / variances])).max() < _SETTLED:
            break
    root, more = _narrowed(point, jacobians, root, weights)
    found = (shares, used), likelihoods, jacobians, variances, root, occam + more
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


def _gaussian(
    model: Model, jacobians: Sequence[np.ndarray], prior: GaussianPrior
) -> tuple[np.ndarray, float]:
    """A root of the covariance, and the log of Occam's factor."""
    precision = prior.precision.copy()
    for felt, jacobian in zip(model.felt, jacobians, strict=True):
        add_block(precision, felt, jacobian.T @ jacobian)
    return laplace(precision, prior.precision)


def _determined(
    model: Model, jacobians: Sequence[np.ndarray], root: np.ndarray, variances: np.ndarray
) -> tuple[np.ndarray, list[float]]:
    """The share of each coefficient that the maps fix; how many parameters each map fixes."""
    shares = 1 - np.sum(root[: len(variances)] ** 2, axis=1) / variances
    if len(jacobians) == 1:
        return shares.clip(0, 1), [shares.sum() + len(root) - len(shares)]
    pairs = zip(jacobians, (root[felt] for felt in model.felt), strict=True)
    return shares.clip(0, 1), [np.vdot(one.T @ one, own @ own.T) for one, own in pairs]


def _narrowed(
    point: Point, jacobians: Sequence[np.ndarray], root: np.ndarray, weights: list[np.ndarray]
) -> tuple[np.ndarray, float]:
    """The root, narrowed along directions d that the maps feel only as 𝒜(d dᵀ); and what that adds
    to the log of Occam's factor.

    Adding an odd function to an even one changes a map in second order, which the curvature cannot
    show.
    """
    count = point.model.rest.start  # of the orbitals' coefficients
    axes, widths = np.eye(count), np.zeros(count)
    for _, span in point.model.components:
        widths[span], axes[span, span] = eigh(root[span] @ root[span].T)
    second = [np.zeros((len(weight), count)) for weight in weights]
    for j, found in enumerate(second):
        for span, partners, operator in point.waves[j]:
            turn = axes[span, span].astype(partners[0].real.dtype)
            terms = total([(rows.real @ turn) ** 2 + (rows.imag @ turn) ** 2 for rows in partners])
            found[:, span] = operator.collect(terms) * point.factors[j][:, None] * widths[span]
        found *= weights[j]
    factors = _narrowing(point.model, jacobians, root, second)
    narrowed = np.vstack([(axes * factors) @ axes.T @ root[:count], root[count:]])
    return narrowed, -float(np.log(factors).sum())


def _narrowing(
    model: Model, jacobians: Sequence[np.ndarray], root: np.ndarray, second: Sequence[np.ndarray]
) -> np.ndarray:
    """Only that part of the maps' second-order changes counts which no first-order one can undo."""
    pulls = np.zeros((model.size, second[0].shape[1]))
    for felt, jacobian, own in zip(model.felt, jacobians, second, strict=True):
        pulls[felt] += jacobian.T @ own
    left = total([np.sum(own**2, axis=0) for own in second]) - np.sum((root.T @ pulls) ** 2, axis=0)
    return (1 + np.maximum(left, 0)) ** -0.25
