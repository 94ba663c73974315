"""Every level of a stack."""

from pot.inference.data.experiment import Experiment
from pot.inference.model.components import KnownLevel
from pot.inference.results import Result
from pot.inference.stack.options import StackOptions
from pot.physics.photoemission.energy_stack import EnergyStack


def decompose(experiment: Experiment, stack: EnergyStack, options: StackOptions) -> Result:
    raise NotImplementedError


def identify_levels(
    experiment: Experiment, stack: EnergyStack, options: StackOptions, known: tuple[KnownLevel, ...]
) -> Result:
    raise NotImplementedError
