"""The process that workers are forked from. It has done the imports, so a worker costs little.

This module imports nothing heavy, so that a command can start that process before anything else.
"""

import multiprocessing
import signal
from collections.abc import Sequence
from multiprocessing import forkserver, resource_tracker

CONTEXT = multiprocessing.get_context("forkserver")


def start_forkserver(further: Sequence[str] = ()) -> None:
    """Unless it runs already, have it import the numerical code and these `further` modules. The
    caller goes on meanwhile."""
    CONTEXT.set_forkserver_preload(["pot.harness.running.preload", *further])
    # Ctrl-C is the parent's to handle. Workers inherit this mask, which the start of a resource
    # tracker would clear.
    resource_tracker.ensure_running()
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        forkserver.ensure_running()
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
