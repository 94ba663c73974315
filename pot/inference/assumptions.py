"""The constants of the priors and the verdict. `python -m pot.inference.assumptions` prints their
table, with which docs/assumptions.md ends.

Odds are in nats: 5 nats against a hypothesis make it e⁵ ≈ 150 times less probable beforehand.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, fields
from typing import Any


def _is(value: float | tuple[float, ...], unit: str, meaning: str) -> Any:
    return field(default=value, metadata={"unit": unit, "meaning": meaning})


@dataclass(frozen=True)
class _Orbital:
    """The orbital."""

    mixing: float = _is(1.0, "eV", "By about so much a surface moves one level against another")
    admixture: float = _is(0.6, "eV", "The gap within which two of the prior's levels mix")
    crude_admixture: float = _is(
        1.75, "eV", "The same in a basis such as STO-3G, whose levels are worse"
    )
    stray_share: float = _is(
        0.06, "", "Of an orbital in any level: Hückel theory gets s against p wrong"
    )
    minor_share: float = _is(0.02, "", "The σ part that is expected of a π orbital, or the reverse")
    faintest: float = _is(0.1, "", "The least brightness that this part refers to; a map's is 1")
    frontier: float = _is(
        4.0, "eV", "From the HOMO. Deeper levels overlap too much to be measured often"
    )
    lone_frontier: float = _is(2.5, "eV", "The same for a full level whose line has no neighbour")
    frontier_odds: float = _is(3.0, "", "How steeply the odds against a level rise beyond that")
    filling_odds: float = _is(
        5.0, "", "Against a filled level, times log(1 + the empty ones below it)"
    )
    level_error: float = _is(0.7, "eV", "RMS by which the prior's levels miss those of DFT")
    lone_gap: float = _is(0.5, "eV", "Within which a lone line has no neighbour")
    core_variance: float = _is(8e-05, "", "Of a core's coefficient, over a valence function's")
    extra_variance: float = _is(0.003, "", "The same for a larger basis's further shells")


@dataclass(frozen=True)
class _Hypotheses:
    """Odds against hypotheses."""

    slip_odds: float = _is(5.0, "", "Any one thing that the user has described wrongly")
    level_odds: float = _is(
        5.0, "", "Each further level in a map, and each line with an orbital in a stack"
    )
    asymmetry_odds: float = _is(3.0, "", "An orbital that lacks its molecule's symmetry")
    bend_odds: float = _is(2.0, "", "A bend that nobody has mentioned")
    no_molecule_odds: float = _is(5.0, "", "A map that shows no molecule")
    unexplained_odds: float = _is(
        15.0, "", "An orbital that leaves its whole map to the model's error"
    )


@dataclass(frozen=True)
class _Unstated:
    """What is left `auto`."""

    tilt_odds: float = _is(1.0, "", "Against any tilt: flat is the likeliest way to lie")
    domain_odds: float = _is(1.0, "", "Times the logarithm of the number of domains")
    corrected_odds: float = _is(
        2.0, "", "Against a map from which the light's factor has been divided out"
    )
    s_light_odds: float = _is(
        2.0, "", "Against s light, which gives far fewer electrons than p light"
    )
    toroidal_incidence: float = _is(45.0, "°", "The usual angle of the light with such an analyser")
    microscope_incidence: float = _is(60.0, "°", "The same in a microscope, or beside a hemisphere")
    incidence_error: float = _is(10.0, "°", "σ about those")
    smearing_odds: float = _is(1.0, "", "Against a blur that matters, and against a spread")
    usual_blur: float = _is(0.12, "1/Å", "If there is one; its σ is half of that")
    usual_spread: float = _is(7.0, "°", "The same for the molecules' azimuths")
    plane_wave_error: float = _is(
        0.2,
        "",
        "The misfit from which the search starts anew with the scattered wave, if the molecule "
        "has a lone pair",
    )
    lone_pair_depth: float = _is(
        2.0, "eV", "Below the HOMO, down to which a σ level counts as a lone pair"
    )
    missed: float = _is(
        0.4, "", "The misfit from which the search has not found a map's orbital yet"
    )
    standing: float = _is(
        55.0, "°", "The tilt from which it always starts anew with the scattered wave"
    )


@dataclass(frozen=True)
class _Slips:
    """Wrong descriptions, and the shape."""

    higher_energy: float = _is(1.3, "", "Times the stated kinetic energy")
    lower_energy: float = _is(0.8, "", "The same")
    extra_blur: float = _is(0.17, "1/Å", "A blur beyond the stated one")
    wrong_scale: float = _is(0.08, "", "σ of a scale of the axes that is plainly wrong")
    bend: float = _is(
        0.3, "Å", "σ of a bend that nobody has mentioned, and of the step across a bond"
    )
    sought_height: float = _is(
        3.0, "Å", "σ of a bend or a height that is asked for: hardly a constraint"
    )


@dataclass(frozen=True)
class _Detector:
    """The detector."""

    centre: float = _is(0.07, "1/Å", "σ of the map's centre")
    sector_centre: float = _is(
        0.25, "", "Of that for a sector, which is scanned by turning about k = 0"
    )
    scale: float = _is(0.025, "", "σ of the axes' scale")
    calibrated_scale: float = _is(0.005, "", "The same for axes that have been calibrated")
    scale_odds: float = _is(1.0, "", "Against axes that have not")
    gain: float = _is(0.15, "", "RMS of the gain's logarithm")
    ellipse: float = _is(0.01, "", "σ of the stretch of a stack's image along any one direction")
    barrel: float = _is(0.02, "", "σ of the change of its scale from the centre to the rim")
    distortion_odds: float = _is(7.0, "", "Against both, since a template's error can mimic them")
    faintest_pattern: float = _is(0.02, "", "RMS of a fixed pattern of pixels that is divided out")
    bow: float = _is(0.03, "eV", "RMS of each quadratic term by which a stack's energy differs")
    unseen: float = _is(
        1.5, "", "Times the brightest slice: what may lie beyond a stack, for a satellite to repeat"
    )
    satellite_spread: float = _is(0.7, "", "σ of the logarithm of a lamp's satellites' shares")
    background_swing: float = _is(0.5, "", "RMS of the background's variation, over the map's mean")
    brightness: float = _is(30.0, "", "σ of the logarithm of a further map's scale: it is free")
    small_molecule: float = _is(
        2.5,
        "Å",
        "A quadratic can draw a smaller molecule's whole map, so its background is at most flat",
    )


@dataclass(frozen=True)
class _Errors:
    """The noise and the model's error."""

    tails: float = _is(
        10.0, "", "Student's degrees of freedom: hot pixels must not pull a fit, but lobes must"
    )
    dark_counts: float = _is(
        0.05, "", "In a pixel's variance, so that one stray count cannot veto a node"
    )
    lone_modes: float = _is(6.0, "", "Components that the error of even a single atom's map has")
    least_error: float = _is(
        0.05, "", "Of a real map. An orbital that fits closer has drawn that error"
    )
    exact_odds: float = _is(12.0, "", "Against a file whose map the model gives exactly")
    hidden_error: float = _is(
        1000.0, "", "The closest fit hides at most so many times the error that it leaves"
    )
    phase_shift: float = _is(
        3.0, "rad", "Between a molecule's end and its middle, for each unit of misfit"
    )
    minimal_basis_error: float = _is(0.03, "", "The most MO-error that DFT orbitals lost in STO-3G")
    free_atom_error: float = _is(0.02, "", "The same in MINAO")
    basis_error: float = _is(0.01, "", "The same in an adapted or a larger basis")
    diffuse_error: float = _is(
        0.7, "", "The share by which those grow for an empty level, and on N, O or F"
    )
    size_error: float = _is(0.25, "", "Of that MO-error, by which a basis shifts the fitted scale")


@dataclass(frozen=True)
class _Lines:
    """A stack's lines. A spread is the σ of what all lines have in common, and that of each line
    about it. For a positive number they are those of its logarithm."""

    line_width: float = _is(0.35, "eV", "A usual FWHM")
    width_spread: tuple[float, ...] = _is((0.8, 0.2), "", "Its spread")
    lorentz_width: float = _is(0.01, "eV", "The half width of the Lorentzian part")
    lorentz_spread: tuple[float, ...] = _is((1.2, 0.5), "", "Its spread")
    coupling: float = _is(0.2, "", "The mean number of vibrational quanta")
    coupling_spread: tuple[float, ...] = _is((1.0, 0.5), "", "Its spread")
    quantum: float = _is(
        0.17, "eV", "Of the carbon skeleton's stretching, which gives most satellites"
    )
    quantum_spread: tuple[float, ...] = _is((0.1, 0.05), "", "Its spread")
    line_tails: tuple[float, ...] = _is(
        (0.03, 0.02), "eV", "The exponential tails, to lower and to higher energies"
    )
    tail_spread: tuple[float, ...] = _is((1.0, 0.5), "", "The spread of each")
    line_area: float = _is(0.1, "eV", "A usual area, if the brightest slice is 1")
    area_spread: tuple[float, ...] = _is((0.0, 1.5), "", "Its spread")
    flat_spread: tuple[float, ...] = _is(
        (0.4, 0.2), "", "That of the even part of a line's map, as a share"
    )
    dome_spread: tuple[float, ...] = _is(
        (0.2, 0.15), "", "The same for the part that falls off with k"
    )
    map_error: float = _is(0.25, "", "RMS share by which a likely orbital misses its level's map")
    error_spread: tuple[float, ...] = _is((1.0, 0.5), "", "Its spread")
    swing: float = _is(0.015, "eV", "RMS by which a level's energy changes with k")
    swing_spread: tuple[float, ...] = _is((1.5, 0.4), "", "Its spread")
    lag_spread: tuple[float, ...] = _is(
        (0.0, 0.08), "eV", "That of how far a map's error lies from its line"
    )
    foreign_map: tuple[float, ...] = _is(
        (0.8, 0.5), "", "The even part and the error of a line without an orbital"
    )
    foreign_spread: tuple[float, ...] = _is(
        (0.1, 0.3), "", "σ of its even part, and of the part that falls off"
    )
    background_error: float = _is(0.01, "", "RMS share by which a background's map is missed")
    background_spread: tuple[float, ...] = _is(
        (0.5, 0.2, 1.5), "", "σ of its two parts, and of that error's logarithm"
    )
    dark_level: float = _is(0.05, "", "σ of the counts above a Fermi edge")


@dataclass(frozen=True)
class _Stack:
    """A stack."""

    edge_odds: float = _is(5.0, "", "Against a Fermi edge that nobody has mentioned")
    edge_width: float = _is(0.04, "eV", "kT of a Fermi edge, with the resolution")
    edge_spread: float = _is(0.5, "", "σ of its logarithm")
    fermi_error: float = _is(0.05, "eV", "σ of a Fermi level that is stated")
    shown_error: float = _is(
        0.5, "", "Of the likely orbitals' misfit: the least error of a line's map"
    )
    shape_error: float = _is(0.01, "", "RMS share by which the best shape misses a real line")
    drift: float = _is(0.05, "", "The same for the background, and for the smoothest part of a map")
    overlap: float = _is(
        0.15, "", "σ of that between two levels' orbitals, each found with some error"
    )
    gap_error: float = _is(
        0.25, "", "σ of a measured gap about the computed one, over that plus `mixing`"
    )
    coincidence: float = _is(0.1, "eV", "Within which two lines are at one energy")
    coincidence_odds: float = _is(5.0, "", "Against that, for levels that are computed far apart")
    inner_valence: float = _is(
        10.0, "eV", "Below the HOMO. A deeper level is found only by its line's own map"
    )
    foreign_odds: float = _is(10.0, "", "Against a line that is no orbital's")
    skip_odds: float = _is(3.0, "", "Times log(1 + the computed levels that a stack skips)")
    unparted: float = _is(
        0.5, "", "The squared correlation of two lines' amplitudes that makes them one"
    )
    present: float = _is(0.05, "", "The share from which a level or a line is more than a trace")


@dataclass(frozen=True)
class _Metal:
    """The metal."""

    usual_modes: float = _is(30.0, "", "Components of a stack's error, before the lines are known")
    spectrum_odds: float = _is(30.0, "", "Against each free spectrum that stands in for a level")
    band_odds: float = _is(15.0, "", "Against any bands")
    flat_band_odds: float = _is(
        2.0, "", "In the place of `foreign_odds`, if there are bright bands, and in cuts"
    )
    flat_band_swing: float = _is(0.08, "eV", "RMS by which such a line's energy changes with k")
    band_width: float = _is(0.15, "eV", "Over which a band's slices are alike")
    band_width_spread: float = _is(0.3, "", "σ of its logarithm")
    band_knots: float = _is(
        0.2, "eV", "Between the energies at which the bands' brightness is free"
    )
    band_steps: float = _is(0.5, "", "σ of its logarithm's step from one to the next")
    umklapp_odds: float = _is(10.0, "", "Against each displaced copy of the clean metal's stack")
    envelope: float = _is(0.2, "", "RMS of the logarithm of a factor in k_z that all levels share")
    envelope_step: float = _is(0.35, "1/Å", "Of k_z, over which that factor changes")


@dataclass(frozen=True)
class _Layer:
    """The layer's sites, and their charge."""

    site_odds: float = _is(5.0, "", "Against a second site that nobody has mentioned")
    site_shift: float = _is(0.3, "eV", "By about so much one level differs between two sites")
    unequal_odds: float = _is(5.0, "", "Against domains with unequal shares")
    share_spread: float = _is(1.0, "", "σ of the logarithm of each one's share")
    strength_error: float = _is(0.2, "", "σ of the logarithm of a level's computed cross-section")
    empty_strength: float = _is(
        -0.2, "", "Its mean for an empty level, which is more diffuse than the basis"
    )
    partial_odds: float = _is(
        3.0, "", "Against a level whose whole line holds fewer than two electrons"
    )


@dataclass(frozen=True)
class _Delays:
    """A stack against delay."""

    full_odds: float = _is(10.0, "", "Against a line that the pump adds being a full level's")
    pumped_drift: float = _is(
        0.2, "", "As `drift`, over the largest change: hot electrons have no map"
    )
    pumped_counts: float = _is(
        0.02, "", "The scatter of the frames' counts up to which a trend is the pump's"
    )
    pulse_spread: float = _is(
        1.5, "", "σ of the logarithm of the pulse's width, about the delays' step"
    )
    lifetime_spread: float = _is(3.0, "", "The same for a lifetime, about a quarter of their range")


@dataclass(frozen=True)
class _Verdict:
    """The verdict."""

    confidence: float = _is(
        0.95, "", "The probability of the bound, and of all that is called reliable or certain"
    )
    reliable: float = _is(0.1, "", "The MO-error up to which an orbital is the right one")
    poor_fit: float = _is(0.5, "", "The misfit from which a map is not the fitted orbital's")
    broadest_line: float = _is(
        1.0, "eV", "A broader hump is background, unless the stack is twice as wide"
    )
    least_reach: float = _is(
        1.8, "1/Å", "A map that ends before this cuts through a π orbital's main lobes"
    )
    coarse_pixels: float = _is(
        1.5, "", "Times π/(D + 1 Å): the pitch that is too coarse for a diameter D"
    )
    loose_bend: float = _is(0.1, "Å", "A bend with a larger standard error is ambiguous")
    loose_height: float = _is(0.05, "Å", "A height with a larger one is not reported")


@dataclass(frozen=True)
class _Calibration:
    """The calibration of the confidence. experiments/validation/calibrate.py fits these."""

    rival_weight: float = _is(
        1.3, "", "The odds against a result whose rivals the posterior holds as probable"
    )
    rival_power: float = _is(0.2, "", "The power to which the posterior's odds are taken")
    loose_weight: float = _is(
        0.31, "", "The factor on the odds that the result's own peak gives for a larger error"
    )
    misfit_weight: float = _is(
        6.2, "", "The odds for a misfit of 100 %; they fall as its fourth power"
    )
    smearing_weight: float = _is(
        32.0,
        "",
        "Those for a found blur that wipes out the molecule's size, times the squared misfit",
    )
    reach_weight: float = _is(
        1.3, "Å", "Those for each 1/Å by which a map ends before `least_reach`"
    )
    repeat_weight: float = _is(6.4, "", "Those for an orbital that a brighter line has too")


@dataclass(frozen=True)
class Assumptions(
    _Orbital,
    _Hypotheses,
    _Unstated,
    _Slips,
    _Detector,
    _Errors,
    _Lines,
    _Stack,
    _Metal,
    _Layer,
    _Delays,
    _Verdict,
    _Calibration,
):
    """All of them."""


ASSUME = Assumptions()
DOUBT = math.log(ASSUME.confidence / (1 - ASSUME.confidence))  # nats, within which it remains
TINY = 1e-30  # keeps a divisor or a logarithm's argument from zero


def table() -> Iterator[str]:
    """Its lines, in Markdown."""
    for group in Assumptions.__bases__:
        title, _, more = " ".join(str(group.__doc__).split()).partition(". ")
        yield f"\n## {title.rstrip('.')}\n"
        if more:
            yield f"{more}\n"
        yield "| Name | Value | Is |\n|---|---|---|"
        for one in fields(group):
            value = getattr(ASSUME, one.name)
            numbers = ", ".join(f"{n:g}" for n in (value if isinstance(value, tuple) else [value]))
            value = f"{numbers} {one.metadata['unit']}".replace(" °", "°").strip()
            yield f"| `{one.name}` | {value} | {one.metadata['meaning']} |"


if __name__ == "__main__":
    print(*table(), sep="\n")
