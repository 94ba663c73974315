"""Plain data to `Settings`, with mistakes told in one line."""

from collections.abc import Iterator, Mapping
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel, ValidationError

from pot.errors import InputError, suggest
from pot.settings.defaults import following
from pot.settings.keys import FILE_KEYS, Settings
from pot.settings.kinds import Only


def _walk(
    model: type[BaseModel], prefix: str = "", inherited: tuple[Only, ...] = ()
) -> Iterator[tuple[str, Any, tuple[Only, ...]]]:
    for name, field in model.model_fields.items():
        kind = field.annotation
        readers = (*inherited, *(one for one in field.metadata if isinstance(one, Only)))
        if isinstance(kind, type) and issubclass(kind, BaseModel):
            yield from _walk(kind, f"{prefix}{name}.", readers)
        else:
            yield prefix + name, kind, readers


# Every dotted key, with its type. A value may itself be a list or a mapping.
KEYS = {key: kind for key, kind, _ in _walk(Settings)}
# What a run must be to read each key.
READERS = {key: readers for key, _, readers in _walk(Settings)}
SECTIONS = tuple(dict.fromkeys(key.partition(".")[0] for key in KEYS if "." in key))
# Keys that hold names and paths, which must never be read as numbers.
TEXT_KEYS = {*FILE_KEYS, *(key for key, kind in KEYS.items() if kind in (str, str | None))}
TEXT_KEYS |= {"runner.partition", "runner.account", "runner.qos"}


def validate(data: Mapping[str, Any]) -> Settings:
    """The settings that nested plain data stands for. Keys left out take their defaults."""
    try:
        given = Settings.model_validate(data)
    except ValidationError as error:
        raise InputError(_explain(error.errors())) from None
    changes = nest(following(given, flatten(data)))
    for section in changes.keys() & set(SECTIONS):
        changes[section] = getattr(given, section).model_copy(update=changes[section])
    return given.model_copy(update=changes)


def flatten(data: Mapping[str, Any]) -> dict[str, Any]:
    """Nested settings under their dotted keys."""
    flat = {}
    for name, value in data.items():
        if name in SECTIONS and isinstance(value, Mapping):
            flat.update({f"{name}.{key}": item for key, item in value.items()})
        else:
            flat[name] = value
    return flat


def nest(flat: Mapping[str, Any]) -> dict[str, Any]:
    """The inverse of `flatten`."""
    data: dict[str, Any] = {}
    for key, value in flat.items():
        section, _, name = str(key).partition(".")
        if name and section in SECTIONS and section not in flat:
            data.setdefault(section, {})[name] = value
        else:
            data[key] = value
    return data


def unknown_key(key: str) -> InputError:
    """The error for a key that does not exist, naming the nearest that does."""
    last = key.rpartition(".")[2].lower()
    namesakes = [known for known in KEYS if known.rpartition(".")[2].lower() == last]
    hint = f"Did you mean '{namesakes[0]}'?" if len(namesakes) == 1 else None
    return InputError(f"Unknown key '{key}'. {hint or suggest(key, [*KEYS, *SECTIONS])}")


def _explain(errors: list[Any]) -> str:
    first = errors[0]
    path = [str(part) for part in first["loc"]]
    key = ".".join(path[: 2 if path[0] in SECTIONS else 1])
    if key in SECTIONS:
        example = next(known for known in KEYS if known.startswith(f"{key}."))
        return f"'{key}' holds keys such as {example}; it cannot be {first['input']!r}."
    if key not in KEYS:
        return str(unknown_key(key))

    # A value that may take several shapes fails once for each; the deepest is what was meant.
    depth = key.count(".") + 1
    own = [error for error in errors if error["loc"][:depth] == first["loc"][:depth]]
    best = max(
        own, key=lambda e: (len(e["loc"]), not e["type"].endswith(("_type", "literal_error")))
    )
    given, words = best["input"], list(fixed_words(KEYS[key]))
    if best["type"] == "missing":
        return f"{key} lacks '{best['loc'][-1]}'."
    if best["type"] == "extra_forbidden":
        return f"{key} has no part '{best['loc'][-1]}'. It takes start, stop and step."
    if words and isinstance(given, str) and given not in words:
        numbers = any(error["type"].endswith("_parsing") for error in own)
        hint = f"Give a number or '{words[0]}'." if numbers else suggest(given, words)
        return f"{key} cannot be '{given}'. {hint}"
    if best["type"] == "list_type" and best["loc"][depth + 2 :] == () and given is not None:
        return f"{key} takes a list: write {key}=[{given}]."
    return f"{key} cannot be {given!r}: {_cause(best)}."


def _cause(error: Any) -> str:
    message = error["msg"].removeprefix("Value error, ").partition(", unable to")[0]
    message = message.replace("Input should", "it must").replace(" after validation", "")
    return message[0].lower() + message[1:]


def fixed_words(kind: Any) -> Iterator[str]:
    """The fixed words that a type allows, at any depth."""
    if get_origin(kind) is Literal:
        yield from get_args(kind)
    else:
        for part in get_args(kind):
            yield from fixed_words(part)


DEFAULTS = flatten(validate({}).model_dump())
# The same before the keys that follow from others have been filled in.
UNRESOLVED = flatten(Settings().model_dump())
