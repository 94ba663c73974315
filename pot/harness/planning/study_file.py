"""What a study file may hold."""

from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, ValidationError

from pot.errors import InputError, suggest
from pot.harness.planning.yamlfile import read_yaml
from pot.settings.validation import KEYS, SECTIONS


class _Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, coerce_numbers_to_str=True)


class FigureSpec(_Strict):
    """Metrics `y` against a setting or metric `x`; with `colour`, a heat map over two settings,
    and a panel for each `hue`."""

    x: str
    y: str | list[str]
    hue: str | None = None
    colour: str | None = None


class Published(_Strict):
    """Values from the literature, to be set beside those of the runs that match `where`."""

    label: str
    where: dict[str, Any] = {}
    values: dict[str, float]


class StudyFile(_Strict):
    format_version: Literal[1] = 1
    title: str = ""
    description: str = ""
    include: list[str] = []
    set: dict[str, Any] = {}
    sweep: dict[str, Any] | list[dict[str, Any]] = []
    figures: list[FigureSpec] | None = None  # None: those that suit the sweep
    source: str = ""
    published: list[Published] = []

    @property
    def grids(self) -> list[dict[str, Any]]:
        return self.sweep if isinstance(self.sweep, list) else [self.sweep]


def read_study(path: Path) -> StudyFile:
    """A study file, with mistakes told in one line."""
    try:
        study = StudyFile.model_validate(read_yaml(path))
    except ValidationError as error:
        raise InputError(f"{path.name}: {_explain(error.errors()[0])}") from None
    if not (study.include or study.set or study.sweep):
        raise InputError(f"{path.name} has no `sweep`, `set` or `include`, so it holds no runs.")
    return study


def _explain(error: Any) -> str:
    section, last = error["loc"][0], str(error["loc"][-1])
    if error["type"] == "missing":
        return f"an entry of `{section}` lacks '{last}'."
    if error["type"] != "extra_forbidden":
        if section in ("set", "sweep"):
            return f"`{section}` takes indented `key: value` lines."
        return f"`{section}` cannot hold {error['input']!r}: {error['msg'].lower()}."
    if len(error["loc"]) > 1:
        model = FigureSpec if section == "figures" else Published
        return f"unknown key '{last}' in `{section}`. {suggest(last, model.model_fields)}"
    if last in KEYS or last in SECTIONS:
        return f"'{last}' is a setting. Put it under `set:` or `sweep:`."
    return f"unknown key '{last}'. {suggest(last, StudyFile.model_fields)}"
