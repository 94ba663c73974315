"""Imported by the process that workers are forked from, and by nothing else."""

import os

from pot.harness.running.processes import ONE_THREAD

os.environ.update(ONE_THREAD)  # NumPy reads these as it is imported.

from pot.harness.running import local

local.warm_up()
