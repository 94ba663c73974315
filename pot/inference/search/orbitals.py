"""The posterior's peaks for the maps of one level, with the instrument and the shape held still.

A peak can be narrow and far from any Hückel level, where the model is exact; or broad and near
one, where it is not. Close fits, which trust every pixel, lead to the first kind, and the levels
themselves to the second.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from pot.inference.model.fit import Fit, descend, refine
from pot.inference.model.forward import Forward
from pot.inference.model.likelihood import Noise
from pot.inference.model.parameters import Model
from pot.inference.model.prior import MIXING, Block, Level, count
from pot.inference.model.search_space import Space
from pot.inference.search.phaselift import Convex, solve_convex, without_state
from pot.inference.search.ranking import HOPELESS, distinct, rank
from pot.inference.search.starts import Start, Templates, brightest, draws, grown, inverted, leading
from pot.physics.parallel import progress

# At the paper's λ_tr the trace is a thousandth of a noisy map's objective, and lets large,
# nearly cancelling coefficients fit the noise. The solution is only a start, so a bias is harmless.
_TRACE_FACTOR = 100.0


@dataclass(frozen=True, eq=False)
class Peaks:
    fits: list[Fit]  # the most probable first
    convex: Convex


def find_peaks(
    forward: Forward,
    space: Space,
    theta: np.ndarray,
    hint: Start | None = None,
    quick: bool = False,
) -> Peaks:
    """`hint` is a further start. `quick` gives a rough answer, for a θ that is only a start."""
    options = forward.experiment.options
    whole = space.free if options.symmetry in ("auto", "none") else space.named(options.symmetry)
    tolerance = max(options.tolerance, 0.02 * quick)
    loose = replace(options, lambda_tr=_TRACE_FACTOR * options.lambda_tr, tolerance=tolerance)
    convex = solve_convex(forward.operators(theta, [whole.columns]), forward.channels, loose)
    lifted = whole.columns @ convex.solution.lifted @ whole.columns.T
    search = _Search(forward, space, theta, lifted)

    fits = search.symmetric(quick)
    may_break = options.symmetry in ("auto", "none") and len(space.group) > 1
    if may_break and options.symmetry == "none":
        fits, search.blocks = search.asymmetric(fits), [space.asymmetric]
    elif may_break and not quick and is_strained(fits[0]):
        fits += search.asymmetric(fits)
    fits = search.rank(fits + search.close([hint] if hint else []))
    if options.orbitals:
        fits = search.counted(fits, options.orbitals)
    if not quick:
        fits = rank(fits + search.images(fits[0]), search.closest)
    return Peaks(fits, without_state(convex))


def allowed_blocks(forward: Forward, space: Space) -> list[Block]:
    """Those of the irreps, and of as many partners, as the settings allow."""
    options = forward.experiment.options
    name = None
    if options.symmetry not in ("auto", "none"):
        name = space.describe(space.named(options.symmetry).irrep)["irrep"]
    return [
        block
        for block in space.blocks
        if block.irrep and name in (None, block.irrep.name)
        if len(block.columns) <= (options.orbitals or np.inf)
    ]


def is_strained(fit: Fit) -> bool:
    """Whether it leaves a misfit, or mixes Hückel levels that lie further apart than usual."""
    for level, spans in zip(fit.model.levels, fit.model.spans, strict=True):
        for block, span in zip(level, spans, strict=True):
            weights = fit.x[span][: len(block.energies)] ** 2 + 1e-300
            if np.cov(block.energies, aweights=weights, bias=True) > (2 * MIXING) ** 2:
                return not fit.exact
    return fit.misfit > 0


class _Search:
    def __init__(self, forward: Forward, space: Space, theta: np.ndarray, lifted: np.ndarray):
        self.forward, self.space, self.theta, self.lifted = forward, space, theta, lifted
        self.blocks = allowed_blocks(forward, space)
        self.rough = list(map(Noise.rough, forward.channels))
        self.closest: list[Fit] = []
        self._models: dict[Level, Model] = {}

    def model(self, level: Level) -> Model:
        if level not in self._models:
            self._models[level] = Model(self.forward, [level], self.theta)
        return self._models[level]

    def close(self, starts: Iterable[Start]) -> list[Fit]:
        """Fits that trust every pixel, best first. Starts that repeat are left out."""
        fits: list[Fit] = []
        seen: list[Start] = []
        for level, vector in starts:
            unit = vector / (np.linalg.norm(vector) or np.inf)
            if unit.any() and not any(level == known and abs(unit @ u) > 0.97 for known, u in seen):
                progress.info(f"Searching: descent {len(fits) + 1}")
                model = self.model(level)
                fits.append(descend(model, model.start([unit]), self.rough))
                end = fits[-1].vectors[0]
                seen += [(level, unit), (level, end / (np.linalg.norm(end) or 1.0))]
        self.closest = sorted(self.closest + fits, key=lambda fit: fit.cost)[:3]
        return distinct(sorted(fits, key=lambda fit: fit.cost))

    def broad(self, starts: Iterable[Start]) -> list[Fit]:
        """Fits that take a start's whole misfit for the model's error, at first."""
        best = self.closest[0]
        noises = [
            n.measured_by(m, best.model.size) for n, m in zip(self.rough, best.maps, strict=True)
        ]
        models = ((self.model(level), vector) for level, vector in starts)
        return [refine(model, model.start([vector]), noises, rounds=2) for model, vector in models]

    def rank(self, fits: list[Fit]) -> list[Fit]:
        """Fits that are ranked already are spared that, unless others have joined them."""
        whites = {fit.noises[0].white for fit in fits}  # 0 until the noise has been measured
        if len(whites) == 1 and 0 not in whites:
            return sorted(fits, key=lambda fit: fit.surprise)
        return rank(fits, self.closest, relearn=False)

    def symmetric(self, quick: bool) -> list[Fit]:
        templates = Templates(self.forward, self.blocks).best(self.theta)

        def starts(block: Block, each: int) -> list[Start]:
            levels = [vector for owner, vector in templates if owner == (block,)][:each]
            found = [*leading(block, self.lifted), *brightest(self.model((block,)), each), *levels]
            return [((block,), vector) for vector in found]

        fits = self.close(start for block in self.blocks for start in starts(block, 1))
        if not quick:
            leaders = list(dict.fromkeys(fit.model.levels[0][0] for fit in fits))[:3]
            more = [start for block in leaders for start in starts(block, 3)[2:]]
            more += [((b,), vector) for b in leaders for vector in draws(b, min(b.size - 1, 6))]
            fits = sorted(fits + self.close(more), key=lambda fit: fit.cost)
        twins = [start for fit in distinct(fits)[:2] for start in self._inverted(fit)]
        fits = distinct(sorted(fits + self.close(twins), key=lambda fit: fit.cost))
        return self.rank(fits[:6] + self.broad(templates[:5]))

    def asymmetric(self, symmetric: list[Fit]) -> list[Fit]:
        """From the best symmetric fits, nudged off their saddle points, and from C."""
        block = self.space.asymmetric
        nudges = draws(block, 3)
        near = [
            block.project(fit.orbitals()[:, 0]) / np.linalg.norm(fit.vectors[0]) + 0.2 * nudge
            for fit, nudge in zip(symmetric, nudges, strict=False)
        ]
        fits = self.close(((block,), v) for v in [near[0], *leading(block, self.lifted)])
        fits += self.close(self._inverted(fits[0]))
        return fits + self.broad(((block,), vector) for vector in near)

    def counted(self, fits: list[Fit], wanted: int) -> list[Fit]:
        """Fits of exactly so many orbitals, grown from the best that have fewer."""
        full: list[Fit] = []
        while True:
            full += [fit for fit in fits if count(fit.model.levels[0]) == wanted]
            starts = []
            for fit in [fit for fit in fits if count(fit.model.levels[0]) < wanted][:2]:
                room = wanted - count(fit.model.levels[0])
                starts += grown(fit, [b for b in self.blocks if len(b.columns) <= room])
            if not starts:
                return self.rank(full)
            fits = self.rank(self.close(starts) + self.broad(starts))

    def images(self, fit: Fit) -> list[Fit]:
        """The leader's mirror images and twins that have about its map."""
        (level,), model = fit.model.levels, fit.model
        starts = [vector for _, vector in self._inverted(fit)]
        if len(level) == 1 and level[0].irrep is None:
            starts += list(self.space.matrices @ fit.orbitals()[:, 0] @ level[0].columns[0])
        found = []
        for x in (np.append(vector, fit.x[len(vector) :]) for vector in starts):
            maps = zip(fit.noises, model.predict(x), fit.maps, strict=True)
            if sum(n.surprise(new) - n.surprise(old) for n, new, old in maps) < HOPELESS:
                found.append(replace(fit, x=x))
        return distinct([fit, *found])[1:]

    def _inverted(self, fit: Fit) -> list[Start]:
        (level,) = fit.model.levels
        if count(level) > 1 or not fit.vectors[0].any():
            return []
        return [(level, v) for v in inverted(self.forward, self.theta, level[0], fit.vectors[0])]
