"""What method=refined costs beside the paper's program: CPU seconds on one thread, SCF aside.

    python experiments/benchmarks/methods.py [run] [scan]

run   the default F4-TCNQ run, against method=paper solver=fast
scan  a refined scan of 121 bends, against one solve through cvxpy and SCS
"""

import statistics
import sys
import time
from collections.abc import Callable
from typing import Any

import pot


def seconds(task: Callable[..., Any], **settings: Any) -> float:
    start = time.process_time()
    task(**settings)
    return time.process_time() - start


def compare_runs() -> None:
    for counts in (None, 1e4):
        pairs = [
            [seconds(pot.reconstruct, method=m, noise={"T": counts}) for m in ("refined", "paper")]
            for _ in range(7)
        ]
        refined, paper = map(statistics.median, zip(*pairs, strict=True))
        print(f"T = {counts}: refined {refined:.2f} s, paper {paper:.2f} s, {refined / paper:.2f}x")


def compare_scan() -> None:
    molecule, grid = {"bend": 0.637}, {"h_grid": {"start": 0, "stop": 1.2, "step": 0.01}}
    pot.simulate(molecule=molecule)
    scan = seconds(pot.discriminate, molecule=molecule, structure=grid)
    peer = seconds(pot.reconstruct, method="paper", solver="scs")
    print(f"121 bends {scan:.1f} s, one SCS solve {peer:.1f} s, {scan / peer:.2f}x")


if __name__ == "__main__":
    pot.reconstruct()  # the SCF and the imports
    for name in sys.argv[1:] or ["run", "scan"]:
        {"run": compare_runs, "scan": compare_scan}[name]()
