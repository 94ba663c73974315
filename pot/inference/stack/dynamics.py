"""Each level's filling against delay, and what its curve says."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from pot.inference.assumptions import ASSUME, TINY
from pot.inference.confidence import Rival
from pot.inference.results import Decay, Dynamics, Result
from pot.inference.stack.data.cleaning import heights_of
from pot.inference.stack.kinetics import FEWEST_DELAYS, Fillings, decays_of
from pot.inference.stack.model.hypothesis import Lines
from pot.inference.stack.model.lines import BACKGROUNDS
from pot.inference.stack.separate import Span
from pot.inference.stack.states import States

_UNEVEN = 1.05  # the ratio of exposures that is worth a note


def dynamics_of(states: States, spans: Mapping[str, Span]) -> tuple[Dynamics, list[str]]:
    """And notes. A level of the ground state is 1 before the pump; one that it adds peaks at 1."""
    frames = states.frames
    delays = frames and frames.voxels.stack.delays
    assert frames and delays
    values, errors = _amplitudes(states, list(spans.values()))
    for i, span in enumerate(spans.values()):
        if span.pumped:
            errors[i] /= (peak := np.abs(values[i]).max() + TINY)
            values[i] /= peak
        else:
            values[i] += 1
    sign, decays, notes = 1, list[Decay | None]([None] * len(spans)), []
    if not frames.rank:
        notes.append(
            "Nothing changes with the delay beyond the noise, so the frames were added up."
        )
    elif len(np.unique(delays.times)) < FEWEST_DELAYS:
        notes.append(f"No lifetime was fitted: that takes {FEWEST_DELAYS} delays.")
    else:
        # A few percent of a bright level may as well be the probe's.
        least = [ASSUME.present * (not span.pumped) for span in spans.values()]
        backwards = ASSUME.slip_odds * (not delays.stage)
        sign, decays = decays_of(Fillings(delays.times, values, errors), least, backwards)
    if sign < 0:
        notes.append("The pump comes at the axis's far end, so the delays' signs were reversed.")
    if (ratio := frames.exposures.max() / frames.exposures.min()) > _UNEVEN:
        notes.append(
            f"The frames were scaled to one exposure; theirs differ up to {ratio:.3g}-fold."
        )
    spectra = frames.values.sum(axis=2, dtype=float) / frames.exposures[:, None]
    rest = (frames.resting * frames.exposures) @ spectra
    order = slice(None, None, sign)
    found = Dynamics(
        sign * delays.times[order] + 0.0,
        tuple(spans),
        tuple(name for name, span in spans.items() if span.pumped),
        values.T[order],
        errors.T[order],
        tuple(decays),
        (spectra - rest)[order],
    )
    return found, notes


def _amplitudes(states: States, spans: Sequence[Span]) -> tuple[np.ndarray, np.ndarray]:
    """(spans, delays): by how much of its line and map each frame exceeds the ground state, by
    least squares; and the standard errors. Shifts, other lines and all pedestals are left free."""
    frames = states.frames
    assert frames
    voxels, pairs = frames.voxels, [_shape(span.found.lines, span.own) for span in spans]
    pairs += [_shape(span.found.lines, span.own, 1) for span in spans if not span.pumped]
    for state in states.both:
        named = {j for span in spans if span.found is state for j in span.own}
        pairs += [_shape(state.lines, [j]) for j in set(range(len(state.lines.chosen))) - named]
    brightness = np.abs(frames.total).mean(axis=0)
    weights = voxels.measured / np.outer(
        heights_of(voxels.spectrum), brightness + brightness.mean() / 3
    )
    columns, pedestals = np.array([np.outer(*pair) for pair in pairs]), voxels.fine_pedestals
    grams = np.einsum("ap,ep,bp->eab", pedestals, weights, pedestals)
    under = np.einsum("eab,jeb->jea", np.linalg.pinv(grams), (columns * weights) @ pedestals.T)
    columns = (columns - under @ pedestals).reshape(len(pairs), -1)
    columns /= (sizes := np.sqrt(columns**2 @ weights.ravel())[:, None] + TINY)
    weighted = columns * weights.ravel()
    filters = (np.linalg.pinv(weighted @ columns.T, rcond=1e-8) @ weighted / sizes)[: len(spans)]
    flat = frames.values.reshape(len(frames.values), -1)
    found = np.transpose([filters @ one for one in flat])
    variances = frames.noise * np.transpose([filters**2 @ np.abs(one) for one in flat])
    rest = found @ frames.resting
    return found / frames.exposures - rest[:, None], np.sqrt(variances) / frames.exposures


def _shape(lines: Lines, own: Sequence[int], slope: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """Some lines together, or their slope; and their map. A faint one as measured would hold the
    frames' own noise, so its orbital's serves."""
    rows = np.add(own, BACKGROUNDS)
    curves = lines.spectra.curves[rows]
    image = lines.drawn(own)
    if not lines.spectra.voxels.pumped or lines.chosen[own[0]] < 0:
        image = lines.image(own)[1]
    return curves[:, slope].sum(axis=0), image / (curves[:, 0].sum() + TINY)


def replica(decay: Decay | None, pumped: bool) -> list[Rival]:
    """That a line which only the pumped frames show is no level at all. The odds are even."""
    if pumped and decay and decay.follows_pulse:
        reason = (
            "It lasts no longer than the pulse, so it may be a level's replica in the pump's light."
        )
        return [Rival(0.0, reason)]
    return []


def with_dynamics(result: Result, dynamics: Dynamics, notes: Sequence[str]) -> Result:
    """With the lifetimes in its rows, and the highest filled level's curve in its metrics."""
    filled = {
        label: one
        for label, one in zip(dynamics.orbitals, dynamics.decays, strict=True)
        if one and one.height > 0
    }
    metrics, remarks, rows = dict[str, float](), list(notes), []
    for row in result.level_fits:
        one = filled.get(result.maps[row.line - 1].label)
        known: dict = (
            {"lifetime": one.lifetime, "lifetime_sigma": one.lifetime_sigma}
            if one and one.resolved
            else {}
        )
        rows.append(replace(row, **known))
        metrics = known | metrics
    if first := dynamics.pulse:
        metrics |= {"time_zero": first.time_zero, "time_zero_sigma": first.time_zero_sigma}
        metrics |= {"pulse_width": first.pulse, "pulse_width_sigma": first.pulse_sigma}
    elif any(dynamics.decays) or dynamics.excited:
        remarks += ["No level's filling rises and decays clearly."] * (
            len(np.unique(dynamics.delays)) >= FEWEST_DELAYS
        )
    for label, one in filled.items():
        shared = [name for name, other in filled.items() if other.lifetime == one.lifetime]
        if not one.exponential:
            remarks.append(
                f"One exponential does not fit the filling of {label}, so its lifetime is only a "
                "rough one. Look at dynamics.png."
            )
        if not one.resolved:
            why = (
                "is lost in the noise"
                if one.lifetime < np.ptp(dynamics.delays)
                else "outlasts the delays"
            )
            why = "is too quick for the pulse" if one.follows_pulse else why
            remarks.append(f"No lifetime is given for {label}: its decay {why}.")
        if shared[1:] and label == shared[0]:
            remarks.append(f"One decay fits {' and '.join(shared)}, as it does an exciton's lines.")
        if first and one.time_zero - first.time_zero > first.pulse / 2 + one.time_zero_sigma:
            remarks.append(
                f"The rise of {label} is at {one.time_zero:.0f} fs; it may be fed by another level."
            )
    return replace(
        result,
        metrics=result.metrics | metrics,
        level_fits=tuple(rows),
        dynamics=dynamics,
        notes=(*result.notes, *remarks),
    )
