"""Single maps under the descriptions that are left `auto`: their side of `describe`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from pot.inference.data.experiment import Experiment
from pot.inference.model.components import FreeOrbital
from pot.inference.model.fit import Fit
from pot.inference.model.hypotheses import Hypotheses
from pot.inference.model.likely import templates_in
from pot.inference.model.unstated import Unstated
from pot.inference.search.describe import Beginning, weighed
from pot.inference.search.infer import QUICK, Proposal, Search, Start, guesses_of
from pot.inference.search.orbitals import likeliest
from pot.inference.search.settings import close_start
from pot.inference.search.templates import ENOUGH, Patterns, Templates, guess_of, templates_of

_CHOICES = (
    "analyser",
    "polarisation",
    "azimuth",
    "rotations",
    "mirror",
    "substrate_azimuth",
    "blur",
    "scattered",
)


def with_unstated(
    experiment: Experiment, hypotheses: Hypotheses, first: Sequence[Proposal]
) -> tuple[Experiment, Sequence[Proposal]]:
    """A task's `first` proposals; or, if anything is `auto`, the best classes of a rough search.

    The experiment then gets the domains and the blur that look best, since all hypotheses must
    count the components of the model's error alike.
    """
    if not experiment.options.unstated:
        return experiment, first
    trials = _MapTrials(experiment, replace(hypotheses, orbitals=None))
    found = weighed(trials, Unstated(experiment), hypotheses.descriptions[-1])
    return experiment.with_modes_of(found[0].setups[0]), [partial(_resumed, found)]


def _resumed(found: Sequence[Fit], search: Search) -> list[Start]:
    starts = [search.start(guesses_of(fit), fit.description, fit.theta) for fit in found]
    return _with_close_fit(search, starts)


def _with_close_fit(search: Search, starts: list[Start]) -> list[Start]:
    """Also fit the first start with every pixel trusted. Its residual measures the white noise."""
    model, theta = starts[0].model, starts[0].theta
    guesses = list(zip(model.levels, starts[0].vectors, strict=True))
    return [close_start(search, guesses, model.description, theta), *starts]


@dataclass(eq=False)
class _MapTrials:
    """A `Trials` on few pixels."""

    experiment: Experiment
    hypotheses: Hypotheses
    _search: Search | None = None

    @property
    def search(self) -> Search:
        assert self._search
        return self._search

    @property
    def ranked(self) -> Sequence[Fit]:
        return self.search.peaks if self._search else []

    def matched(self, like: Fit | None) -> Templates:
        given, likely = self.hypotheses.descriptions[-1], templates_in(self.hypotheses.simplest)
        part = (self.search.experiment if like else self.experiment.thinned(ENOUGH)).parts[0]
        part = replace(part, observations=part.observations[:1])
        channel = part.channels(given.background, None)[0]
        data = channel.data
        if like:
            data = data / like.point.factors[0]
            lit = (fit for fit in self.ranked[: QUICK.followed] if not fit.empty)
            likely += tuple(replace(fit.shown[0], odds=QUICK.close) for fit in lit)
        return Templates(
            part, likely, given, Patterns(data[:, None], channel.background, channel.modes)
        )

    def begin(self, beginnings: Sequence[Beginning]) -> None:
        if first := self._search is None:
            leader = beginnings[0].description.setups[0]
            rough = self.experiment.with_modes_of(leader).thinned(ENOUGH // 2)
            self._search = Search(rough, self.hypotheses, QUICK, {})
        search, starts = self.search, []
        for description, theta, (template,) in beginnings:
            others = [own.ranked(theta)[0] for own in templates_of(search, description)[1:]]
            starts.append(search.start([guess_of(template), *others], description, theta))
        search.add(_with_close_fit(search, starts) if first else starts)

    def vary(self, changes: Sequence[tuple[Fit, Beginning]]) -> None:
        search = self.search
        search.add([search.start(guesses_of(fit), to.description, to.theta) for fit, to in changes])

    def deepen(self, close: Sequence[Fit]) -> None:
        """Another orbital may give nearly the leader's map in an orientation that looks alike. No
        template need match there, so each such orientation gets a search of its own."""
        search, best, given = self.search, close[0], self.hypotheses.descriptions[-1]
        if not isinstance(best.levels[0][0], FreeOrbital):
            return
        unstated, found, usual = (
            Unstated(search.experiment),
            best.setups[0],
            best.description.setups[0],
        )
        held = {name: found[name] for name in _CHOICES} | {"incidence": usual.light.incidence}
        # What is stated may differ from map to map.
        held = {name: held[name] for name in held if held[name] != given.setups[0][name]}
        starts = []
        for angles in unstated.lookalikes(found)[: QUICK.kept]:
            one = unstated.described(given, **held, **angles)
            theta = np.append(best.theta[: len(given.mean)], one.mean[len(given.mean) :])
            starts.append(search.start(likeliest(search, one, theta), one, theta))
        search.add(starts)

    def seek_everywhere(self) -> None:
        search, fits = self.search, self.ranked[: QUICK.classes + QUICK.followed]
        if isinstance(search.best.levels[0][0], FreeOrbital):
            places = [(fit.description, fit.theta) for fit in fits]
            search.add([search.start(likeliest(search, *place), *place) for place in places])
