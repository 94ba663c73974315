"""The fast solver beside SCS and Clarabel: CPU seconds on one thread, and peak memory.

    python experiments/benchmarks/solver.py [peers] [pixels] [lattice] [--cap 60]

peers    four maps of 41 pixels a side, by all three solvers
pixels   pentacene on grids that differ tenfold in pixels
lattice  the paper's height lattice, against the faster peer on plain F4-TCNQ
"""

import argparse
import multiprocessing
import os
import statistics
import time
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from multiprocessing.connection import Connection

import psutil

from pot.harness.running.processes import ONE_THREAD
from pot.solvers.backends import solve
from pot.solvers.problem import Problem

TOLERANCE = 1e-3
# The fast solver is repeated, and its median taken, until it has run this many seconds.
LEAST_SECONDS = 3.0


@dataclass(frozen=True)
class Measured:
    """One solver on one problem. Without `reached`, the time and memory are lower limits."""

    seconds: float
    megabytes: float = 0.0
    reached: bool = False
    bound: float = 0.0
    gap: float = 1.0
    iterations: int = 0

    def __str__(self) -> str:
        return f"{'' if self.reached else '> '}{self.seconds:.3g} s, {self.megabytes:.0f} MB"


def work(pipe: Connection, problem: Problem, solver: str, target: float) -> None:
    """Solve in a new process. Imports are left out of the time; every set-up is in it."""
    from pot.solvers.conic import improvements

    pipe.send((time.process_time(), psutil.Process().memory_info().rss))
    times: list[float] = []
    if solver == "fast":
        while sum(times) < LEAST_SECONDS:
            unused = replace(problem, operator=replace(problem.operator))  # with nothing cached
            start = time.process_time()
            found = solve(unused, tolerance=TOLERANCE)
            times.append(time.process_time() - start)
        reached = found.gap <= TOLERANCE
    else:
        # A peer has only to reach the objective, not to prove that it has.
        start = time.process_time()
        for found in improvements(problem, solver, TOLERANCE, None):
            if found.objective <= target:
                break
        times.append(time.process_time() - start)
        reached = found.objective <= target or found.gap <= TOLERANCE
    seconds = statistics.median(times)
    pipe.send(Measured(seconds, 0.0, reached, found.bound, found.gap, found.iterations))


def measure(problem: Problem, solver: str, target: float = 0.0, cap: float = 1e9) -> Measured:
    """Watch the solver's memory from outside, and end it after `cap` CPU seconds."""
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    child = context.Process(target=work, args=(theirs, problem, solver, target))
    child.start()
    theirs.close()
    start, before = ours.recv()
    process, peak, result = psutil.Process(child.pid), before, Measured(cap)
    with suppress(psutil.NoSuchProcess):
        while not ours.poll(0.005) and sum(process.cpu_times()[:2]) - start < cap:
            peak = max(peak, process.memory_info().rss)
    if ours.poll():
        result = ours.recv()
    child.kill()
    child.join()
    return replace(result, megabytes=(peak - before) / 1e6)


@cache
def case(name: str, counts: float | None, side: int = 41, lattice: bool = False) -> Problem:
    from solver_cases import build

    return build(name, counts, side, lattice)


@cache
def fast(problem: Problem) -> Measured:
    return measure(problem, "fast")


@cache
def peer(problem: Problem, solver: str, cap: float) -> Measured:
    return measure(problem, solver, fast(problem).bound / (1 - TOLERANCE), cap)


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def heading(*cells: str) -> None:
    print()
    row(*cells)
    row(*["---"] * len(cells))


def noise(counts: float | None) -> str:
    return f"T = {counts:.0e}".replace("e+0", "e") if counts else "noiseless"


def ratio(problem: Problem, ours: Measured, cap: float) -> str:
    """The time of the faster peer on `problem`, over ours."""
    best = min((peer(problem, name, cap) for name in ("scs", "clarabel")), key=lambda m: m.seconds)
    return f"{'' if best.reached else '> '}{best.seconds / ours.seconds:.3g}"


def peers(cap: float) -> None:
    heading("Map", "L", "fast", "Iterations", "Gap", "SCS", "Clarabel", "Times faster")
    maps = [("f4tcnq", None), ("f4tcnq", 1e4), ("aniline", 1e4), ("sulfuric_acid", None)]
    for name, counts in maps:
        problem = case(name, counts)
        ours = fast(problem)
        cells = [f"{name}, {noise(counts)}", problem.operator.size, ours, ours.iterations]
        others = [peer(problem, solver, cap) for solver in ("scs", "clarabel")]
        row(*cells, f"{ours.gap:.1e}", *others, ratio(problem, ours, cap))


def pixels(_: float) -> None:
    heading("Map", "Side", "Pixels", "fast", "Iterations", "Growth: pixels, time, memory")
    for counts in (None, 1e6):
        last = None
        for side in (21, 64, 200):
            problem = case("pentacene", counts, side)
            ours = fast(problem)
            now = (problem.operator.pixels, ours.seconds, ours.megabytes)
            growth = ", ".join(f"{a / b:.1f}" for a, b in zip(now, last or (), strict=False))
            row(f"pentacene, {noise(counts)}", side, now[0], ours, ours.iterations, growth)
            last = now


def lattice(cap: float) -> None:
    heading("Map", "L", "fast", "Iterations", "Gap", "Times faster than cvxpy at L = 100")
    for counts in (None, 1e6):
        problem = case("f4tcnq", counts, lattice=True)
        ours = fast(problem)
        cells = [f"lattice, {noise(counts)}", problem.operator.size, ours, ours.iterations]
        row(*cells, f"{ours.gap:.1e}", ratio(case("f4tcnq", None), ours, cap))


def main() -> None:
    tables = {table.__name__: table for table in (peers, pixels, lattice)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("tables", nargs="*", help="all by default")
    parser.add_argument("--cap", type=float, default=60.0, help="CPU seconds for each peer")
    arguments = parser.parse_args()
    if unknown := set(arguments.tables) - set(tables):
        parser.error(f"no table '{unknown.pop()}': choose from {', '.join(tables)}")
    os.environ.update(ONE_THREAD)
    for name in arguments.tables or tables:
        tables[name](arguments.cap)


if __name__ == "__main__":
    main()
