"""The config groups that folders offer, for composing, for --help and for the shell."""

from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

from pot.errors import InputError
from pot.settings.builtin import CONF


def config_folders(*own: Path | None) -> list[Path]:
    """The user's folders, then the built-in one."""
    for folder in own:
        if folder and not folder.is_dir():
            raise InputError(f"The config folder {folder} does not exist.")
    return [*(folder.resolve() for folder in own if folder), CONF]


def folders_named(words: Sequence[str]) -> list[Path]:
    """The config folders of a command line that may be unfinished."""
    split = [part for word in words for part in (word.split("=", 1) if word[:1] == "-" else [word])]
    flags = ("-cp", "--config-path", "-cd", "--config-dir")
    return [*(Path(name).expanduser() for flag, name in pairwise(split) if flag in flags), CONF]


def groups_in(folders: Sequence[Path]) -> dict[str, list[str]]:
    """Each group's choices."""
    groups: dict[str, set[str]] = {}
    for path in (path for root in folders for path in root.glob("*/*.yaml")):
        groups.setdefault(path.parent.name, set()).add(path.stem)
    return {name: sorted(groups[name]) for name in sorted(groups) if name != "hydra"}
