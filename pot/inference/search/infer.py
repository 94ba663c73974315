"""The one search for the posterior's peaks."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import TypeVar

import numpy as np

from pot.inference.data.experiment import Experiment
from pot.inference.data.observation import Observation
from pot.inference.model.components import Level
from pot.inference.model.fit import Fit, Place, descend
from pot.inference.model.hypotheses import Description, Hypotheses, Hypothesis
from pot.inference.model.likelihood import Likelihood, likelihood_of, rough_likelihood
from pot.inference.model.maps import Model, Point
from pot.inference.posterior import Posterior
from pot.physics.parallel import T, U, side_by_side

P = TypeVar("P", bound=Place)
Guess = tuple[Level, np.ndarray]  # one map's components, and their coefficients
# For each map, the fitted maps that have come closest, with their numbers of parameters.
Closest = dict[Observation, list[tuple[np.ndarray, int]]]


@dataclass(frozen=True)
class Budget:
    """How far the search goes."""

    followed: int = 3  # leaders that a proposal follows up
    kept: int = 6  # close fits of one proposal that are weighed
    classes: int = 6  # of orbital and way of lying, whose best description is fitted
    slips: int = 5  # that are fitted, of those under which a template matches better
    hopeless: float = 25.0  # nats behind the best, which no further step makes up
    near: float = hopeless / 2  # nats behind it, within which a peak gets every chance
    close: float = 5.0  # nats behind it, within which a peak is a contender
    rounds: int = 10  # of learning a peak's prior; half as many of learning the noise
    threaded: float = 2e5  # numbers in the rows, from which descents run side by side


FULL, QUICK = Budget(), Budget(rounds=2)


@dataclass(frozen=True, eq=False)
class Start:
    model: Model
    vectors: Sequence[np.ndarray]  # each level's coefficients, of any length
    theta: np.ndarray
    close: bool = False  # whether it is first to be fitted as if the model had no error
    like: Place | None = None  # one whose lengths, backgrounds and gains it takes over

    def place(self) -> Place:
        model, like = self.model, self.like
        if like is None:
            return Place(Point(model, model.place(self.vectors, self.theta)), np.inf, None)
        theta = self.theta[len(model.description.held) :]
        x = np.concatenate([*self.vectors, like.point.x[model.rest], theta])
        return Place(Point(model, x), np.inf, like.determined)


Proposal = Callable[["Search"], Iterable[Start]]


def infer(
    experiment: Experiment,
    hypotheses: Hypotheses,
    proposals: Sequence[Proposal],
    budget: Budget = FULL,
    closest: Closest | None = None,
) -> Posterior:
    """Each proposal in turn sees the peaks so far and suggests starts. The evidence ranks them.

    A peak is narrow and may lie anywhere if the model is exact, and broad and near a likely orbital
    if it is not. Close fits, which trust every pixel, lead to the first kind, and show how much of
    the residual is white noise. A search within another one shares its `closest` fits.
    """
    search = Search(experiment, hypotheses, budget, {} if closest is None else closest)
    for propose in proposals:
        search.add(list(propose(search)))
    return Posterior([p for p in search.peaks if not hypotheses.lacking(p.model.hypothesis)])


@dataclass(eq=False)
class Search:
    """What `infer` has found so far, and the steps that it and the proposals are made of."""

    experiment: Experiment
    hypotheses: Hypotheses
    budget: Budget
    closest: Closest
    peaks: list[Fit] = field(default_factory=list)
    likelihoods: Sequence[Likelihood] = ()
    _models: dict[Hypothesis, Model] = field(default_factory=dict)

    def __post_init__(self) -> None:
        experiment, basis = self.experiment, self.hypotheses.components[0].basis
        self.rough = list(map(rough_likelihood, experiment.channels(*experiment.degrees[0])))
        grid = experiment.observations[0].pixels, experiment.setups[0]
        terms = experiment.forward.size(*grid, experiment.molecule.diameter)[0]
        self._large = terms * basis.nao > self.budget.threaded

    @property
    def best(self) -> Fit:
        return self.peaks[0]

    def add(self, starts: Sequence[Start]) -> None:
        """Fit these, learn the noise from them, and rank all peaks anew."""
        if not starts:
            return
        places = self.close_fits([start for start in starts if start.close])[: self.budget.kept]
        places += self.each(Start.place, [start for start in starts if not start.close])
        self.learn_noise(places)
        for _ in range(self.budget.rounds // 2):
            contenders = self.ranked(self.refined([*self.peaks, *places], rounds=2))
            self.peaks, places = self.ranked(self.refined(contenders, self.budget.rounds)), []
            if not self.learn_noise(self.peaks, leader=self.best):
                break

    def each(self, function: Callable[[T], U], items: Iterable[T]) -> list[U]:
        return side_by_side(function, items, self._large)

    def model(self, levels: Iterable[Level], description: Description) -> Model:
        """Descents under one hypothesis share the rows that its model keeps."""
        hypothesis = Hypothesis(tuple(levels), description)
        if hypothesis not in self._models:
            self._models[hypothesis] = Model(self.experiment, hypothesis)
        return self._models[hypothesis]

    def start(self, guesses: Sequence[Guess], description: Description, theta: np.ndarray) -> Start:
        levels, vectors = zip(*guesses, strict=True)
        return Start(self.model(levels, description), vectors, theta)

    def resumed(self, place: Place, close: bool = False) -> Start:
        """From where a descent has ended. θ is held only if this whole search holds it."""
        held = self.hypotheses.descriptions[0].held
        model = self.model(place.levels, replace(place.description, held=held))
        return Start(model, place.vectors, place.theta, close, place)

    def close_fits(self, starts: Iterable[Start]) -> list[Place]:
        """The distinct ones, the closest first."""
        places = self.each(lambda start: descend(start.place().point, self.rough), starts)
        self._remember(places)
        return distinct(sorted(places, key=lambda place: place.cost))

    def best_of(self, starts: Iterable[Start], rounds: int = 2) -> Fit:
        fits = self.each(lambda start: start.place().under(self.likelihoods, rounds), starts)
        return min(fits, key=lambda fit: fit.neg_log_evidence)

    def freed(self, held: Fit) -> list[Start]:
        """A fit at the leader's θ, which is quick, is worth going on with if it comes near."""
        cost = held.neg_log_evidence + self.best.cost_of_freeing(len(held.theta))
        return [self.resumed(held)] * bool(cost < self.best.neg_log_evidence + self.budget.near)

    def refined(self, places: Iterable[Place], rounds: int) -> list[Fit]:
        fits = self.each(lambda place: place.under(self.likelihoods, rounds), places)
        done = rounds == self.budget.rounds
        return [replace(fit, settled_under=self.likelihoods) if done else fit for fit in fits]

    def ranked(self, fits: Iterable[Fit]) -> list[Fit]:
        """The distinct peaks that are not hopeless among those with as many levels. First comes the
        result: of the user's description, and with as many levels as the most probable of all."""
        fits = sorted(fits, key=lambda fit: fit.neg_log_evidence)
        lacking = self.hypotheses.lacking
        kinds = {fit: (lacking(fit.model.hypothesis), len(fit.model.components)) for fit in fits}
        favoured = min(kinds.values(), key=lambda kind: kind[0])
        fits.sort(key=lambda f: (kinds[f][0], bool(f.description.slip), kinds[f] != favoured))
        limits = {kinds[fit]: fit.neg_log_evidence + self.budget.hopeless for fit in fits[::-1]}
        return distinct(fit for fit in fits if fit.neg_log_evidence < limits[kinds[fit]])

    def learn_noise(self, places: Sequence[Place], leader: Fit | None = None) -> bool:
        """The white noise from the closest fit, and the likelihood's form from the `leader`, or at
        first from the first place. Returns whether that has changed the likelihoods."""
        self._remember(places)
        forms = self.likelihoods
        if leader or not forms:
            channels = (one.channel for one in self.rough)
            forms = list(map(likelihood_of, channels, (leader or places[0]).point.maps))
        new = [one.measured_by(*fit) for one, fit in zip(forms, self._nearest(forms), strict=True)]
        changed = not (self.likelihoods and all(map(Likelihood.is_like, self.likelihoods, new)))
        self.likelihoods = new if changed else self.likelihoods
        return changed

    def _remember(self, places: Iterable[Place]) -> None:
        for place in (place for place in places if not place.description.slip):
            maps = place.point.maps
            for seen, fitted in zip(self.experiment.observations, maps, strict=True):
                self.closest.setdefault(seen, []).append((fitted, place.model.size // len(maps)))

    def _nearest(self, likelihoods: Sequence[Likelihood]) -> list[tuple[np.ndarray, int]]:
        lists = [self.closest[seen] for seen in self.experiment.observations]
        for fits, likelihood in zip(lists, likelihoods, strict=True):
            losses = [likelihood.loss(fitted) for fitted, _ in fits]
            fits[:] = [fits[i] for i in np.argsort(losses, kind="stable")[: self.budget.kept]]
        return [fits[0] for fits in lists]


def distinct(places: Iterable[P]) -> list[P]:
    """Without those that have reached the same peak as an earlier one."""
    kept: list[P] = []
    for place in places:
        if not any(map(place.is_near, kept)):
            kept.append(place)
    return kept


def guesses_of(place: Place) -> list[Guess]:
    return list(zip(place.levels, place.vectors, strict=True))
