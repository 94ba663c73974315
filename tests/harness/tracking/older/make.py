"""Write VERSION.db.xz, a store with one run, with the MLflow that is installed."""

import lzma
import os
import tempfile
from pathlib import Path

os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"

import mlflow

out = Path(__file__).resolve().with_name(f"{mlflow.__version__}.db.xz")
with tempfile.TemporaryDirectory() as folder:
    os.chdir(folder)
    from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore

    SqlAlchemyStore(
        "sqlite:///old.db", "s3://theirs"
    )  # or the default experiment names this folder
    client = mlflow.MlflowClient("sqlite:///old.db")
    run = client.create_run(client.create_experiment("theirs", "/data/theirs"), run_name="old")
    client.log_metric(run.info.run_id, "loss", 0.25)
    out.write_bytes(lzma.compress(Path("old.db").read_bytes()))
