"""Every constant of the priors and the verdict. A test holds docs/method.md's table to these.

Odds are in nats: 5 nats against a hypothesis make it e⁵ ≈ 150 times less probable beforehand.
"""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Assumptions:
    # The orbital
    mixing: float = 1.0  # eV; by about so much a surface moves one level against another
    admixture: float = 0.6  # eV, the gap within which two levels mix; DFT's orbitals need 0.4
    crude_admixture: float = 1.75  # the same in a basis such as STO-3G, whose levels are worse
    stray_share: float = 0.06  # of |c|² in any level: Hückel theory gets s against p wrong
    minor_share: float = 0.02  # of |c|² in σ or in π, until the map says otherwise
    faintest: float = 0.1  # a |c|² below any real orbital's, as maps and functions are scaled to 1
    frontier: float = 4.0  # eV from the HOMO; deeper levels overlap too much to be measured often
    lone_frontier: float = 2.5  # the same for a full level with a lone line
    frontier_odds: float = 3.0  # how steeply the odds against a level rise beyond that
    level_error: float = 0.7  # eV; RMS by which the prior's levels miss those of DFT
    lone_gap: float = 0.5  # eV, within which a lone line has no neighbour
    core_variance: float = 8e-5  # over a valence function's; one sphere cannot tell the two apart
    extra_variance: float = 3e-3  # the same for a larger basis's further shells

    # Odds against hypotheses
    slip_odds: float = 5.0  # any one thing that the user has not said, or has said wrongly
    asymmetry_odds: float = 3.0  # an orbital that lacks its molecule's symmetry
    bend_odds: float = 2.0  # a bend, which adsorption often causes
    no_molecule_odds: float = 15.0  # a map that is all background, or all the model's error

    # What is left `auto`
    tilt_odds: float = 1.0  # against any tilt: flat is the likeliest way to lie
    domain_odds: float = 1.0  # times the logarithm of the number of domains
    corrected_odds: float = 2.0  # against a map from which the light's factor has been divided out
    s_light_odds: float = 2.0  # against s light, which gives far fewer electrons than p light
    toroidal_incidence: float = 45.0  # degrees, the usual one with such an analyser
    microscope_incidence: float = 60.0  # 65 to 70 in microscopes, 45 to 55 beside a hemisphere
    incidence_error: float = 10.0  # σ about those
    smearing_odds: float = 1.0  # against a blur that matters; the same against a spread
    usual_blur: float = 0.12  # 1/Å, if there is one; its σ is half of that
    usual_spread: float = 7.0  # degrees; the same for the molecules' azimuths
    plane_wave_error: float = 0.2  # the misfit from which a map may be a lone pair's
    missed: float = 0.4  # that from which the search has not found any map's orbital yet
    standing: float = 55.0  # degrees of tilt, from which the scattered wave is always tried
    lone_pair_depth: float = 2.0  # eV below the HOMO, down to which a σ level counts as one

    # The slips' sizes
    higher_energy: float = 1.3  # times the stated kinetic energy
    lower_energy: float = 0.8
    extra_blur: float = 0.17  # 1/Å
    wrong_scale: float = 0.08  # σ of the axes' scale

    # The shape, Å
    bend: float = 0.3  # σ of a bend that nobody has mentioned, and of the step across a bond
    sought_height: float = 3.0  # σ of a bend or a height that is asked for: hardly a constraint

    # The detector
    centre: float = 0.07  # 1/Å; σ of the map's centre
    sector_centre: float = 0.25  # of that for a sector, which is scanned by turning about k = 0
    scale: float = 0.025  # σ of the axes' scale
    calibrated_scale: float = 0.005  # the same for axes that have been calibrated
    scale_odds: float = 1.0  # against axes that have not
    gain: float = 0.15  # RMS of the gain's logarithm
    background_swing: float = 0.5  # RMS of the background's variation, over the map's mean
    brightness: float = 30.0  # σ of the logarithm of a further map's scale: it is free
    small_molecule: float = 2.5  # Å; a quadratic can draw all of a smaller molecule's map

    # The noise and the model's error
    tails: float = 10.0  # Student's degrees of freedom: hot pixels must not pull a fit, lobes must
    dark_counts: float = 0.05  # in a pixel's variance, so that one stray count cannot veto a node
    lone_modes: float = 6.0  # components that the error of even a single atom's map has
    least_error: float = 0.05  # of a real map; an orbital that fits closer has drawn that error
    exact_odds: float = 12.0  # against a file whose map the model gives exactly
    hidden_error: float = 1e3  # the closest fit hides at most so many times the error it leaves
    phase_shift: float = 3.0  # rad between a molecule's end and middle, for each unit of misfit
    minimal_basis_error: float = 0.03  # the most MO-error that DFT orbitals lost in such a basis
    free_atom_error: float = 0.02  # the same in free atoms' own functions, as MINAO has
    basis_error: float = 0.01  # the same in an adapted or a larger one
    diffuse_error: float = 0.7  # of those, added for an empty level and for one on N, O or F
    size_error: float = 0.25  # of that MO-error, by which a basis's best copy is too large or small

    # A stack's lines, eV
    line_width: float = 0.35  # a usual FWHM
    quantum: float = 0.17  # of the carbon skeleton's stretching, which gives most satellites
    swing: float = 0.015  # RMS by which a level's energy usually changes with k
    edge_width: float = 0.04  # kT of a Fermi edge, with the resolution
    fermi_error: float = 0.05  # σ of a Fermi level that is stated
    map_error: float = 0.25  # RMS share by which a likely orbital usually misses its level's map
    shape_error: float = 0.01  # the same for the best shape and a real line
    drift: float = 0.05  # the same for the background and the spectrum of a map's smoothest part
    overlap: float = 0.15  # σ of that between two levels' orbitals, each found with some error
    gap_error: float = 0.25  # σ of a measured gap about the computed one, over that plus `mixing`
    inner_valence: float = 10.0  # below the HOMO; a deeper level is found only by a line's own map
    foreign_odds: float = 10.0  # against a line that is no orbital's
    skip_odds: float = 3.0  # times log(1 + the computed levels that a stack skips)

    # A stack against delay
    full_odds: float = 10.0  # against a line that the pump adds being a full level's
    pumped_drift: float = 0.2  # as `drift`, over the largest change: hot electrons have no map
    pumped_counts: float = 0.02  # scatter of the frames' counts up to which a trend is the pump's
    pulse_spread: float = 1.5  # σ of the logarithm of the pulse's width, about the delays' step
    lifetime_spread: float = 3.0  # the same for a lifetime, about a quarter of their range

    # The verdict
    confidence: float = 0.95  # the probability of the bound, and of all that is called certain
    reliable: float = 0.1  # the MO-error up to which an orbital is the right one
    poor_fit: float = 0.5  # a misfit that scattering does not cause in a π orbital's map
    least_share: float = 0.4  # of the momentum density; a map that covers less checks nothing
    coarse_pixels: float = 1.5  # times the pitch that resolves the molecule's map
    present: float = 0.05  # the share from which an orbital counts as part of a mixture
    unparted: float = 0.5  # squared correlation of two lines' amplitudes that makes them one span
    unexplained: float = 0.35  # of a stack's lines, beyond which the molecule itself is in doubt
    loose_energy: float = 0.05  # eV; a line whose mean may lie further off is ambiguous
    loose_bend: float = 0.1  # Å; a bend with a larger standard error is ambiguous
    loose_height: float = 0.05  # Å; a height with a larger one is not reported


ASSUME = Assumptions()
DOUBT = math.log(ASSUME.confidence / (1 - ASSUME.confidence))  # nats, within which it remains
TINY = 1e-30  # keeps a divisor or a logarithm's argument from zero
