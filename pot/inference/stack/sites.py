"""A layer's further sites and unequal domains, each weighed against the plain layer."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pot.inference.assumptions import ASSUME
from pot.inference.model.hypotheses import Description
from pot.inference.model.likely import Template
from pot.inference.model.parameters import ORIENTATION, SHARES, Parameter
from pot.inference.model.unstated import Unstated
from pot.inference.search.infer import FULL
from pot.inference.search.survey import Survey
from pot.inference.stack.arrangements import Arrangements
from pot.inference.stack.data.options import StackOptions
from pot.inference.stack.model.hypothesis import Lines
from pot.inference.stack.model.lines import ERROR
from pot.inference.stack.trials import Trial, started
from pot.physics.molecules.orbital import atoms_of
from pot.physics.parallel import progress, side_by_side
from pot.physics.photoemission.layer.layer import Layer

_MIRROR_PLANE = "sample.substrate_azimuth"
Placed = tuple[Layer, Collection[str]]  # a site, and those of its angles that are free


@dataclass(frozen=True, eq=False)
class Sites:
    """Each new layer starts from the lines that have no orbitals yet, since the lines of a plainer
    layer have made up for what it lacks."""

    first_lines: Lines
    edges: Sequence[np.ndarray]

    def rearranged(self, best: Trial, options: StackOptions) -> list[Trial]:
        """The layers with a second site or with unequal domains that beat it, the best first. Its
        orbitals should have been fitted, or a second site would make up for the prior's."""
        if not best.shown or not (options.sites != 1 or options.unequal):
            return []
        progress.info("Seeking further sites")
        arrangements, stated = Arrangements(best), options.sites == 2
        found = [arrangements.two_sites()] if options.sites != 1 else []
        if options.unequal and not stated:
            ranked = sorted(arrangements.unequal_domains(), key=lambda one: one.gain)
            found += {one.layers[0].mirror: one for one in ranked}.values()
        free, templates = _free_angles(best.description, 0), best.lines.bank.templates

        def fitted(layers: Sequence[Layer]) -> Trial:
            first, *others = layers
            placed = [(first, free), *((one, {*free, "sample.psi"}) for one in others)]
            every = [one.at(site) for site in range(len(layers)) for one in templates]
            odds = ASSUME.site_odds if others else ASSUME.unequal_odds
            return self._started(best, placed, every, odds).sorted_out(self.edges)

        promising = [one.layers for one in found if one.gain > 0 or stated]
        new = side_by_side(fitted, promising, True)
        if stated:
            return new
        new = [one for one in new if one.neg_log_evidence < best.neg_log_evidence]
        return sorted(filter(_shows_every_site, new), key=lambda one: one.neg_log_evidence)

    def with_species(self, best: Trial, given: Layer, templates: Sequence[Template]) -> list[Trial]:
        """With a further site for another molecule, in each likely orientation. It has the domains
        of the others, and those of the `given` angles that are stated."""
        calibration, lines, site = best.calibration, best.lines, templates[0].site
        fitted = calibration.setups
        setup = fitted[0].changed(**_angles(given))
        own = replace(
            calibration.nodes,
            molecule=atoms_of(templates[0].component.basis),
            setups=(setup,),
            options=replace(
                calibration.nodes.options,
                unstated=calibration.nodes.options.unstated & set(ORIENTATION),
            ),
        )
        # The line that the others explain least comes first.
        order = np.argsort(-lines.areas * np.exp(lines.spectra.numbers[:, ERROR]), kind="stable")
        matched = calibration.matched(lines, lines.windows[order], lines.energies[order], templates)
        survey = Survey(Unstated(own), matched.under(Description((setup,))), setup.detector)
        known = [(fitted[i].layer, _free_angles(best.description, i)) for i in range(site)]

        def begun(found: Description) -> Trial:
            placed = [*known, (found.setups[0].layer, _free_angles(found, 0))]
            return self._started(best, placed, [*lines.bank.templates, *templates], found.odds)

        trials = side_by_side(begun, [one for one, _ in survey.best()[: FULL.kept]], True)
        trials.sort(key=lambda one: one.neg_log_evidence)
        limit = trials[0].neg_log_evidence + FULL.near
        close = [one for one in trials[: FULL.followed] if one.neg_log_evidence < limit]
        found = side_by_side(lambda one: one.sorted_out(self.edges), close, True)
        return sorted(found, key=lambda one: one.neg_log_evidence)

    def _started(
        self, like: Trial, placed: Sequence[Placed], templates: Sequence[Template], odds: float
    ) -> Trial:
        description, theta = _with_sites(like.description, like.theta, placed)
        unstated = Unstated(like.calibration.nodes)
        odds += unstated.odds(description.setups[0]) - unstated.odds(like.description.setups[0])
        description = replace(description, odds=description.odds + odds)
        spectra = replace(self.first_lines.spectra, modes=like.lines.spectra.modes)
        lines = replace(self.first_lines, spectra=spectra)
        return started(lines, like.calibration.under(description, theta), templates)


def _shows_every_site(trial: Trial) -> bool:
    """Molecules emit from all their levels. A site that lacks half of another's has only drawn the
    model's error of some maps."""
    counts = np.bincount([one.site for one in trial.shown], minlength=len(trial.description.setups))
    return bool(2 * counts.min() > counts.max())


def _free_angles(description: Description, site: int) -> set[str]:
    return {one.name for one in description.parameters if site in one.setups} & set(ORIENTATION)


def _angles(layer: Layer) -> dict:
    return {name: getattr(layer, name) for name in ("phi", "theta", "psi", "frame", "inverted")}


def _with_sites(
    like: Description, theta: np.ndarray, placed: Sequence[Placed]
) -> tuple[Description, np.ndarray]:
    """The same instrument with these sites, which have the first one's domains; and its θ."""
    first, every = placed[0][0], tuple(range(len(placed)))
    base = like.setups[0].changed(
        rotations=first.rotations, mirror=first.mirror, log_shares=(0.0,) * len(first.log_shares)
    )
    free = [
        (replace(one, setups=every), value)
        for one, value in zip(like.parameters, theta, strict=True)
        if one.name not in ORIENTATION and (first.mirror or one.name != _MIRROR_PLANE)
    ]
    spans = dict(zip(ORIENTATION, (360, 180, 360 / first.rotations), strict=True))
    for site, (layer, keys) in enumerate(placed):
        for key in sorted(keys):
            angle, sigma = (
                getattr(layer, key.partition(".")[2]),
                spans[key] / math.sqrt(2 * math.pi),
            )
            free.append((Parameter(key, "°", sigma, given=angle, setups=(site,)), angle))
    for place, value in enumerate(first.log_shares):
        free.append((Parameter(SHARES, "", ASSUME.share_spread, setups=every, place=place), value))
    setups = tuple(base.changed(**_angles(layer)) for layer, _ in placed)
    found = replace(like, setups=setups, parameters=tuple(one for one, _ in free))
    return found, np.array([value for _, value in free])
