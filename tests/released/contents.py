"""What the store in the working folder holds, as plain data and through public names alone."""

import hashlib
import json
import platform
from importlib.metadata import version
from pathlib import Path

from threadpoolctl import threadpool_info

import pot


def frame():
    """`pot.load_runs()` by run id, with the hashes of a run's files in place of their folder."""
    runs = pot.load_runs().set_index("run_id")
    runs["artifacts"] = [
        {
            path.relative_to(folder).as_posix(): hashlib.sha256(path.read_bytes()).hexdigest()
            for path in Path(folder).rglob("*")
            if path.is_file()
        }
        for folder in runs["artifacts"]
    ]
    return json.loads(runs.to_json(orient="index", date_format="iso", double_precision=15))


def mlflow_client():
    from mlflow import MlflowClient

    return MlflowClient(f"sqlite:///{Path.cwd()}/pot-store/mlflow.db")


def logged():
    """Runs and sweeps by id, as MLflow's own client sees them."""
    client = mlflow_client()
    return {
        run.info.run_id: {
            "status": run.info.status,
            "params": run.data.params,
            "tags": run.data.tags,
            "metrics": sorted(run.data.metrics),
            "curves": {
                key: [[m.step, repr(m.value)] for m in client.get_metric_history(run_id, key)]
                for key in run.data.tags.get("pot.curves", "").split()
            },
        }
        for run in client.search_runs([one.experiment_id for one in client.search_experiments()])
        for run_id in [run.info.run_id]
    }


def views():
    """Saved views by the key in their links: each one's name, order, columns and runs."""
    client, found = mlflow_client(), {}
    for experiment in client.search_experiments():
        for tag, text in experiment.tags.items():
            if tag.startswith("mlflow.sharedViewState."):
                view = json.loads(text)
                state = json.loads(view["state"])
                runs = client.search_runs([experiment.experiment_id], state["searchFilter"])
                found[tag.rpartition(".")[2]] = {
                    "name": view["name"],
                    "order": state.get("orderByKey"),
                    "columns": dict.fromkeys(state["selectedColumns"], True),
                    "runs": sorted(run.info.run_id for run in runs),
                }
    return found


def arithmetic():
    """What decides how this machine rounds."""
    import numpy as np

    kernels = {str(pool.get("architecture")) for pool in threadpool_info()} - {"None"}
    libraries = [version(name) for name in ("numpy", "scipy", "pyscf")]
    vectors = np.show_config("dicts")["SIMD Extensions"].get("found", [])
    return [platform.machine(), *libraries, *vectors, *sorted(kernels)]
