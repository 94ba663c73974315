"""Jobs as a Slurm array. Nodes only write outcome folders; the submitting side logs them.

An array carries its session's name, so any later command can ask squeue about it, without sacct.
"""

import math
import shutil
import signal
import subprocess
import time
from collections.abc import Iterator, Sequence
from contextlib import closing
from pathlib import Path

from pot.errors import InputError
from pot.harness.running.local import Pool
from pot.harness.running.processes import ONE_THREAD
from pot.harness.running.worker import fail
from pot.harness.tracking.outcome import Order
from pot.settings.keys import RunnerSettings

MAX_ARRAY = 1000  # Slurm's default MaxArraySize is 1001
_LOGS = "slurm"


def require() -> None:
    """Refuse a machine without Slurm."""
    if not (shutil.which("sbatch") and shutil.which("squeue")):
        raise InputError("runner.backend=slurm needs sbatch and squeue, which are not on the PATH.")


def run(orders: Sequence[Order]) -> Iterator[Path]:
    """The folder of each order's outcome, as they come."""
    waiting = {order.job.key: order for order in orders}
    while waiting:
        session, start, before = orders[0].session, time.time(), len(waiting)
        logs = _submit(list(waiting.values()))
        queued = True
        while queued and waiting:
            # Short waits at first, and few questions to the controller later.
            time.sleep(min(0.5 + (time.time() - start) / 60, 15))
            queued = is_queued(session)
            for folder in list((session / "done").iterdir()):
                if waiting.pop(folder.name, None):
                    yield folder
        # A job that Slurm ended takes the blame only for the run it was in. The others go again.
        lost = [order for order in waiting.values() if order.draft.exists()]
        for order in lost or (list(waiting.values()) if len(waiting) == before else []):
            log = logs[order.job.key]
            detail = log.read_text(errors="replace")[-4000:] if log.exists() else ""
            said = [line for line in detail.splitlines() if "slurmstepd" in line]
            cause = (said or detail.splitlines() or ["it left no log"])[-1].strip()
            fail(order, f"The Slurm job ended before this run did: {cause}", start, detail)
            yield waiting.pop(order.job.key).folder


def is_queued(session: Path) -> bool:
    """Whether jobs of this session are pending or running. A silent controller counts as yes."""
    if not (session / _LOGS).exists() or not shutil.which("squeue"):
        return False
    command = ["squeue", "--noheader", "--all", "--format=%i", f"--name={session.name}"]
    answer = subprocess.run(command, capture_output=True, text=True)
    return bool(answer.returncode or answer.stdout.strip())


def cancel(session: Path) -> None:
    """End this session's jobs."""
    if (session / _LOGS).exists():
        subprocess.run(["scancel", f"--name={session.name}"], capture_output=True)


def _submit(orders: list[Order]) -> dict[str, Path]:
    """Submit an array, and return the log file of each order's job."""
    import submitit

    session, settings = orders[0].session, orders[0].job.settings.runner
    size = max(settings.runs_per_job, math.ceil(len(orders) / MAX_ARRAY))
    batches = [orders[first : first + size] for first in range(0, len(orders), size)]
    executor = submitit.SlurmExecutor(session / _LOGS, max_num_timeout=0)
    executor.update_parameters(job_name=session.name, **_parameters(settings))
    try:
        jobs = executor.map_array(_run_batch, batches)
    except submitit.core.utils.FailedJobError as error:
        cause = " ".join(str(error).replace("sbatch: error: ", "").split())
        raise InputError(f"Slurm refused the jobs: {cause}") from None
    return {
        order.job.key: job.paths.stderr
        for job, batch in zip(jobs, batches, strict=True)
        for order in batch
    }


def _parameters(settings: RunnerSettings) -> dict[str, object]:
    parameters = {
        "time": settings.job_minutes,
        "partition": settings.partition,
        "account": settings.account,
        "mem": settings.memory_gb and f"{math.ceil(settings.memory_gb * 1024)}M",
        "array_parallelism": settings.n_jobs or MAX_ARRAY,
        "cpus_per_task": 1,
        "signal_delay_s": 1,
        "use_srun": False,
        "setup": [f"export {name}={value}" for name, value in ONE_THREAD.items()],
    }
    return {name: value for name, value in parameters.items() if value is not None}


def _run_batch(orders: list[Order]) -> None:
    """On a node. The pool keeps a run that hangs or is killed from taking the rest with it."""
    signal.signal(signal.SIGTERM, signal.SIG_DFL)  # submitit would ignore Slurm's notice
    with closing(Pool(1)) as pool:
        for _ in pool.run(orders):
            pass
