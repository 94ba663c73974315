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


def logged():
    """Runs and sweeps by id, as MLflow's own client sees them."""
    from mlflow import MlflowClient

    client = MlflowClient(f"sqlite:///{Path.cwd()}/pot-store/mlflow.db")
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


def arithmetic():
    """What decides how this machine rounds."""
    import numpy as np

    kernels = {str(pool.get("architecture")) for pool in threadpool_info()} - {"None"}
    libraries = [version(name) for name in ("numpy", "scipy", "pyscf")]
    vectors = np.show_config("dicts")["SIMD Extensions"].get("found", [])
    return [platform.machine(), *libraries, *vectors, *sorted(kernels)]
