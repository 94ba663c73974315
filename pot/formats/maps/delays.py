"""An axis of pump-probe delays, in fs."""

import numpy as np
from scipy import constants

from pot.errors import InputError
from pot.formats.maps.axes import TIMES, TRAVELS, Axis
from pot.physics.photoemission.data.energy_stack import Delays

_THERE_AND_BACK = 2e12 / constants.c  # fs for each mm that a stage's mirror moves


class NoDelayUnitError(InputError):
    """The frames can be read, but not their times."""


def delays_of(axis: Axis, unit: str | None) -> tuple[Delays, str]:
    """In the file's order, and a note on how they were read. The user's `unit` comes first."""
    values = axis.values
    if values is None or not np.isfinite(values).all() or not np.ptp(values) > 0:
        raise InputError(
            f"the axis {axis} does not give each frame's delay. Save those with it, or choose "
            "frames with map.frame."
        )
    if unit:
        how = f"in {unit}, as map.delay_unit says"
    elif unit := axis.delay_unit:
        how = f"in {unit}"
    else:
        raise NoDelayUnitError(
            f"its delays, {values.min():.6g} to {values.max():.6g}, have no unit. Set "
            "map.delay_unit to fs, ps, or mm of a stage's travel."
        )
    read = f"{values.size} delays from {values.min():.6g} to {values.max():.6g} were read {how}."
    if unit in TIMES:
        return Delays(values * TIMES[unit]), read
    factor = _THERE_AND_BACK * TRAVELS[unit]
    stage = (
        f" They were taken as a stage's travel, which the light covers twice: {factor:.4g} fs a "
        f"{unit}, counted from {values.min():.6g}."
    )
    return Delays((values - values.min()) * factor, stage=True), read + stage
