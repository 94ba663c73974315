"""Independent steps of long work. The caller decides whether they run side by side."""

import logging
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, nullcontext
from contextvars import ContextVar
from functools import cache, partial
from typing import TypeVar

from threadpoolctl import ThreadpoolController, threadpool_limits

T = TypeVar("T")
U = TypeVar("U")
MapFunction = Callable[[Callable, Iterable], Iterable]
progress = logging.getLogger("pot.progress")
cores = ContextVar("cores", default=1)  # that this run has to itself


def all_cores(worth_it: bool, kind: str) -> AbstractContextManager:
    """Threads for a large calculation. They change its last digits, so small ones go without.

    Only one `kind` gets them, "blas" or PySCF's "openmp": idle threads would slow the other.
    """
    return threadpool_limits(cores.get(), kind) if worth_it and cores.get() > 1 else nullcontext()


def side_by_side(function: Callable[[T], U], items: Iterable[T], worth_it: bool) -> list[U]:
    """`map` in a thread for each core. The result does not depend on their number.

    NumPy lets other threads run only while it works on large arrays, so small work goes without.
    """
    todo = list(items)
    if not worth_it or min(cores.get(), len(todo)) < 2:
        return list(map(function, todo))
    # A new thread sees one core, but OpenMP would give it all.
    pool = ThreadPoolExecutor(cores.get(), initializer=partial(_openmp().limit, limits=1))
    try:
        return list(pool.map(function, todo))
    finally:
        pool.shutdown(cancel_futures=True)


@cache
def _openmp() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="openmp")


def lasting(stage: str, seconds: float) -> str:
    """A stage's name, with the time that a laptop's core takes for it if that is long."""
    if seconds < 10:
        return stage
    time = f"{round(seconds, -1):.0f} s" if seconds < 90 else f"{seconds / 60:.0f} min"
    return f"{stage} (about {time} on one core, once)"


def counted(stage: str, map_function: MapFunction) -> MapFunction:
    """The same map, which says how far it has come."""

    def counting(function: Callable, items: Iterable) -> Iterable:
        todo = list(items)

        def step(index: int) -> object:
            progress.info(f"{stage}: step {index + 1} of {len(todo)}")
            return function(todo[index])

        return map_function(step, range(len(todo)))

    return counting
