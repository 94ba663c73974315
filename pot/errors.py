"""The error that users see as a line of text instead of a traceback."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """A setting or file that cannot be used. The message names the cause and the way out."""


def suggest(given: object, choices: Iterable[str]) -> str:
    """A sentence with the valid choice nearest to `given`, or with all choices if none is near."""
    known = {choice.lower(): choice for choice in choices}
    near = get_close_matches(str(given).lower(), known, n=1, cutoff=0.0 if len(known) > 14 else 0.5)
    if near:
        return f"Did you mean '{known[near[0]]}'?"
    return f"Choose from: {', '.join(known.values())}."
