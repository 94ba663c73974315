"""The search for a stack's lines: one is added, dropped, split, merged or given another orbital,
for as long as the evidence grows."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pot.inference.stack.model.hypothesis import Lines, evidence
from pot.inference.stack.model.lines import (
    AREA,
    BACKGROUNDS,
)
from pot.inference.stack.steps import CLOSE, MOST_LINES, additions, changes, shared_out, singles
from pot.physics.parallel import progress

_WORTH_IT = 0.5  # nats


class Beaten(NamedTuple):
    """A hypothesis that differs from the best one near some energy."""

    energy: float
    nats: float
    gone: set[int]  # the templates that it lacks
    new: set[int]  # and those that it has instead


def first_lines(lines: Lines) -> Lines:
    """With one more, for as long as the evidence grows."""
    while True:
        best = min((one.fitted() for _, one in additions(lines)), key=evidence, default=lines)
        if (best := best.fitted()).neg_log_evidence > lines.neg_log_evidence - _WORTH_IT:
            return lines
        lines = best


def assigned(lines: Lines) -> Lines:
    """Each line in turn with the template that suits it best, or with one for each of two sites, if
    that is better than none."""
    for energy in sorted(lines.energies[~lines.humps], reverse=True):
        j, spectra = int(np.abs(lines.energies - energy).argmin()), lines.spectra
        found = np.exp(spectra.numbers[j, AREA]) * spectra.extracted[j]
        each = singles(lines, [j], spectra.numbers[j], found)
        steps = [*(lines.replaced([j], *one) for one in each), *shared_out(lines, j)]
        lines = min([lines, *(one.fitted(energy) for one in steps)], key=evidence)
    return lines.fitted()


def improved(
    lines: Lines, energies: np.ndarray, earlier: Sequence[Beaten]
) -> tuple[Lines, list[Beaten]]:
    """The nearest hypothesis that no single step from the lines at these `energies` improves. Also
    the close ones that lost, among them the `earlier` ones that concern other lines."""
    todo = sorted((e for e in lines.energies if _near(e, energies, lines)), reverse=True)
    beaten = [row for row in earlier if not _near(row.energy, energies, lines)]
    for _ in range(10 * MOST_LINES):
        progress.info(f"Sorting out {len(lines.chosen)} lines")
        if last := not (todo and lines.chosen):
            steps = list(additions(lines))
        else:
            j = int(np.abs(lines.energies - todo.pop(0)).argmin())
            steps = [(lines.energies[j], one) for one in changes(lines, j)]
        found = [(at, fit) for at, one in steps for fit in _if_close(one, at, lines)]
        at, best = min(found, key=lambda pair: evidence(pair[1]), default=(0.0, lines))
        if best.neg_log_evidence < lines.neg_log_evidence - _WORTH_IT:
            lines = min(best, best.fitted(), key=evidence)
            todo = [e for e in todo if abs(e - at) >= lines.reach]
            todo += [e for e in lines.energies if abs(e - at) < lines.reach]
            beaten = [row for row in beaten if abs(row.energy - at) >= lines.reach]
        elif last:
            break
        else:
            for at, one in found:
                ours, theirs = (set(h.chosen) - {-1} for h in (lines, one))
                nats = evidence(one) - evidence(lines)
                beaten.append(Beaten(at, nats, ours - theirs, theirs - ours))
    return lines, beaten


def _near(energy: float, others: np.ndarray, lines: Lines) -> bool:
    return bool(np.any(np.abs(others - energy) < lines.reach))


def _if_close(step: Lines, at: float, lines: Lines) -> list[Lines]:
    """Fitted, unless it stays far behind `lines`. Each line has about the same Occam factor."""
    each = lines.spectra.occam / (len(lines.chosen) + BACKGROUNDS)
    aim = lines.spectra.cost + lines.odds + CLOSE - each * (len(step.chosen) - len(lines.chosen))
    step = step.fitted(at, aim)
    return [step] * bool(step.spectra.cost + step.odds < aim)
