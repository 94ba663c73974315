"""Tab completion, asked for as in Hydra: `pot -sc install=bash`. It does not import Hydra."""

import os
import re
from collections.abc import Iterator, Mapping, Sequence

from pot.errors import InputError
from pot.harness.planning.config.groups import folders_named, groups_in
from pot.settings.builtin import EXPERIMENTS
from pot.settings.validation import KEYS, fixed_words

# Without an answer, bash offers file names.
_BASH = """\
_pot_complete() {
    local IFS=$'\\n'
    COMPREPLY=($(COMP_LINE="${COMP_LINE:0:$COMP_POINT}" pot -sc query=%s 2>/dev/null))
}
complete -o nospace -o default -F _pot_complete pot"""
_SCRIPTS = {
    "install=bash": _BASH % "bash",
    "install=zsh": f"autoload -Uz bashcompinit && bashcompinit\n{_BASH % 'zsh'}",
    "install=fish": "complete -c pot -a '(env COMP_LINE=(commandline -cp) pot -sc query=fish)'",
    "uninstall=bash": "complete -r pot",
    "uninstall=zsh": "compdef -d pot",
    "uninstall=fish": "complete -e -c pot",
}


def completion(request: str, commands: Mapping[str, Sequence[str]]) -> str:
    """A shell's script or, for a query, the ways to go on from COMP_LINE."""
    if request in _SCRIPTS:
        return _SCRIPTS[request]
    if not request.startswith("query="):
        raise InputError("--shell-completion takes install=bash, install=zsh or install=fish.")
    *before, word = re.split(r"\s+", os.environ.get("COMP_LINE", "pot ").lstrip())
    found = sorted({one for one in _offers(before[1:], word, commands) if one.startswith(word)})
    if request == "query=bash" and "=" in word:  # where bash begins a new word
        found = [one.partition("=")[2] for one in found]
    return "\n".join(one.rstrip() if request == "query=fish" else one for one in found)


def _offers(before: list[str], word: str, commands: Mapping[str, Sequence[str]]) -> Iterator[str]:
    if not before:
        yield from (f"{name} " for name in commands)
        return
    arguments = commands.get(before[0], ())
    key, equals, value = word.lstrip("+~").partition("=")
    lead, groups = word[: len(word) - len(word.lstrip("+~"))], groups_in(folders_named(before))
    if word.startswith("-"):
        yield from (f"{flag} " for flag in arguments)
    elif before[-1] in ("-cd", "--config-dir", "-cp", "--config-path", "--out", "--picture"):
        return
    elif before == ["study"]:
        yield from (f"{path.stem} " for path in EXPERIMENTS.glob("*.yaml"))
    elif "overrides" not in arguments or before in (["inspect"], ["rerun"]):
        return
    elif equals:
        start = word.removesuffix(re.split(r"[,\[]", value)[-1])
        options = groups.get(key) or fixed_words(KEYS.get(key))
        yield from (f"{start}{option}" for option in options)
    else:
        yield from (f"{lead}{group}=" for group in groups)
        for known in KEYS:  # a section first, and its keys once it is typed
            section, dot, _ = known.partition(".")
            yield f"{lead}{section}." if dot and "." not in key else f"{lead}{known}="
