"""The descriptions that were weighed, as a user is told of them."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from pot.inference.data.experiment import Experiment
from pot.inference.model.parameters import ORIENTATION, SHARES, Parameter
from pot.inference.model.unstated import Unstated
from pot.inference.results import DescriptionRow
from pot.physics.molecules.frames import principal_axes
from pot.physics.photoemission.layer.layer import Layer
from pot.physics.photoemission.setup import Setup

Fitted = tuple[Parameter, float, float]  # with its value and its standard error
_NEGLIGIBLE = 1e-4
_STEP = 1e-3  # degrees
_FLAT = 2.0  # degrees


def description_rows(
    experiment: Experiment, weighed: Sequence[tuple[Setup, float]]
) -> tuple[DescriptionRow, ...]:
    """`weighed` has each hypothesis's setup and probability, the result's first."""
    if not experiment.options.unstated:
        return ()
    unstated, rows = Unstated(experiment), list[tuple[Setup, float]]()
    for one, weight in weighed:
        same = (i for i, (other, _) in enumerate(rows) if not unstated.differ(one, other))
        if (i := next(same, len(rows))) == len(rows):
            rows.append((one, 0.0))
        rows[i] = rows[i][0], rows[i][1] + weight
    total = sum(weight for _, weight in rows)
    others = sorted((row for row in rows[1:] if row[1] > _NEGLIGIBLE * total), key=lambda r: -r[1])
    found = [_row(one, weight / total, unstated) for one, weight in (rows[0], *others)]
    return tuple(found)


def turn_and_tilt(one: Setup, unstated: Unstated) -> tuple[float, float]:
    """Of the molecule's own axes: sample.turn and sample.tilt. Of equal turns, the least."""
    long, _, normal = principal_axes(unstated.experiment.molecule).T @ one.layer.orientation()
    turn, tilt = np.degrees(np.arctan2(long[1], long[0])), unstated.tilt(one)
    period = 360 / one.layer.rotations
    if tilt > _FLAT:  # a tilt is a right-handed turn about the long axis
        turn += 180 * (np.cross(long, normal)[2] * normal[2] > 0)
    elif unstated.half_turn_alike(one):
        period = 360 / np.lcm(2, one.layer.rotations)
    return float(period / 2 - (period / 2 - turn) % period), tilt


def _row(one: Setup, probability: float, unstated: Unstated) -> DescriptionRow:
    (turn, tilt), lit = turn_and_tilt(one, unstated), one.detector.analyser != "none"
    plain = one.layer.turned() if any(one.layer.frame) or unstated.frees_angles else one.layer
    shares = ",".join(f"{share:.2f}" for share in one.layer.shares)
    scattered = one.electron.scattered or not unstated.experiment.final_state.keeps_inversion(one)
    return DescriptionRow(
        probability=float(probability),
        turn=_rounded(turn),
        tilt=_rounded(tilt),
        rotations=one.layer.rotations,
        mirror=one.layer.mirror,
        substrate_azimuth=_rounded(one.layer.substrate_azimuth, 180 / one.layer.rotations)
        if one.layer.mirror
        else None,
        analyser=one.detector.analyser,
        incidence=_rounded(one.light.incidence) if lit and one.light.polarisation != "s" else None,
        azimuth=_rounded(one.light.azimuth) if one.detector.analyser == "microscope" else None,
        blur=round(one.detector.blur, 3),
        spread=_rounded(one.layer.spread),
        final_state="scattered" if scattered else "plane",
        phi=_rounded(plain.phi),
        theta=_rounded(plain.theta),
        psi=_rounded(plain.psi),
        polarisation=one.light.polarisation if lit else None,
        sites=1 + len(one.layer.partners),
        weights=f"[{shares}]" if one.layer.log_shares else None,
    )


def _rounded(angle: float, period: float = 360) -> float:
    """The equal one that is nearest to zero."""
    return round(float(period / 2 - (period / 2 - round(angle, 1)) % period), 1) + 0.0


def setting_metrics(
    settings: Iterable[Fitted], setups: Sequence[Setup], unstated: Unstated
) -> dict[str, float]:
    """fit.<key> and fit_sigma.<key>; a second map's or part's end in _2."""
    rows = {(p.name, p.setups[0]): (value, e) for p, value, e in settings if p.name != SHARES}
    if unstated.frees_angles:  # a further site's are on its own axes, and stand in sites.csv
        rows = {key: row for key, row in rows.items() if not key[1] or key[0] not in ORIENTATION}
        rows |= _in_the_file(setups[0].layer, {name: e for (name, _), (_, e) in rows.items()})
    metrics: dict[str, float] = {}
    for (name, number), (value, error) in rows.items():
        if name in (*ORIENTATION, "beam.azimuth", "sample.substrate_azimuth"):
            value = 180 - (180 - value) % 360
        name += f"_{number + 1}" * (number > 0)
        metrics |= {f"fit.{name}": float(value), f"fit_sigma.{name}": float(error)}
    return metrics


def _in_the_file(
    one: Layer, errors: dict[str, float]
) -> dict[tuple[str, int], tuple[float, float]]:
    """The three angles on the axes of the geometry file, with their errors."""

    def angles(moved: Layer) -> np.ndarray:
        plain = moved.turned()
        return np.array([plain.phi, plain.theta, plain.psi])

    here, variances = angles(one), np.zeros(3)
    for key in set(ORIENTATION) & set(errors):
        field = key.partition(".")[2]
        change = angles(replace(one, **{field: getattr(one, field) + _STEP})) - here
        variances += (errors[key] * ((change + 180) % 360 - 180) / _STEP) ** 2
    return {(key, 0): (here[i], variances[i] ** 0.5) for i, key in enumerate(ORIENTATION)}
