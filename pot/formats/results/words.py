"""What a run has found out about the measurement, in plain words."""

from pot.inference.results import DescriptionRow, Result, Site

_RUNNERS_UP, _WORTH_A_WORD = 3, 0.005


def found_in_words(result: Result) -> str:
    """Empty unless some settings were `auto`."""
    if not result.descriptions:
        return ""
    first, *others = result.descriptions
    close = [one for one in others if one.probability >= _WORTH_A_WORD][:_RUNNERS_UP]
    lines = [f"Found: {_answer(result)}.{_rivals(result)}"]
    lines.append(f"  {first.probability:4.0%}  {setup_in_words(first)}")
    lines += [f"        {site_in_words(one)}" for one in result.sites if result.sites[1:]]
    if close:
        return "\n".join([*lines, "Runners-up:", *(f"  {_beside(one, first)}" for one in close)])
    return "\n".join([*lines, "No other description of the measurement comes close."])


def _answer(result: Result) -> str:
    if rows := result.level_fits:
        sure = sum(row.verdict == "reliable" for row in rows)
        return f"{len(rows)} orbital{'s' * (len(rows) > 1)}, {sure} reliable"
    return f"{' and '.join(fit.orbital.label for fit in result.orbitals)}; {result.verdict}"


def _rivals(result: Result) -> str:
    named = [
        f"{one['orbital']} ({one['probability']:.0%})" for one in result.details.get("rivals", ())
    ]
    return f" It may also be {' or '.join(named)}." if named else ""


def _beside(one: DescriptionRow, first: DescriptionRow) -> str:
    words = setup_in_words(one)
    if words == setup_in_words(first):
        words = "The same, with the molecules turned over or tilted about another axis."
    return f"{one.probability:4.0%}  {words}"


def site_in_words(one: Site) -> str:
    share = f"{100 * one.share:.0f} ± {100 * one.share_sigma:.0f} %"
    return f"Site {one.site}: {one.molecule}, {share} of the molecules, {_lying(one)}."


def _lying(one: Site | DescriptionRow) -> str:
    lie = f"tilted by {one.tilt:.0f}°" if round(one.tilt) else "flat"
    return f"{lie}, with the long axis at {one.turn:z.0f}° to k_x"


def setup_in_words(one: DescriptionRow) -> str:
    lie = (
        f"The molecules lie {_lying(one)}" if one.sites == 1 else f"The layer has {one.sites} sites"
    )
    parts = [f"{lie}, {_domains(one)}"]
    parts += [f"with the shares {one.weights}"] if one.weights else []
    parts += [f"spread by {one.spread:.0f}°"] * bool(one.spread)
    beam = "s light" if one.polarisation == "s" else f"light at {one.incidence or 0:.0f}°"
    light = {
        "none": "No polarisation factor",
        "toroidal": f"Toroidal analyser, {beam}",
        "microscope": f"Microscope, {beam} with an azimuth of {one.azimuth or 0:z.0f}°",
    }[one.analyser] + f", a blur of {one.blur:.2f} 1/Å" * bool(one.blur)
    return f"{', '.join(parts)}. {light}, {one.final_state} wave."


def _domains(one: DescriptionRow) -> str:
    mirrored = f"mirrored in the plane at {one.substrate_azimuth or 0:z.0f}°"
    if one.rotations == 1:
        return f"and {mirrored}" if one.mirror else "in one domain"
    turned = f"in {one.rotations} domains {360 / one.rotations:.3g}° apart"
    return f"{turned}, each also {mirrored}" if one.mirror else turned
