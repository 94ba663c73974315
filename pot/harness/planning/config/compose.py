"""Hydra's config groups and the user's choices, composed into one run's keys."""

import warnings
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.utils import create_config_search_path
from hydra.core.config_search_path import SearchPathQuery
from hydra.errors import HydraException
from hydra.types import RunMode
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException
from yaml import YAMLError

from pot.errors import InputError, suggest
from pot.harness.planning.config import habits
from pot.harness.planning.config.groups import config_folders, groups_in
from pot.harness.planning.config.overrides import DEFAULT
from pot.harness.planning.yamlfile import config_text
from pot.settings.builtin import CONF
from pot.settings.validation import DEFAULTS, KEYS, SECTIONS, flatten, nest, unknown_key

_OTHERS = {
    "basis": " basis.name takes any PySCF basis.",
    "molecule": " molecule.file takes a geometry of your own.",
    "noise": " noise.T takes any count.",
}


class _Composed(NamedTuple):
    flat: dict[str, Any]  # with Hydra's keys translated
    choices: dict[str, Any]  # of each group in the defaults list


class Composer:
    """Composes once for each choice of groups, which takes 0.1 s, and then only sets values.

    A file in `first` or `folder` takes the place of a built-in one of the same name. Without a
    primary config `name`, the result holds only what was chosen.
    """

    def __init__(
        self, folder: Path | None = None, name: str | None = "config", first: Path | None = None
    ) -> None:
        self.folders = config_folders(first, folder)
        self.name = name and name.removesuffix(".yaml")
        primaries = [path.stem for root in self.folders for path in root.glob("*.yaml")]
        if self.name and self.name not in primaries:
            raise InputError(f"There is no config '{self.name}'. {suggest(self.name, primaries)}")
        self.groups = groups_in(self.folders)
        self._staged = _stage(self.folders[:-1])
        self._now = datetime.now()  # one for all runs
        self._composed: dict[tuple[str, ...], _Composed] = {}
        self._listed = set(self._compose(()).choices)

    def __call__(
        self, choices: Mapping[str, Any], base: Mapping[str, Any] | None = None
    ) -> dict[str, Any]:
        """Dotted keys and their values: `base`, then the chosen groups, then the other choices."""
        composed = self._choose(choices)
        removed = tuple(f"{key}." for key, value in choices.items() if value is DEFAULT)
        ours = {key: value for key, value in composed.flat.items() if not habits.is_hydras(key)}
        flat = {**(base or {}), **ours}
        flat = {key: value for key, value in flat.items() if not key.startswith(removed)}
        for key, value in choices.items():
            if not (self._is_pick(key, value) or key.startswith((habits.MODE, habits.PARAMS))):
                _assign(flat, key, value)
        return self._interpolate(flat, composed.choices) if "${" in repr(flat) else flat

    def hydras(self, choices: Mapping[str, Any]) -> dict[str, Any]:
        """What the configs and the choices say of Hydra's mode and its sweeper's params."""
        both = {**self._choose(choices).flat, **choices}
        return {key: value for key, value in both.items() if habits.is_hydras(key)}

    def defaults(self, choices: Mapping[str, Any]) -> dict[str, Any]:
        """The choice that holds in each group."""
        return self._choose(choices).choices

    def _is_pick(self, key: str, value: Any) -> bool:
        return key in self.groups and not isinstance(value, dict)

    def _choose(self, choices: Mapping[str, Any]) -> _Composed:
        picks = [self._pick(*item) for item in choices.items() if self._is_pick(*item)]
        return self._compose(tuple(filter(None, picks)))

    def _pick(self, group: str, given: Any) -> str:
        if given is DEFAULT:
            return f"~{group}" if group in self._listed else ""
        if "${" in repr(given):
            given = self._interpolate({"pick": given}, {})["pick"]
        for option in given if isinstance(given, list) else [given]:
            if str(option) not in self.groups[group]:
                hint = suggest(option, self.groups[group]) + _OTHERS.get(group, "")
                raise InputError(f"Unknown {group} '{option}'. {hint}")
        text = repr(list(map(str, given)) if isinstance(given, list) else str(given))
        return f"{'' if group in self._listed else '+'}{group}={text}"

    def _compose(self, groups: tuple[str, ...]) -> _Composed:
        if groups not in self._composed:
            # hydra.compose() would put the user's folder last, and needs global state.
            path = create_config_search_path(str(CONF))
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
                cause = cause.replace(f"{self._staged.name}/", "")
                raise InputError(f"Cannot read the configs in {self.folders[0]}: {cause}") from None
            data: Any = OmegaConf.to_container(config)
            chosen = data.pop("hydra")["runtime"]["choices"]
            theirs = {key: data.pop(key) for key in list(data) if habits.is_hydras(str(key))}
            if stray := data.keys() & self.groups.keys() - {*SECTIONS, *KEYS}:
                raise InputError(
                    f"A config of the group '{stray.pop()}' must begin with `# @package _global_`."
                )
            flat = flatten(data)
            for item in (theirs | {"hydra": flat.pop(habits.BLOCK, None)}).items():
                flat |= habits.translate(*item)
            ours = {key: value for key, value in chosen.items() if not habits.is_hydras(key)}
            self._composed[groups] = _Composed(flat, ours)
        return self._composed[groups]

    def _interpolate(self, flat: dict[str, Any], choices: dict[str, Any]) -> dict[str, Any]:
        known = {f"runtime.choices.{group}": option for group, option in choices.items()}
        known |= {"runtime.cwd": str(Path.cwd()), "job.config_name": self.name}

        def hydra(key: str) -> Any:
            if key not in known:
                raise InputError(f"pot has no ${{hydra:{key}}}. {suggest(key, known)}")
            return known[key]

        OmegaConf.register_new_resolver("now", self._now.strftime, replace=True)
        OmegaConf.register_new_resolver("hydra", hydra, replace=True)
        try:
            config = OmegaConf.create(nest(DEFAULTS | flat))
            resolved: Any = OmegaConf.to_container(config, resolve=True)
        except OmegaConfBaseException as error:
            cause = str(error).splitlines()[0].rstrip(".")
            raise InputError(
                f"Cannot resolve ${{...}} in {error.full_key or 'a setting'}: {cause}. Where the "
                r"characters themselves are meant, as in a file's name, write \${ for ${."
            ) from None
        return {key: value for key, value in flatten(resolved).items() if key in flat}


def _stage(folders: list[Path]) -> TemporaryDirectory:
    """A copy of the user's configs in UTF-8, which is all that Hydra reads."""
    staged = TemporaryDirectory()
    for folder in reversed(folders):
        for path in (path for depth in range(3) for path in folder.glob("*/" * depth + "*.yaml")):
            copy, text = Path(staged.name, path.relative_to(folder)), config_text(path)
            if copy.relative_to(staged.name).parts[0] == "hydra":
                continue  # or it might take the place of one of Hydra's own, unseen
            try:
                text = habits.disarm(text)
            except InputError as error:
                raise InputError(f"{path}: {error}") from None
            except YAMLError:  # which Hydra reports if the file is used
                pass
            copy.parent.mkdir(parents=True, exist_ok=True)
            copy.write_text(text, encoding="utf-8")
    return staged


def _assign(flat: dict[str, Any], key: str, value: Any) -> None:
    """Set a key. A list or mapping replaces the old value whole, whatever shape that had."""
    owner, _, part = key.rpartition(".")
    if habits.is_hydras(key):
        flat |= habits.translate(key, value)
    elif key in SECTIONS and isinstance(value, dict):
        for name, item in value.items():
            _assign(flat, f"{key}.{name}", item)
    elif owner in ("prior.orbitals", "structure.h_grid") and value is not DEFAULT:
        old = flat.get(owner, DEFAULTS[owner])
        flat[owner] = {**(old if isinstance(old, dict) else {}), part: value}
    elif key == "experiment":
        raise InputError(
            "There is no group 'experiment'. Name the folder that holds yours with --config-dir; "
            "built-in experiments are run by `pot study`."
        )
    elif key not in KEYS and key not in SECTIONS:
        raise unknown_key(key)
    elif value is DEFAULT:
        flat.pop(key, None)
    else:
        flat[key] = value
