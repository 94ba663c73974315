"""What is said to Slurm and read from its logs, which takes no cluster."""

import pytest

from pot.harness.running.sbatch import _requests
from pot.harness.running.slurm import cause
from pot.settings.keys import RunnerSettings


@pytest.mark.parametrize(
    "prefix", ["slurmstepd: ", "slurmstepd-n1: ", "[2025-06-02T10:00:00.123] "]
)
@pytest.mark.parametrize(
    "reason",
    [
        "error: *** JOB 7 ON n1 CANCELLED AT 2025-06-02T10:00:00 DUE TO TIME LIMIT ***",
        "error: Detected 1 oom_kill event in StepId=7.batch.",
        "error: execve(): python: No such file or directory",
    ],
)
def test_slurms_reason_is_found_amid_the_jobs_own_output(prefix, reason):
    assert cause(f"fitting\n{prefix}{reason}\nUserWarning: leaked semaphore\n") == prefix + reason


def test_without_a_reason_the_logs_end_stands_in():
    assert (cause("fitting\nKilled\n\n"), cause("")) == ("Killed", "it left no log")


@pytest.mark.parametrize(
    ("own", "dropped"),
    [
        ("--mem-per-cpu=2G", {"--mem=4096M"}),
        ("--mem-per-gpu 2G --cpus-per-gpu=2", {"--mem=4096M", "--cpus-per-task=1"}),
        ("--mem-bind=local", set()),
    ],
)
def test_our_requests_give_way_to_options_that_exclude_them(own, dropped):
    plain, mixed = (_requests(RunnerSettings(memory_gb=4, sbatch=text)) for text in (None, own))
    assert set(plain) - set(mixed) == dropped
    assert set(own.split()) <= set(mixed)
