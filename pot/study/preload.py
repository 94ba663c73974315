"""Imported by the process that workers are forked from, and by nothing else."""

import os

from pot.study.resources import ONE_THREAD

os.environ.update(ONE_THREAD)  # NumPy reads these as it is imported.

from pot.study import pool

pool.warm_up()
