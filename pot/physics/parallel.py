"""Independent steps of long work. The caller decides whether they run side by side."""

import logging
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager, nullcontext
from contextvars import ContextVar

from threadpoolctl import threadpool_limits

MapFunction = Callable[[Callable, Iterable], Iterable]
progress = logging.getLogger("pot.progress")
cores = ContextVar("cores", default=1)  # that this run has to itself


def all_cores(worth_it: bool, kind: str) -> AbstractContextManager:
    """Threads for a large calculation. They change its last digits, so small ones go without.

    Only one `kind` gets them, "blas" or PySCF's "openmp": idle threads would slow the other.
    """
    return threadpool_limits(cores.get(), kind) if worth_it and cores.get() > 1 else nullcontext()


def counted(stage: str, map_function: MapFunction) -> MapFunction:
    """The same map, which says how far it has come."""

    def counting(function: Callable, items: Iterable) -> Iterable:
        todo = list(items)

        def step(index: int) -> object:
            progress.info(f"{stage}: step {index + 1} of {len(todo)}")
            return function(todo[index])

        return map_function(step, range(len(todo)))

    return counting
