"""Processes of one thread that end with their parent, and a worker's map over spare cores."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ProcessPoolExecutor
from typing import Any

from threadpoolctl import threadpool_limits

from pot.physics.parallel import cores

_LIBRARIES = ("OMP", "OPENBLAS", "MKL", "BLIS", "RAYON")
ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in _LIBRARIES} | {"VECLIB_MAXIMUM_THREADS": "1"}

_task: list[Callable[[int], Any]] = []  # in a process of `parallel_map`: what it is to do


def follow(environment: Mapping[str, str]) -> None:
    """In a new process: take this environment, and end with the parent even if that is killed."""
    os.environ.update(environment)
    parent = multiprocessing.parent_process()
    assert parent

    def watch() -> None:
        parent.join()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


def parallel_map(size: int, function: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
    """`map` in forks of this process, which have its imports, its caches and the function."""
    todo = list(items)
    if min(size, len(todo)) < 2:
        return list(map(function, todo))
    context, task = multiprocessing.get_context("fork"), lambda index: function(todo[index])
    with ProcessPoolExecutor(min(size, len(todo)), context, _begin, (task,)) as pool:
        return list(pool.map(_do, range(len(todo))))


def _begin(task: Callable[[int], Any]) -> None:
    follow({})
    cores.set(1)
    threadpool_limits(1)  # OpenMP's threads do not survive a fork
    _task.append(task)


def _do(index: int) -> Any:
    return _task[-1](index)
