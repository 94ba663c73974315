"""Hydra's config groups and the user's choices, composed into one run's keys."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.utils import create_config_search_path
from hydra.core.config_search_path import SearchPathQuery
from hydra.errors import HydraException
from hydra.types import RunMode
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException
from yaml import YAMLError

from pot.errors import InputError, suggest
from pot.harness.planning.overrides import DEFAULT
from pot.harness.planning.yamlfile import config_text
from pot.settings.builtin import CONF
from pot.settings.keys import Settings
from pot.settings.validation import KEYS, SECTIONS, flatten, nest, unknown_key

_DEFAULTS = flatten(Settings().model_dump())


class Composer:
    """Composes once for each choice of groups, which takes 0.1 s, and then only sets values.

    A file in `folder` takes the place of a built-in one of the same name. Without a primary
    config `name`, the result holds only what was chosen.
    """

    def __init__(self, folder: Path | None = None, name: str | None = "config") -> None:
        if folder and not folder.is_dir():
            raise InputError(f"The config folder {folder} does not exist.")
        self.folders = [folder.resolve(), CONF] if folder else [CONF]
        self.name = name and name.removesuffix(".yaml")
        primaries = [path.stem for root in self.folders for path in root.glob("*.yaml")]
        if self.name and self.name not in primaries:
            raise InputError(f"There is no config '{self.name}'. {suggest(self.name, primaries)}")
        self.groups: dict[str, list[str]] = {}
        for path in sorted(path for root in self.folders for path in root.glob("*/*.yaml")):
            self.groups.setdefault(path.parent.name, []).append(path.stem)
        self._staged = folder and _stage(folder)
        self._composed: dict[tuple[str, ...], dict[str, Any]] = {}
        self._listed: set[str] = set()
        self._compose(())

    def __call__(
        self, choices: Mapping[str, Any], base: Mapping[str, Any] | None = None
    ) -> dict[str, Any]:
        """Dotted keys and their values: `base`, then the chosen groups, then the other choices."""
        picked = {
            key: value
            for key, value in choices.items()
            if key in self.groups and not isinstance(value, dict)
        }
        groups = tuple(self._pick(*item) for item in picked.items() if item[1] is not DEFAULT)
        flat = {**(base or {}), **self._compose(groups)}
        for key, value in choices.items():
            if key not in picked:
                _assign(flat, key, value)
        return _interpolate(flat) if "${" in repr(flat) else flat

    def _pick(self, group: str, option: Any) -> str:
        if str(option) not in self.groups[group]:
            others = {
                "basis": " basis.name takes any PySCF basis.",
                "molecule": " molecule.file takes a geometry of your own.",
                "noise": " noise.T takes any count.",
            }
            hint = suggest(option, self.groups[group]) + others.get(group, "")
            raise InputError(f"Unknown {group} '{option}'. {hint}")
        return f"{'' if group in self._listed else '+'}{group}='{option}'"

    def _compose(self, groups: tuple[str, ...]) -> dict[str, Any]:
        if groups not in self._composed:
            # hydra.compose() would put the user's folder last, and needs global state.
            path = create_config_search_path(str(CONF))
            if self._staged:
                path.prepend("user", self._staged.name, SearchPathQuery("main"))
            try:
                with warnings.catch_warnings(action="ignore"):
                    loader = ConfigLoaderImpl(path)
                    config = loader.load_configuration(self.name, list(groups), RunMode.RUN)
            except (
                HydraException,
                OmegaConfBaseException,
                YAMLError,
                ValueError,
                OSError,
            ) as error:
                cause = " ".join(str(error).split("\n\n")[0].split())
                cause = cause.replace(f"{self._staged.name}/", "") if self._staged else cause
                raise InputError(f"Cannot read the configs in {self.folders[0]}: {cause}") from None
            if not groups:
                self._listed = set(config.hydra.runtime.choices)
            data: Any = OmegaConf.to_container(config)
            del data["hydra"]
            self._composed[groups] = flatten(data)
        return self._composed[groups]


def _stage(folder: Path) -> TemporaryDirectory:
    """A copy of the user's configs in UTF-8, which is all that Hydra reads."""
    staged = TemporaryDirectory()
    for path in (path for depth in range(3) for path in folder.glob("*/" * depth + "*.yaml")):
        copy = Path(staged.name, path.relative_to(folder))
        copy.parent.mkdir(parents=True, exist_ok=True)
        copy.write_text(config_text(path), encoding="utf-8")
    return staged


def _assign(flat: dict[str, Any], key: str, value: Any) -> None:
    """Set a key. A list or mapping replaces the old value whole, whatever shape that had."""
    owner, _, part = key.rpartition(".")
    if key in SECTIONS and isinstance(value, dict):
        for name, item in value.items():
            _assign(flat, f"{key}.{name}", item)
    elif owner in ("prior.orbitals", "structure.h_grid") and value is not DEFAULT:
        old = flat.get(owner, _DEFAULTS[owner])
        flat[owner] = {**(old if isinstance(old, dict) else {}), part: value}
    elif key not in KEYS and key not in SECTIONS:
        raise unknown_key(key)
    elif value is DEFAULT:
        flat.pop(key, None)
    else:
        flat[key] = value


def _interpolate(flat: dict[str, Any]) -> dict[str, Any]:
    try:
        config = OmegaConf.create(nest(_DEFAULTS | flat))
        resolved: Any = OmegaConf.to_container(config, resolve=True)
    except OmegaConfBaseException as error:
        raise InputError(f"Cannot resolve ${{...}}: {str(error).splitlines()[0]}") from None
    return {key: value for key, value in flatten(resolved).items() if key in flat}
