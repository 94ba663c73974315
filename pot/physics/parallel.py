"""Independent steps of long work. The caller decides whether they run side by side."""

import logging
from collections.abc import Callable, Iterable

MapFunction = Callable[[Callable, Iterable], Iterable]
progress = logging.getLogger("pot.progress")


def counted(stage: str, map_function: MapFunction) -> MapFunction:
    """The same map, which says how far it has come."""

    def counting(function: Callable, items: Iterable) -> Iterable:
        todo = list(items)

        def step(index: int) -> object:
            progress.info(f"{stage}: step {index + 1} of {len(todo)}")
            return function(todo[index])

        return map_function(step, range(len(todo)))

    return counting
