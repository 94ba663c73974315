"""A run's page, and that of several runs side by side."""

import shlex
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from types import SimpleNamespace
from typing import Any

from pot.errors import InputError
from pot.formats.results.tables import levels_table
from pot.harness.planning.jobs import PLUMBING, label
from pot.harness.reporting.links import run_page
from pot.harness.reporting.pages.methods import Methods
from pot.harness.reporting.pages.scenes import scene_of
from pot.harness.reporting.pages.site import Drawing, Site, render
from pot.harness.tracking.database import is_default
from pot.harness.tracking.description import HEADLINE, headline
from pot.harness.tracking.logbook import Row
from pot.harness.tracking.outcome import param_value
from pot.harness.tracking.store import StoredRun
from pot.inference.results import Result
from pot.pipeline.artifacts import read_result
from pot.pipeline.drawings import drawings_of
from pot.settings.validation import DEFAULTS

MOST_COMPARED = 6  # a browser gives a page only so many 3D views
_LIVE = ("maps", "orbital", "spectrum")  # figures for which a page has one of its own


@dataclass(frozen=True, eq=False)
class Run:
    site: Site
    experiment: str  # its id
    stored: StoredRun

    @cached_property
    def row(self) -> Row:
        return Row.of(self.stored)

    @property
    def state(self) -> str:
        if self.stored.status != "FINISHED":
            return "failed" if self.stored.status == "FAILED" else self.stored.status.lower()
        converged = self.row.tags.get("status", "optimal") == "optimal"
        return self.row.tags.get("verdict", "finished") if converged else "unconverged"

    @cached_property
    def settings(self) -> dict[str, Any]:
        params = self.stored.params.items()
        return {key: param_value(key, text) for key, text in params if not key.startswith(PLUMBING)}

    @property
    def changed(self) -> list[tuple[str, str, str]]:
        """Each key that is not at its default, its value, and that default."""
        return [
            (key, label(key, self.settings[key]), label(key, default))
            for key, default in DEFAULTS.items()
            if self.settings.get(key) not in (default, None)
        ]

    @cached_property
    def _read(self) -> tuple[Result | None, str]:
        if self.stored.status != "FINISHED":
            return None, ""
        place = SimpleNamespace(run_id=self.stored.run_id, artifacts=self.stored.artifact_uri)
        try:
            return read_result(self.site.folder(place)), ""
        except (InputError, FileNotFoundError) as error:
            return None, f"Its files cannot be read: {error}"

    @property
    def result(self) -> Result | None:
        return self._read[0]

    @property
    def trouble(self) -> str:
        return self._read[1]

    @property
    def drawings(self) -> dict[str, Drawing]:
        return drawings_of(self.result) if self.result else {}

    @property
    def command(self) -> str:
        store = self.site.store
        where = [f"tracking.uri={store.name}"] * (self.site.served and not is_default(store))
        return shlex.join(["pot", "rerun", self.stored.run_id, *where])


def run_html(run: Run) -> str:
    site, stored, result = run.site, run.stored, run.result
    live = {name for name in _LIVE if name != "spectrum" or (result and result.level_fits)}
    pictures = {
        name: site.picture(stored.run_id, name, draw, shown=name not in live)
        for name, draw in run.drawings.items()
    }
    return render(
        "run.html",
        site,
        title=stored.name,
        run=run,
        headline=headline(run.row.metrics, ()),
        scene=result and scene_of(result),
        levels=result and result.level_fits and levels_table(result.level_fits),
        pictures=pictures,
        methods=result and Methods(run.settings, result, stored.tags.get("pot.version", "")),
        files=site.store.files(stored),
        mlflow=site.mlflow(run_page(run.experiment, stored.run_id)),
    )


def compare_html(site: Site, runs: Sequence[Run]) -> str:
    """The settings in which they differ, their metrics, and each one's first map and orbital."""
    if not 1 < len(runs) <= MOST_COMPARED:
        raise InputError(f"Tick two to {MOST_COMPARED} runs to compare.")
    values = {key: [label(key, run.settings.get(key)) for run in runs] for key in DEFAULTS}
    names = {key for run in runs for key in run.row.metrics}
    scenes = [run.result and scene_of(run.result, first=True) for run in runs]
    ids = ",".join(f"%22{run.stored.run_id}%22" for run in runs)
    experiments = ",".join(dict.fromkeys(f"%22{run.experiment}%22" for run in runs))
    return render(
        "compare.html",
        site,
        title=f"{len(runs)} runs side by side",
        runs=runs,
        settings={key: own for key, own in values.items() if len(set(own)) > 1},
        metrics=sorted(names, key=lambda key: (key not in HEADLINE, key)),
        scenes=scenes,
        mlflow=site.mlflow(f"#/compare-runs?runs=[{ids}]&experiments=[{experiments}]"),
    )
