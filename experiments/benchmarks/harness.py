"""What the harness costs, as ratios taken side by side on two cores.

    python experiments/benchmarks/harness.py [sweep] [cores] [paper] [--runs 1000]

sweep   water runs against a plain Hydra multirun (needs the `benchmark` extra), and their repeat
cores   a solver-bound sweep on one core and on two
paper   `pot study paper` from an empty folder and cache, against one cvxpy solve of F4-TCNQ
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

from pot.harness.running.processes import ONE_THREAD
from pot.harness.tracking.database import open_store
from pot.harness.tracking.frame import load_runs
from pot.harness.tracking.store import QUIET_MLFLOW

POT = [sys.executable, "-m", "pot"]


def timed(command: list[str], folder: Path, **env: str) -> tuple[float, float]:
    """Wall seconds, and the peak MB of the command's own process."""
    folder.mkdir(exist_ok=True)
    settings = os.environ | ONE_THREAD | QUIET_MLFLOW | env
    settings.pop("MLFLOW_TRACKING_URI", None)
    with (folder / "log").open("w") as log:
        start, peak = time.perf_counter(), 0
        process = psutil.Popen(command, cwd=folder, env=settings, stdout=log, stderr=log)
        while process.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, process.memory_info().rss)
            time.sleep(0.05)
    if process.returncode:
        print((folder / "log").read_text()[-2000:])
        raise subprocess.CalledProcessError(process.returncode, command)
    return time.perf_counter() - start, peak / 1e6


def uri(folder: Path) -> str:
    return f"sqlite:///{folder}/pot-store/mlflow.db"


def with_store(folder: Path) -> Path:
    """The plain application cannot make its store safely, so no side is charged for it."""
    open_store(uri(folder), create=True).experiment("pot")
    return folder


def sweep(scratch: Path, runs: int) -> None:
    def ours(count: int) -> list[str]:
        return [*POT, "run", "-m", "molecule=water", f"seed=range({count})", "runner.n_jobs=2"]

    timed(ours(1), scratch / "warm")  # fills the orbital cache
    few, few_memory = timed(ours(runs // 10), with_store(scratch / "few"))
    many, memory = timed(ours(runs), with_store(scratch / "many"))
    again, _ = timed(ours(runs), scratch / "many")
    peer = [sys.executable, str(Path(__file__).with_name("harness_plain.py")), "-m"]
    peer += ["hydra/launcher=joblib", "hydra.launcher.n_jobs=2", "molecule=water"]
    plain, plain_memory = timed([*peer, f"+seed=range({runs})"], with_store(scratch / "plain"))

    table = load_runs(uri=uri(scratch / "many"))
    assert list(table["status"]) == ["FINISHED"] * runs
    logged = open_store(uri(scratch / "plain")).client.search_runs(["1"], max_results=runs + 1)
    assert [run.info.status for run in logged] == ["FINISHED"] * runs
    tenths = table["start"][:: runs // 10].diff().dt.total_seconds().dropna() * 1e4 / runs
    print(f"{runs} runs: {many:.1f} s; plain Hydra {plain:.1f} s; ratio {many / plain:.2f}")
    print(f"ms a run: {few * 1e4 / runs:.0f} of {runs // 10}, {many * 1e3 / runs:.0f} of {runs}")
    print(f"ms a run, tenth by tenth: {tenths.round().astype(int).tolist()}")
    print(f"parent's MB: {few_memory:.0f}, then {memory:.0f}; plain Hydra {plain_memory:.0f}")
    print(f"repeating the finished sweep: {again:.1f} s; ratio {again / many:.3f}")


def cores(scratch: Path, runs: int) -> None:
    command = [*POT, "run", "-m", "method=paper", "noise.T=1e4"]
    timed(command, scratch / "warm")
    one, two = (
        timed(
            [*command, f"seed=range({runs // 10})", f"runner.n_jobs={count}"],
            with_store(scratch / f"cores-{count}"),
        )[0]
        for count in (1, 2)
    )
    print(
        f"{runs // 10} F4-TCNQ runs: {one:.1f} s on one core, {two:.1f} s on two; {one / two:.2f}"
    )


def paper(scratch: Path, _runs: int) -> None:
    cache = str(scratch / "empty-cache")
    study, _ = timed(
        [*POT, "study", "paper", "runner.n_jobs=2"], scratch / "study", POT_CACHE_DIR=cache
    )
    timed([*POT, "run", "method=paper", "solver=scs", "tracking.artifacts=light"], scratch / "scs")
    solve = load_runs(uri=uri(scratch / "scs"))["solve_seconds"].item()
    print(
        f"pot study paper: {study:.0f} s; one SCS solve {solve:.1f} s; {study / solve:.1f} solves"
    )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (sweep, cores, paper)}
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("parts", nargs="*")
    parser.add_argument("--runs", type=int, default=1000)
    options = parser.parse_args()
    if not set(options.parts) <= set(parts) or options.runs < 20:
        parser.error("choose from sweep, cores and paper, with at least 20 runs")
    with tempfile.TemporaryDirectory() as temporary:
        for name in options.parts or parts:
            parts[name](Path(temporary), options.runs)
