"""A search of 40 trials against a 20 x 20 grid over the same λ, with five noise seeds each.

    python experiments/benchmarks/search.py [MOLECULE ...] [--searches 5]

Each molecule's first search is killed halfway and repeated.
"""

import argparse
import math
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd

from pot.harness.tracking.database import open_store
from pot.harness.tracking.frame import load_runs

ENDS = {"solver.lambda_tr": "0.1,1e4", "solver.lambda_norm": "1e-4,10"}
TRIALS, SEEDS = 40, 5


def medians(runs: pd.DataFrame) -> pd.Series:
    groups = runs.fillna({"mo_error": math.inf}).groupby(list(ENDS))["mo_error"]
    assert set(groups.size()) == {SEEDS}, "a run is missing, or was logged twice"
    return groups.median()


def compare(molecule: str, searches: int, uri: str) -> None:
    def start(experiment: str, *overrides: str) -> subprocess.Popen:
        open_store(uri, create=True).experiment(experiment)
        common = [f"molecule={molecule}", "method=paper", "noise.T=1e4", f"seed=range({SEEDS})"]
        common += [f"tracking.uri={uri}", f"tracking.experiment={experiment}"]
        command = [sys.executable, "-m", "pot", "run", "-m", *common, *overrides]
        return subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)

    start(molecule, *(f"{key}=logrange({ends},20)" for key, ends in ENDS.items())).wait()
    grid, ratios = medians(load_runs(molecule, uri)), []
    assert len(grid) == 400
    for seed in range(searches):
        name = f"{molecule}-{seed}"
        search = [f"{key}=tag(log,interval({ends}))" for key, ends in ENDS.items()]
        search += ["search.minimise=mo_error", f"search.trials={TRIALS}", f"search.seed={seed}"]
        if not seed:
            with start(name, *search) as process:
                while process.poll() is None and len(load_runs(name, uri)) < TRIALS * SEEDS / 2:
                    time.sleep(0.3)
                process.kill()
            assert process.returncode < 0, "it ended before it was killed"
        assert not start(name, *search).wait()
        found = medians(load_runs(name, uri))
        assert len(found) == TRIALS
        ratios.append(found.min() / grid.min())
    told, near = " ".join(f"{ratio:.2f}" for ratio in ratios), (grid <= 1.1 * grid.min()).sum()
    print(
        f"{molecule}: grid {grid.min():.3g}, {near} points within 10 %; searches {told}", flush=True
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("molecules", nargs="*", default=["aniline", "benzene", "sulfuric_acid"])
    parser.add_argument("--searches", type=int, default=5)
    options = parser.parse_args()
    for one in options.molecules:
        with tempfile.TemporaryDirectory() as folder:
            compare(one, options.searches, f"sqlite:///{Path(folder, 'mlflow.db')}")
