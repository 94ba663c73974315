"""The peer of harness.py: the same runs as an ordinary Hydra application with MLflow.

Each job logs what `pot run -m` logs, in as few calls as MLflow's client allows.
"""

import tempfile
import time
from functools import cache
from pathlib import Path

import hydra
from omegaconf import DictConfig, OmegaConf

from pot.settings.builtin import CONF


@hydra.main(str(CONF), "config", version_base="1.3")
def main(config: DictConfig) -> None:
    from harness_plain import job  # by name, so that a worker keeps its client between jobs

    job(OmegaConf.to_container(config))


@cache
def connect() -> tuple:
    from mlflow import MlflowClient

    client = MlflowClient("sqlite:///pot-store/mlflow.db")
    return client, client.get_experiment_by_name("pot").experiment_id


def job(config: dict) -> None:
    from mlflow.entities import Metric, Param

    from pot.harness.planning.yamlfile import yaml_text
    from pot.harness.tracking.provenance import provenance_tags
    from pot.pipeline.artifacts import write_artifacts
    from pot.pipeline.run import execute
    from pot.settings.validation import flatten, validate

    client, experiment = connect()
    settings = validate(config)
    run = client.create_run(experiment, tags=provenance_tags()).info.run_id
    result = execute(settings)
    flat, now = flatten(settings.model_dump()), int(time.time() * 1000)
    numbers = {key: value for key, value in flat.items() if type(value) in (int, float)}
    metrics = [Metric(key, y, now, 0) for key, y in (numbers | result.metrics).items()]
    metrics += [Metric(key, y, now, x) for key, curve in result.curves.items() for x, y in curve]
    client.log_batch(run, metrics, [Param(key, str(value)) for key, value in flat.items()])
    with tempfile.TemporaryDirectory() as folder:
        write_artifacts(result, Path(folder), full=False)
        Path(folder, "config.yaml").write_text(yaml_text(settings.model_dump()))
        client.log_artifacts(run, folder)
    client.set_terminated(run)


if __name__ == "__main__":
    main()
