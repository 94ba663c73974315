"""A run in brief: its main metrics, and the Description that MLflow shows first on its page."""

import re
from collections.abc import Collection, Mapping

from pot.harness.tracking.store import ATTEMPT

# The metrics that say most of a run, in that order.
HEADLINE = (
    "minutes",
    "counts_needed",
    "floor",
    "spacing_error",
    "mo_error",
    "energy_error",
    "lifetime_error",
    "levels",
    "lifetime",
    "confidence",
    "mo_error_bound",
    "tvd",
    "r_squared",
    "h_estimate",
    "h_sigma",
    "height_error_max",
)
_MOST_SAID = 3000  # characters, so that a tag also holds the rest


def telling(found: Collection[str], swept: Collection[str]) -> set[str]:
    """These metrics; but a simulated stack's spacings are made up, so `spacing_error` says
    something there only where calculations are compared."""
    made_up = "energy_error" in found and not any(key.startswith("reference.") for key in swept)
    return {key for key in found if not (made_up and key == "spacing_error")}


def headline(found: Collection[str], swept: Collection[str]) -> list[str]:
    """The metrics that a sweep is about. Those of a fit crowd the intensity out, unless the
    energy is what was swept. A plan's minutes hold it already."""
    keys = [key for key in HEADLINE if key in telling(found, swept)]
    by_energy = "beam.photon_energy" in swept or "beam.kinetic_energy" in swept
    leads = "floor" not in keys and (by_energy or not keys)
    yields = ["intensity", *["cross_section", "asymmetry"] * ("mo_error" not in found)]
    return [key for key in yields if key in found and leads] + keys


def describe(tags: Mapping[str, str], metrics: Mapping[str, float]) -> str:
    """Markdown: the verdict or the failure, the main figures, and the way to repeat it."""
    run, failed = tags[ATTEMPT], "pot.error" in tags
    verdict = "failed" if failed else tags.get("pot.verdict", "finished")
    said = as_markdown(tags.get("pot.error", tags.get("pot.reasons", "")))[:_MOST_SAID]
    figures = ", ".join(f"`{key}` = {metrics[key]:.3g}" for key in headline(metrics, ()))
    blocks = [
        f"**{as_markdown(verdict)}**" + f": {figures}" * bool(figures),
        f"To repeat it: `pot rerun {run}`. Under `pot ui`, [its page](pot/run/{run}) has "
        "the orbital to turn, and all else.",
        "\n".join(f"- {line}" for line in said.splitlines()),
        "" if failed else f"![The map and its fit](get-artifact?path=maps.png&run_uuid={run})",
    ]
    return "\n\n".join(filter(None, blocks))


def as_markdown(text: str) -> str:
    """A user's text, which must stay text."""
    return re.sub(r"[\\`*_|<>\[\]]", r"\\\g<0>", text)
