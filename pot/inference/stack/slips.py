"""The common slips in describing a measurement, weighed for a stack by its own evidence."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pot.inference.assumptions import ASSUME, DOUBT
from pot.inference.model.components import FreeOrbital
from pot.inference.search.infer import FULL
from pot.inference.search.slips import BENT, bends_of, better_slips, slips_of
from pot.inference.search.templates import Scan
from pot.inference.stack.levels import Level
from pot.inference.stack.separate import Separation
from pot.inference.stack.trials import started
from pot.physics.parallel import progress, side_by_side


class Slip(NamedTuple):
    words: str
    gain: float  # nats by which it is more probable than the user's description
    changed: np.ndarray  # for each level: whether it gets another template, or a far closer one


def probable_slips(found: Separation, levels: Sequence[Level]) -> list[Slip]:
    """Those that are not improbable, the most probable first. The fitted settings are held."""
    progress.info("Trying other descriptions")
    lines, fitted = found.lines, found.calibration
    given = replace(fitted.description, setups=fitted.setups, parameters=())
    listed = slips_of(given, fitted.nodes.options.unstated)
    first = found.likely[0].component
    one_molecule = len(set(lines.bank.bases)) == 1
    if one_molecule and isinstance(first, FreeOrbital) and len((shape := bends_of(first)).modes):
        listed[BENT] = replace(given, shape=shape)

    likely = list(dict.fromkeys([*found.likely, *(one.orbital for one in levels)]))
    maps = [level.lines.image(level.own.tolist())[1] for level in levels]
    held = replace(fitted.under(given, np.zeros(0)), held=True)
    energies = np.array([level.centroid for level in levels] or lines.energies)
    matched = held.matched(lines, np.array(maps or lines.windows), energies, likely)
    usual = matched.match(np.zeros(0))

    def weighed(scan: Scan) -> Slip:
        slip, match = scan.templates.description, scan.best
        trial = started(lines, held.under(slip, match.theta), lines.bank.templates)
        gain = lines.neg_log_evidence - trial.lines.neg_log_evidence
        gain -= slip.cost(match.theta) + ASSUME.slip_odds
        other = np.not_equal(match.templates, usual.templates)  # type: ignore[arg-type]
        return Slip(slip.slip, gain, other | (match.costs < usual.costs - FULL.close))

    better = better_slips(matched, np.zeros(0), listed)[: FULL.followed]
    better = [one for one in better if one.best.cost + ASSUME.slip_odds < usual.cost + DOUBT]
    each = side_by_side(weighed, better, True)
    return sorted((one for one in each if one.gain > -DOUBT), key=lambda one: -one.gain)
