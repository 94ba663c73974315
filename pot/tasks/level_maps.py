"""A stack's levels as the maps of a structure task, in which they share one shape."""

from collections.abc import Sequence
from dataclasses import replace

from pot.inference.data.experiment import Experiment
from pot.inference.data.observation import Observation
from pot.inference.model.level_prior import Line
from pot.inference.model.search_space import build_space
from pot.inference.model.unstated import Unstated
from pot.inference.refined import orbitals_at
from pot.inference.stack.data.options import StackOptions
from pot.inference.stack.orbitals import Finder
from pot.inference.stack.report import Report
from pot.inference.stack.separate import Span
from pot.inference.stack.series import Group, Series, series_of
from pot.physics.molecules.molecule import Molecule
from pot.physics.parallel import MapFunction
from pot.physics.photoemission.data.energy_stack import EnergyStack
from pot.physics.photoemission.forward import Forward
from pot.tasks.first_search import Described, found_in, held

_MOST_LEVELS = 4


def for_stacks(
    experiment: Experiment,
    stacks: Sequence[EnergyStack],
    options: StackOptions,
    geometries: Sequence[Molecule],
    map_function: MapFunction,
) -> Described:
    """The maps of the highest levels, as they are parted on the rigid geometry that fits best."""
    options = replace(options, sites=1)  # one shape has one site
    each = [
        _parted(replace(experiment, molecule=m), stacks, options, map_function) for m in geometries
    ]
    series = min(each, key=lambda one: one.stacks[one.leader].ground.trials[0].neg_log_evidence)
    report = Report(options, series.stacks[series.leader].ground)
    # A degenerate level, or a pair that cannot be parted, says least of the shape.
    groups = [group for group in series.groups() if all(map(_is_usable, group.values()))]
    groups = [one for one in groups if _count(one) == 1] or groups
    if not groups:
        raise report.no_molecule()
    maps = [
        _map_of(span, f"level {i}", number)
        for i, group in enumerate(groups[:_MOST_LEVELS], 1)
        for number, span in group.items()
    ]
    unstated = Unstated(report.found.calibration.nodes)
    found = found_in(report.setups[0], unstated) | {"log_shares": report.setups[0].layer.log_shares}
    setups = [one.changed(**found) for one in experiment.setups]
    forward = Forward(experiment.final_state, len(maps), experiment.forward.accuracy)
    given = replace(experiment, observations=tuple(maps), forward=forward)
    energies = ", ".join(
        f"{stacks[number].on_own_scale(span.energy):.2f}"
        for number, span in (next(iter(group.items())) for group in groups[:_MOST_LEVELS])
    )
    note = f"One shape was fitted to the maps of the stack's levels at {energies} eV."
    return Described(held(given, setups), given, report.descriptions, (note,))


def _parted(
    experiment: Experiment,
    stacks: Sequence[EnergyStack],
    options: StackOptions,
    map_function: MapFunction,
) -> Series:
    if experiment.options.symmetry != "none":  # a named irrep may be that of a deformed molecule
        experiment = replace(experiment, options=replace(experiment.options, symmetry="auto"))
    experiment.prepare(map_function)
    space = build_space(experiment.molecule, experiment.options)
    finder = Finder([orbitals_at(Line(), experiment, space)])
    return series_of(experiment, stacks, options, finder, [space.functions.basis])


def _is_usable(span: Span) -> bool:
    return not span.pumped and any(level.is_a_line for level in span.levels)


def _count(group: Group) -> int:
    return next(iter(group.values())).orbitals.shape[1]


def _map_of(span: Span, label: str, number: int) -> Observation:
    return replace(
        span.found.calibration.seen(span.found.lines, span.own), label=label, number=number
    )
