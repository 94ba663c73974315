"""A large sweep's page against MLflow's view of it, and what runs cost against other code.

    python experiments/benchmarks/pages.py [CHECKOUT] [--runs 3000] [--keep FOLDER]

It needs Chromium. Each page is opened three times in turn, in a new tab with a warm cache, and is
timed until its first chart has points. CHECKOUT's code does a tenth of the runs, in turn with ours.
"""

import argparse
import re
import shutil
import statistics
import subprocess
import tempfile
import time
from pathlib import Path

from harness import POT, timed, with_store
from playwright.sync_api import sync_playwright

SMALL = ["molecule=water", "method=paper", "detector.pixels=15", "noise.T=1e4", "runner.n_jobs=2"]
LAMBDAS = "solver.lambda_norm=0,0.001,0.003,0.01,0.03,0.1,0.3,1,3,10"


def sweep(runs: int) -> list[str]:
    return [*POT, "run", "-m", *SMALL, LAMBDAS, f"seed=range({runs // 10})"]


def pages(folder: Path, runs: int) -> None:
    timed(sweep(runs), with_store(folder))
    sweep_id = re.findall(r"pot/sweep/(\w+)", (folder / "log").read_text())[-1]
    command = [*POT, "ui", "--sweep", sweep_id]
    with (
        subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as server,
        sync_playwright() as playwright,
    ):
        try:
            links = re.findall(r"http://\S+", server.stdout.readline())
            local = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
            chromium = shutil.which("chromium") or shutil.which("chromium-browser")
            tabs = playwright.chromium.launch(executable_path=chromium, args=[local]).new_context()

            def shown(link: str) -> tuple[float, int]:
                with tabs.new_page() as page:
                    start = time.perf_counter()
                    page.goto(link, wait_until="commit")
                    points = page.locator(".js-plotly-plot").first.locator(".scatterlayer .point")
                    points.first.wait_for(timeout=300_000)
                    return time.perf_counter() - start, points.count()

            rounds = [list(map(shown, links)) for _ in range(4)][1:]
        finally:
            server.terminate()
    ours, theirs = (statistics.median(one[i][0] for one in rounds) for i in (0, 1))
    print(f"Our page: {ours:.1f} s, {rounds[0][0][1]} points; ratio {ours / theirs:.2f}")
    print(f"MLflow's: {theirs:.1f} s, {rounds[0][1][1]} points", flush=True)


def cost(scratch: Path, runs: int, checkout: str) -> None:
    sides = {"ours": {}, "theirs": {"PYTHONPATH": str(Path(checkout).resolve())}}
    seconds = {name: [] for name in sides}
    for turn in range(3):
        for name, variables in sides.items():
            folder = with_store(scratch / f"{name}-{turn}")
            seconds[name].append(timed(sweep(runs), folder, **variables)[0])
    ours, theirs = map(statistics.median, seconds.values())
    print(f"{runs} runs: {ours:.1f} s against {theirs:.1f} s; ratio {ours / theirs:.2f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("checkout", nargs="?")
    parser.add_argument("--runs", type=int, default=3000)
    parser.add_argument("--keep", type=Path)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        pages((options.keep or Path(temporary, "large")).absolute(), options.runs)
        if options.checkout:
            cost(Path(temporary), options.runs // 10, options.checkout)
