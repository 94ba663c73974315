"""Jobs on Slurm. Nodes only write outcome folders; the submitting side logs them.

Jobs carry their session's name, so any later command can ask squeue about them, without sacct.
"""

import re
import shutil
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from pot.errors import InputError
from pot.harness.running.sbatch import LOGS, ask, submit
from pot.harness.running.worker import fail
from pot.harness.tracking.outcome import Order

# Reasons for pending that waiting does not clear, and the keys that do.
_HOPELESS = {
    r"PartitionTimeLimit|.*MaxWallDurationPerJob.*": "Lower runner.job_minutes",
    r".*MaxMem(ory)?Per(Job|Node|Limit).*": "Lower runner.memory_gb",
    r"PartitionConfig": "Compare runner.job_minutes and runner.memory_gb with `sinfo`'s limits",
    r"PartitionNodeLimit|BadConstraints": "Check runner.partition and runner.constraint",
    r"InvalidQOS|QOSNotAllowed|InvalidAccount|AccountNotAllowed": "Check runner.qos and .account",
    r"(QOS|Assoc)(Max.*PerJob|Min).*|DependencyNeverSatisfied": "Check runner.sbatch",
}
# Slurm's reasons, then its other errors. From 25.05 a time stands in the place of "slurmstepd".
_ENDINGS = (
    r"\*\*\* (JOB|STEP) .*(CANCELLED|FAILED)|oom[-_]kill|Exceeded (job|step) memory",
    r"slurmstepd|^\[\d{4}-[^]]*\] error: ",
)


class Queued(NamedTuple):
    """A line of squeue."""

    state: str
    partition: str
    reason: str


def run(orders: Sequence[Order], tell: Callable[[str], None]) -> Iterator[Path]:
    """The folder of each order's outcome, as they come."""
    waiting = {order.job.key: order for order in orders}
    while waiting:
        session, start, before = orders[0].session, time.time(), len(waiting)
        logs, queued = submit(list(waiting.values())), True
        while queued and waiting:
            # Short waits at first, and few questions to the controller later.
            time.sleep(min(0.5 + (time.time() - start) / 60, 15))
            queued = bool(jobs := queue(session))
            for folder in list((session / "done").iterdir()):
                if waiting.pop(folder.name, None):
                    yield folder
            _refuse_hopeless(jobs)
            for line in reasons(jobs):
                tell(line)
        if queued:  # a job that was requeued after its last run would wait for nothing
            cancel(session, "--state=PENDING")
        # A job that Slurm ended takes the blame only for the run it was in. The others go again.
        lost = [order for order in waiting.values() if order.draft.exists()]
        for order in lost or (list(waiting.values()) if len(waiting) == before else []):
            log = logs[order.job.key]
            detail = log.read_text(errors="replace")[-4000:] if log.exists() else ""
            fail(order, f"The Slurm job ended before this run did: {cause(detail)}", start, detail)
            yield waiting.pop(order.job.key).folder


def cause(log: str) -> str:
    """The line of a job's log that best says why it ended."""
    lines = [line.strip() for line in log.splitlines() if line.strip()]
    for pattern in _ENDINGS:
        if said := [line for line in lines if re.search(pattern, line)]:
            return said[-1]
    return lines[-1] if lines else "it left no log"


def queue(session: Path) -> list[Queued]:
    """This session's jobs that are pending or running. A silent controller counts as one."""
    if not (session / LOGS).exists() or not shutil.which("squeue"):
        return []
    answer = ask("squeue", "--noheader", "--all", "--format=%T|%P|%r", f"--name={session.name}")
    if answer.returncode:
        return [Queued("UNKNOWN", "", "")]
    return [Queued(*line.split("|", 2)) for line in answer.stdout.splitlines() if "|" in line]


def reasons(jobs: Sequence[Queued]) -> list[str]:
    """A sentence for each reason for which some of these jobs wait."""
    told = {job.reason for job in jobs if job.state == "PENDING"} - {"None"}
    return [f"Slurm keeps jobs pending: {reason}." for reason in sorted(told)]


def cancel(session: Path, *which: str) -> None:
    """End this session's jobs."""
    if (session / LOGS).exists():
        ask("scancel", f"--name={session.name}", *which)


def _refuse_hopeless(jobs: Sequence[Queued]) -> None:
    for state, partition, reason in jobs:
        for pattern, remedy in _HOPELESS.items():
            # With several partitions, the reason is that of one of them only.
            if state == "PENDING" and "," not in partition and re.fullmatch(pattern, reason):
                raise InputError(
                    f"Slurm would keep the jobs pending for good ({reason} in partition "
                    f"{partition}), so they were cancelled. {remedy}."
                )
