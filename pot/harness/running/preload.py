"""Imported by the process that workers are forked from, and by nothing else."""

import atexit
import gc
import os

from pot.harness.running.processes import ONE_THREAD
from pot.imports import rare_collections

os.environ.update(ONE_THREAD)  # NumPy reads these as it is imported.

with rare_collections():
    from pot.harness.running import local

    local.warm_up()
    # A search for garbage writes to every object, so each fork would copy all these pages.
    gc.freeze()
atexit.register(gc.freeze)  # Whoever reads the command's output waits for this process to end.
