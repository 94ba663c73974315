"""Proposals of free orbitals: every irrep is searched while θ is held, which is quick."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, cast

import numpy as np

from pot.inference.assumptions import ASSUME, TINY
from pot.inference.data.experiment import Experiment
from pot.inference.model.components import FreeOrbital, count
from pot.inference.model.drawing import operator
from pot.inference.model.fit import Fit, Place
from pot.inference.model.hypotheses import Description, Hypotheses
from pot.inference.model.likelihood import Likelihood
from pot.inference.model.likely import templates_in
from pot.inference.model.unstated import Unstated
from pot.inference.search.infer import QUICK, Guess, Search, Start, distinct, guesses_of, infer
from pot.inference.search.phaselift import Convex, solve_convex
from pot.inference.search.starts import brightest, draws, leading, twinned, twins
from pot.inference.search.templates import ENOUGH, Templates
from pot.physics.parallel import progress

# At the paper's λ_tr the trace is a thousandth of a noisy map's objective, and lets large,
# nearly cancelling coefficients fit the noise. The solution is only a start, so a bias is harmless.
_TRACE_FACTOR = 100.0
_ROUGH_GAP = 0.02
_SAME_START = 0.97  # cosine
_NUDGE = 0.2


class Effort(NamedTuple):
    """Which starts a search for orbitals takes, beside the likely levels and the spectral ones."""

    convex: bool  # the solution of the paper's program
    random: bool  # further starts in the leading irreps, which an exact map's narrow peak may need
    final: bool  # orbitals without symmetry and the leader's images; and every round of learning


THOROUGH = Effort(convex=True, random=True, final=True)
NEAR_THE_PRIOR = Effort(convex=False, random=False, final=True)  # for maps that are never exact


@dataclass(eq=False)
class Orbitals:
    """The proposal: the best orbitals at the leader's θ, unless they have been sought there."""

    effort: Effort = THOROUGH
    convex: list[Convex] = field(default_factory=list)  # each label's, from the last search
    _last: Fit | None = None

    def __call__(self, search: Search) -> list[Start]:
        description, hints = search.hypotheses.descriptions[0], []
        theta = description.mean
        if search.peaks:
            if self._last and not _has_moved(search.best, self._last):
                return []
            self._last, hints = search.best, guesses_of(search.best)
            description, theta = search.best.description, search.best.theta
        found, self.convex = sought(search, description, theta, self.effort, hints)
        self._last = self._last or found[0][0]
        near = [
            [
                fit
                for fit in fits
                if fit.neg_log_evidence < fits[0].neg_log_evidence + search.budget.near
            ]
            for fits in found
        ]
        if len(found) == 1:
            kept = near[0][: search.budget.kept]
            if _is_rough(search):
                return [search.start(guesses_of(fit), description, theta) for fit in kept]
            return list(map(search.resumed, kept))
        # The labels' leaders together; then the same with one of them replaced by a runner-up.
        leaders = [guesses_of(fits[0])[0] for fits in found]
        choices = [leaders] + [
            [*leaders[:i], *guesses_of(fit), *leaders[i + 1 :]]
            for i, fits in enumerate(near)
            for fit in fits[1 : 1 + search.budget.followed]
        ]
        return [search.start(choice, description, theta) for choice in choices]


def _has_moved(new: Fit, old: Fit) -> bool:
    """Whether the leader has another description or θ by now, or has gained a level."""
    spread = np.linalg.norm(old.root[old.model.theta], axis=1)
    return (
        new.description.choices != old.description.choices
        or new.description.background != old.description.background
        or len(new.levels[0]) > len(old.levels[0])
        or bool(np.any(np.abs(new.theta - old.theta) > 3 * spread + 1e-3))
    )


def _is_rough(search: Search) -> bool:
    """Whether the model's error outweighs the noise, so that more pixels give no better starts."""
    real = search.peaks and search.experiment.measured
    return bool(real and search.best.misfit > ASSUME.least_error)


def _without_found_spread(
    search: Search, description: Description, theta: np.ndarray
) -> tuple[Description, np.ndarray]:
    """A spread that is only of the usual size is dear to draw, and changes no start."""
    unstated, key = Unstated(search.experiment), "sample.spread"
    if key in unstated and any(one.name == key for one in description.parameters):
        return unstated.toggled(description, theta, key)
    return description, theta


def sought(
    search: Search,
    description: Description,
    theta: np.ndarray,
    effort: Effort,
    hints: Sequence[Guess] = (),
) -> tuple[list[Sequence[Fit]], list[Convex]]:
    """Each label's peaks and its convex solution."""
    found, solutions, budget = [], [], search.budget if effort.final else QUICK
    closest = search.closest
    if rough := _is_rough(search):  # on its own pixels it has to learn the noise anew
        description, theta = _without_found_spread(search, replace(description, slip=""), theta)
        closest = {}
    for i, part in enumerate(search.experiment.parts):
        own, hypotheses = list(hints[i : i + 1]), search.hypotheses
        if own and len(level := own[0][0]) > 1:  # a second level that has won is sought as such
            hypotheses = replace(hypotheses, orbitals=hypotheses.orbitals or count(level))
        hypotheses = replace(hypotheses, descriptions=(description.holding(theta),))
        if rough:
            part = part.thinned(ENOUGH // 2)
        held = _Held(part, hypotheses, own, effort)
        growth = [held.grown] * ((hypotheses.orbitals or 1) - 1)
        proposals = [held.symmetric, held.asymmetric, *growth]
        if effort.final:
            proposals.append(held.images)
        found.append(infer(part, hypotheses, proposals, budget, closest).peaks)
        solutions += held.solutions
    return found, solutions


def likeliest(
    search: Search, description: Description, theta: np.ndarray, convex: bool = False
) -> list[Guess]:
    """Each label's best orbital, by a quick search at a θ that is only a start."""
    effort = Effort(convex, random=False, final=False)
    return [guesses_of(fits[0])[0] for fits in sought(search, description, theta, effort)[0]]


def is_suspect(fit: Fit) -> bool:
    """Whether it leaves a misfit, or mixes Hückel levels that lie further apart than usual. Only
    then are the slower proposals worth their time."""
    spreads = [one.energy_spread(fit.point.x[span]) for one, span in fit.model.components]
    return not fit.exact and (max(spreads) > 2 * ASSUME.mixing or not fit.within_noise)


def with_one_more(search: Search, fit: Fit, room: float = np.inf) -> list[Start]:
    """A lone level with one more component, of at most `room` orbitals: the two Hückel levels that
    add most to its maps. θ is held."""
    held = fit.description.holding(fit.theta)
    fitting = [one for one in search.hypotheses.simplest if len(one.columns) <= room]
    found = Templates(search.experiment, templates_in(fitting), held).ranked(
        fit.theta, *fit.point.signals
    )
    ((level, vector),), length = guesses_of(fit), np.linalg.norm(fit.vectors[0]) / np.sqrt(2)
    guesses = (((*level, *more), np.append(vector, length * added)) for more, added in found[:2])
    return [search.start([guess], held, fit.theta) for guess in guesses]


def second_level(search: Search) -> list[Start]:
    """A proposal, where the number of orbitals is left to the map."""
    if search.hypotheses.orbitals or len(search.best.levels) > 1 or not is_suspect(search.best):
        return []
    broad = search.best_of(with_one_more(search, search.best))
    (close,) = search.close_fits([Start(broad.model, broad.vectors, broad.theta, like=broad)])
    narrow = close.under(search.likelihoods, rounds=2)
    return search.freed(min(broad, narrow, key=lambda fit: fit.neg_log_evidence))


def exact_map(search: Search) -> list[Start]:
    """A proposal, if a leader fits a file closer than any real map is fitted, but not within its
    noise. The map may then be exact, and the paper's program finds its orbital from anywhere."""
    leaders, experiment = search.peaks[: search.budget.followed], search.experiment
    best = min(leaders, key=lambda fit: fit.misfit)
    lone = len(best.model.components) == 1
    if not (lone and 0 < best.misfit < experiment.observations[0].least_error):
        return []
    orbital, held = best.free(), best.description.holding(best.description.mean)
    convex = _solved(experiment, orbital, held)
    vectors = _from_convex(convex, orbital, experiment.options.symmetry, most=1)
    starts = [
        search.start([((orbital,), v)], best.description, best.description.mean) for v in vectors
    ]
    return starts + [replace(start, close=True) for start in starts]


def _solved(part: Experiment, orbital: FreeOrbital, held: Description) -> Convex:
    """The paper's program for the maps of one label, on all functions that are searched."""
    searched, theta = orbital.space.allowed(part.options.symmetry).columns, np.array(held.held)
    thin = part.thinned(max(ENOUGH, 3 * searched.shape[1]))
    functions = orbital.functions_at(held.displacements(theta)) @ searched
    each = [
        operator(thin, seen, held, theta, orbital, functions, False) for seen in thin.observations
    ]
    return solve_convex(each, thin.channels(held.background, held.gain), part.options)


def _from_convex(
    convex: Convex, orbital: FreeOrbital, symmetry: str, most: int | None = None
) -> list[np.ndarray]:
    """The starts that it gives this orbital: at `most` so many leading ones; and, for an orbital
    without symmetry, the sum of its two leading parts."""
    searched = orbital.space.allowed(symmetry).columns
    lifted = searched @ convex.solution.lifted @ searched.T
    found = leading(orbital, lifted)[:most]
    if orbital.irrep is None:
        found.append(twinned(orbital, lifted))
    return found


class _Held:
    """The proposals for one label's maps."""

    def __init__(self, part: Experiment, sought: Hypotheses, hints: list[Guess], effort: Effort):
        (self.held,), first = sought.descriptions, cast(FreeOrbital, sought.starts[0])
        self.theta, self.hints, self.effort = np.array(self.held.held), hints, effort
        self.symmetry = part.options.symmetry
        self.solutions: list[Convex] = []
        if effort.convex:
            options = replace(part.options, lambda_tr=_TRACE_FACTOR * part.options.lambda_tr)
            if not effort.final:
                options = replace(options, tolerance=max(options.tolerance, _ROUGH_GAP))
            self.solutions = [_solved(replace(part, options=options), first, self.held).light]
        self._tried: list[Guess] = []

    def _leading(self, one: FreeOrbital) -> list[np.ndarray]:
        """The starts that the convex solution gives for this symmetry, if there is one."""
        return [v for convex in self.solutions for v in _from_convex(convex, one, self.symmetry)]

    def symmetric(self, search: Search) -> list[Start]:
        """Close fits in every irrep, more in the leading ones, and their twins; broad fits from the
        Hückel levels that match best."""
        orbitals, budget = cast(Sequence[FreeOrbital], search.hypotheses.starts), search.budget
        templates = Templates(search.experiment, templates_in(orbitals), self.held).ranked(
            self.theta
        )

        def likely(one: FreeOrbital) -> list[np.ndarray]:
            """In pairs of a spectral start and a Hückel level."""
            levels = [vector for level, vector in templates if level == (one,)]
            pairs = zip(brightest(search.model([(one,)], self.held)), levels, strict=True)
            return [vector for pair in pairs for vector in pair][: 2 * budget.followed]

        starts = dict(zip(orbitals, search.each(likely, orbitals), strict=True))
        first = {one: [*self._leading(one), *starts[one][:2]] for one in orbitals}
        close = self._close(search, [((one,), v) for one in orbitals for v in first[one]])
        leaders = dict.fromkeys(place.free() for place in close) if self.effort.random else {}
        more = [
            ((one,), vector)
            for one in list(leaders)[: budget.followed]
            for vector in (*starts[one], *draws(one, min(one.size - 1, budget.kept)))
        ]
        close = self._close(search, more, *close)
        close = self._close(search, _twins(close[:2]) + self.hints, *close)
        return self._starts(search, close, templates[: budget.kept - 1])

    def asymmetric(self, search: Search) -> list[Start]:
        """From the best symmetric fits, nudged off their saddle points, and from C."""
        hypotheses = search.hypotheses
        one = cast(FreeOrbital, hypotheses.components[-1])
        asked = len(hypotheses.components) == 1
        if one in hypotheses.starts or not (
            asked or (self.effort.final and is_suspect(search.best))
        ):
            return []
        near: list[Guess] = []
        for fit, draw in zip(search.peaks, draws(one, search.budget.followed), strict=False):
            own = fit.orbitals().T[: hypotheses.orbitals or 1] @ one.columns[0]
            near.append(((one,) * len(own), np.ravel(own / _length(own) + _NUDGE * draw)))
        if not (asked or self.effort.random):
            return self._starts(search, [], near[:1])
        close = self._close(search, [near[0], *(((one,), v) for v in self._leading(one))])
        close = self._close(search, _twins(close[:1]), *close)
        return self._starts(search, close, near)

    def grown(self, search: Search) -> list[Start]:
        """Towards as many orbitals as are asked for, from the best peaks that have fewer."""
        wanted = search.hypotheses.orbitals or 0
        rooms = ((fit, wanted - count(fit.levels[0])) for fit in search.peaks)
        short = [(fit, room) for fit, room in rooms if room > 0][:2]
        starts = [start for fit, room in short for start in with_one_more(search, fit, room)]
        return starts + [replace(start, close=True) for start in starts]

    def images(self, search: Search) -> list[Start]:
        """The leader's twins, and its images if it has no symmetry, where they have its map."""
        best, one = search.best, search.best.free()
        vectors = list(twins(best))
        if len(best.levels[0]) == 1 and one.irrep is None:
            vectors += list(one.space.matrices @ best.orbitals()[:, 0] @ one.columns[0])

        def cost(place: Place) -> float:
            return sum(map(Likelihood.neg_log, best.likelihoods, place.point.maps))

        places = (Start(best.model, [v], self.theta, like=best).place() for v in vectors)
        alike = [place for place in places if cost(place) < cost(best) + search.budget.hopeless]
        return list(map(search.resumed, distinct([best, *alike])[1:]))

    def _close(self, search: Search, guesses: Sequence[Guess], *earlier: Place) -> list[Place]:
        """The `earlier` close fits, and those from guesses that are no earlier start or end."""
        starts = []
        for level, vector in guesses:
            unit = vector / _length(vector)
            known = (other for own, other in self._tried if own == level)
            if unit.any() and all(abs(unit @ other) < _SAME_START for other in known):
                self._tried.append((level, unit))
                starts.append(search.start([(level, unit)], self.held, self.theta))
        progress.info(f"Searching: {len(starts)} descents")
        found = search.close_fits(starts)
        self._tried += [(p.levels[0], p.vectors[0] / _length(p.vectors[0])) for p in found]
        return distinct(sorted([*earlier, *found], key=lambda place: place.cost))

    def _starts(self, search: Search, close: list[Place], broad: list[Guess]) -> list[Start]:
        starts = [search.start([guess], self.held, self.theta) for guess in broad]
        return [*map(search.resumed, close[: search.budget.kept]), *starts]


def _twins(places: Sequence[Place]) -> list[Guess]:
    return [(place.levels[0], vector) for place in places for vector in twins(place)]


def _length(vector: np.ndarray) -> float:
    return float(np.linalg.norm(vector)) + TINY
