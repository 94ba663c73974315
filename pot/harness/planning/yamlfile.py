"""YAML as plain data, for snapshots and studies."""

import re
from pathlib import Path
from typing import Any

import yaml

from pot.errors import InputError
from pot.formats.text import read_text

MAX_BYTES = 4_000_000


class _Loader(yaml.SafeLoader):
    """Refuses aliases and repeated keys, and reads NO, 010 and dates as the text they are."""

    yaml_implicit_resolvers = {  # noqa: RUF012
        first: [rule for rule in rules if rule[0].endswith((":null", ":float"))]
        for first, rules in yaml.SafeLoader.yaml_implicit_resolvers.items()
    }

    def compose_node(self, parent: Any, index: Any) -> Any:
        if self.check_event(yaml.AliasEvent):
            mark = self.peek_event().start_mark
            raise yaml.MarkedYAMLError(problem="aliases (*name) are not read", problem_mark=mark)
        return super().compose_node(parent, index)

    def construct_mapping(self, node: Any, deep: bool = False) -> Any:
        seen = set()
        for key, _ in node.value:
            if (name := str(key.value)) in seen:
                raise yaml.MarkedYAMLError(
                    problem=f"'{name}' is given twice", problem_mark=key.start_mark
                )
            seen.add(name)
        return super().construct_mapping(node, deep)


_Loader.add_implicit_resolver("tag:yaml.org,2002:bool", re.compile("(?i)(true|false)$"), "tTfF")
_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:int", re.compile(r"[-+]?(0|[1-9]\d*)$"), "-+0123456789"
)


def config_text(path: Path) -> str:
    """A config's text. What is copied from a web page is often indented with no-break spaces."""
    return read_text(path, names=True).replace("\N{NO-BREAK SPACE}", " ")


def read_yaml(path: Path) -> dict[str, Any]:
    """The mapping in a YAML file. No tag builds an object, and nothing is interpolated."""
    if path.is_file() and path.stat().st_size > MAX_BYTES:
        raise InputError(f"{path} is larger than the {MAX_BYTES // 10**6} MB a config may have.")
    try:
        data = yaml.load(config_text(path), _Loader)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InputError(f"{path}{line} is not plain YAML: {error.problem}.") from None
    except InputError:
        raise
    except (yaml.YAMLError, RecursionError, ValueError):
        raise InputError(f"{path} is not plain YAML.") from None
    if not isinstance(data, dict):
        raise InputError(f"{path} does not hold `key: value` lines.")
    return data


def yaml_text(data: Any, compact: bool = False) -> str:
    """YAML in the order given; `compact` puts the innermost lists and mappings on one line."""
    dumper = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
    return yaml.dump(
        data,
        Dumper=type("Plain", (dumper,), {"ignore_aliases": lambda *_: True}),
        sort_keys=False,
        allow_unicode=True,
        default_flow_style=None if compact else False,
    )
