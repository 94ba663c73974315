"""What every row of the table of tasks has to do. A new row inherits these."""

import json
import re
from pathlib import Path

import pytest

import pot
from pot.physics.metrics import r_squared
from pot.pipeline.artifacts import write_artifacts
from pot.settings.tasks import TASKS
from pot.settings.validation import KEYS

SMALL = {"molecule": "water", "detector": {"pixels": 15}, "noise": {"T": 1e5}}
each_task = pytest.mark.parametrize("task", TASKS.values(), ids=list(TASKS))


@each_task
@pytest.mark.parametrize("method", ["refined", "paper"])
def test_it_runs_from_python_and_writes_its_files(task, method, tmp_path):
    if (task.needs_stack or task.plans) and method == "paper":
        with pytest.raises(pot.InputError, match="needs method=refined"):
            getattr(pot, task.name)(**SMALL, method=method)
        return
    result = getattr(pot, task.name)(**SMALL, method=method)
    write_artifacts(result, tmp_path, full=False)
    assert task.name in json.dumps(json.loads((tmp_path / "result.json").read_text("utf-8")))
    assert all(r_squared(one.measured.intensity, one.fitted) > 0.9 for one in result.maps)
    assert task.plans or result.metrics["r_squared"] > 0.9
    assert len(result.maps) == len(task.orbitals)
    assert (result.structure is not None, bool(result.ranking)) == (task.finds_shape, task.ranks)
    judged = task.ranks or (task.fits and method == "refined")
    assert (result.verdict is not None) == judged


@each_task
def test_a_map_that_cannot_show_an_orbital_is_refused_unless_it_is_only_made(task):
    def run():
        return getattr(pot, task.name)(molecule="water", detector={"k_max": 0.1})

    if not task.fits:
        assert run().maps
        return
    with pytest.raises(pot.InputError, match="The map reaches only"):
        run()


@each_task
def test_the_manual_names_it_and_its_own_keys_exist(task):
    page = (Path(__file__).parents[2] / "docs" / "configuration.md").read_text("utf-8")
    assert f"`{task.name}`" in re.search(r"(?m)^\| `task` .*", page)[0]
    assert set(task.keys) <= set(KEYS)
