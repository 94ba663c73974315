"""The terminal. Users' text is never read as markup."""

from rich.console import Console


def terminal(stderr: bool = False) -> Console:
    plain = not Console(stderr=stderr).is_terminal
    width = 400 if plain else None
    return Console(stderr=stderr, width=width, markup=False, emoji=False, highlight=False)


def say(text: str) -> None:
    """Print a line, unwrapped so that paths can be copied."""
    terminal().print(text, soft_wrap=True)


def warn(text: str) -> None:
    """The same, beside the command's output."""
    terminal(stderr=True).print(text, soft_wrap=True)
