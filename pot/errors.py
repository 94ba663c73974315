"""The errors and warnings that users see as a line of text instead of a traceback."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from typing import Any


class InputError(ValueError):
    """A setting or file that cannot be used. The message names the cause and the way out."""


def suggest(given: object, choices: Iterable[str]) -> str:
    """A sentence with the valid choice nearest to `given`, or with all choices if none is near."""
    known = {choice.lower(): choice for choice in choices}
    near = get_close_matches(str(given).lower(), known, n=1, cutoff=0.0 if len(known) > 14 else 0.5)
    if near:
        return f"Did you mean '{known[near[0]]}'?"
    return f"Choose from: {', '.join(known.values())}."


def either(choices: Iterable[str]) -> str:
    """The choices as "a, b or c"."""
    *others, last = choices
    return f"{', '.join(others)} or {last}" if others else last


@contextmanager
def collecting(category: type[Warning]) -> Iterator[list[str]]:
    """A list that ends up with the texts of these warnings, each once. Others pass through."""
    texts: list[str] = []
    with warnings.catch_warnings():
        warnings.simplefilter("always", category)
        show = warnings.showwarning

        def keep(message: Warning | str, kind: type[Warning], *rest: Any) -> None:
            if not issubclass(kind, category):
                show(message, kind, *rest)
            elif str(message) not in texts:
                texts.append(str(message))

        warnings.showwarning = keep  # type: ignore[assignment]
        yield texts
