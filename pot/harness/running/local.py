"""Jobs on local cores. Each worker has a joblib executor to itself, so it can die alone."""

import contextlib
import os
import queue
import threading
import time
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from joblib.externals.loky import BrokenProcessPool, ProcessPoolExecutor

from pot.harness.running.forkserver import CONTEXT, start_forkserver
from pot.harness.running.processes import ONE_THREAD, follow
from pot.harness.running.worker import fail, run_order, warm_up
from pot.harness.tracking.outcome import Order


class Pool:
    """Workers, each of which does one job at a time."""

    def __init__(self, size: int) -> None:
        self._todo: queue.SimpleQueue[Order | None] = queue.SimpleQueue()
        self._done: queue.SimpleQueue[Path | Exception] = queue.SimpleQueue()
        self._closed = threading.Event()
        self._executors: dict[int, Any] = {}
        self._warm: dict[int, Any] = {}
        self._spawning = threading.Lock()
        self._size = size
        self._threads: list[threading.Thread] = []
        # joblib renews a worker whose memory has grown, between two jobs. Nothing is lost by that.
        warnings.filterwarnings("ignore", "A worker stopped while some jobs", UserWarning)

    def start(self, jobs: int) -> None:
        """Have workers for this many jobs import their libraries, while the caller goes on."""
        for slot in range(len(self._threads), min(jobs, self._size)):
            self._threads.append(threading.Thread(target=self._serve, args=(slot,), daemon=True))
            self._threads[-1].start()

    def run(self, orders: Sequence[Order]) -> Iterator[Path]:
        """The folder of each order's outcome, as they come."""
        self.start(len(orders))
        for order in orders:
            self._todo.put(order)
        for _ in orders:
            if isinstance(done := self._done.get(), Exception):
                raise done
            yield done

    def close(self) -> None:
        """Kill the workers, whatever they are doing."""
        with self._spawning:
            self._closed.set()
        for slot in range(len(self._threads)):
            self._kill(slot)
            self._todo.put(None)
        for thread in self._threads:
            thread.join(5)

    def _serve(self, slot: int) -> None:
        """Feed one worker, and replace it when it dies."""
        with contextlib.suppress(Exception):  # met again, and reported, with the first order
            self._executor(slot)
        while (order := self._todo.get()) and not self._closed.is_set():
            try:
                self._attempt(slot, order)
                self._done.put(order.folder)
            except Exception as error:
                self._done.put(error)

    def _attempt(self, slot: int, order: Order, again: bool = True) -> None:
        limit, start = order.job.settings.runner.time_limit, time.time()
        try:
            executor = self._executor(slot)
            self._warm[slot].result()  # The imports are not the job's time.
            start = time.time()
            executor.submit(run_order, order).result(limit)
            return
        except TimeoutError:
            reason = f"Stopped at the time limit, runner.time_limit={limit:g} s."
        except BrokenProcessPool as error:
            codes = str(error).partition("exit codes of the workers are ")[2].partition("\n")[0]
            reason = f"The worker died: {codes.strip('{}') or 'no exit code'}."
            reason += " The system sends that when memory runs out." * ("SIGKILL" in codes)
            self._closed.wait(0.5)  # The signal that ended it may be on its way to us too.
            if again and not order.draft.exists() and not order.folder.exists():
                self._kill(slot)  # It died between jobs, which is no fault of this one.
                return self._attempt(slot, order, again=False)
        self._kill(slot)
        if not self._closed.is_set() and not order.folder.exists():
            fail(order, reason, start)

    def _executor(self, slot: int) -> Any:
        with self._spawning:
            if self._closed.is_set():
                raise RuntimeError("The pool is closed.")
            if slot not in self._executors:
                start_forkserver()
                executor = ProcessPoolExecutor(
                    1, context=CONTEXT, initializer=follow, initargs=(os.environ | ONE_THREAD,)
                )
                self._warm[slot] = executor.submit(warm_up)
                self._executors[slot] = executor
            return self._executors[slot]

    def _kill(self, slot: int) -> None:
        if executor := self._executors.pop(slot, None):
            # shutdown(kill_workers=True) prints a traceback if a job was submitted just before.
            for process in list((executor._processes or {}).values()):
                process.kill()
            executor.shutdown()
