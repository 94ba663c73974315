"""Batches of orders, handed to sbatch.

Requests go on its command line: `#SBATCH` lines would lose to a profile's SBATCH_* variables.
"""

import math
import os
import pickle
import re
import shlex
import shutil
import subprocess
import sys
import uuid
from collections.abc import Sequence
from pathlib import Path

from pot.errors import InputError
from pot.harness.tracking.outcome import Order
from pot.settings.keys import RunnerSettings

LOGS = "slurm"
# Variables that filter Slurm's answers, or would hide a job from us. Other SBATCH_* stay defaults.
_MEDDLING = re.compile(r"SQUEUE_|SCANCEL_|SCONTROL_|SBATCH_(WAIT|CLUSTERS|ARRAY_INX)$")
_OURS = re.compile(
    r"-[aJoeMWQ]|--(array|job-name|output|error|clusters?|wait|wrap|test-only|quiet)(=|$)"
)
# sbatch refuses these beside ours, where it otherwise lets the later option hold.
_RIVALS = {"mem": "--mem-per-", "cpus-per-task": "--cpus-per-g"}


def ask(*command: str) -> subprocess.CompletedProcess[str]:
    """Run one of Slurm's commands."""
    plain = {name: value for name, value in os.environ.items() if not _MEDDLING.match(name)}
    return subprocess.run(command, capture_output=True, text=True, errors="replace", env=plain)


def require(settings: RunnerSettings) -> None:
    """Refuse a machine without Slurm, and options that cannot be passed on."""
    if not (shutil.which("sbatch") and shutil.which("squeue")):
        raise InputError("runner.backend=slurm needs sbatch and squeue, which are not on the PATH.")
    _requests(settings)


def submit(orders: Sequence[Order]) -> dict[str, Path]:
    """Submit as few arrays as the cluster allows, and return the log file of each order's job."""
    session, settings = orders[0].session, orders[0].job.settings.runner
    runs = max(settings.runs_per_job, math.ceil(len(orders) / settings.max_jobs))
    batches = [orders[first : first + runs] for first in range(0, len(orders), runs)]
    size = _array_size()
    logs: dict[str, Path] = {}
    arrays: list[str] = []
    for first in range(0, len(batches), size):
        folder, tasks = session / LOGS / uuid.uuid4().hex[:8], batches[first : first + size]
        folder.mkdir(parents=True)
        for number, batch in enumerate(tasks):
            (folder / f"{number}.pickle").write_bytes(pickle.dumps(batch))
            logs |= {order.job.key: folder / f"{number}.log" for order in batch}
        options = [f"--job-name={session.name}", *_requests(settings)]
        if len(tasks) > 1:
            options.append(f"--array=0-{len(tasks) - 1}%{settings.n_jobs or len(tasks)}")
        # Each array has a throttle of its own, so no more of them may run than n_jobs allows.
        if settings.n_jobs and len(arrays) >= (lanes := max(settings.n_jobs // size, 1)):
            options.append(f"--dependency=afterany:{arrays[-lanes]}")
        arrays.append(_sbatch(options, folder, "%a" if len(tasks) > 1 else "0"))
    return logs


def _sbatch(options: list[str], folder: Path, task: str) -> str:
    log = f"{str(folder).replace('%', '%%')}/{task}.log"
    node = shlex.join([sys.executable, "-m", "pot.harness.running.node", str(folder)])
    files = [f"--output={log}", f"--error={log}", "--open-mode=append"]
    number = '"$SLURM_ARRAY_TASK_ID"' if task == "%a" else task
    answer = ask("sbatch", "--parsable", *options, *files, f"--wrap=exec {node} {number}")
    if answer.returncode or not (job := re.search(r"^\d+", answer.stdout, re.MULTILINE)):
        cause = " ".join(answer.stderr.replace("sbatch: error: ", "").split())
        hint = " Lower runner.max_jobs." * ("MaxSubmit" in cause)
        raise InputError(f"Slurm refused the jobs: {cause}{hint}")
    return job[0]


def _requests(settings: RunnerSettings) -> list[str]:
    """Ours, then the user's own, which hold over them."""
    try:
        own = shlex.split(settings.sbatch or "")
    except ValueError as error:
        raise InputError(f"Cannot read runner.sbatch: {error}.") from None
    if own and not own[0].startswith("-"):
        raise InputError(f"runner.sbatch takes sbatch's options, as in --{own[0]}.")
    if taken := next(filter(_OURS.match, own), None):
        raise InputError(f"runner.sbatch cannot hold {taken}: pot would lose track of its jobs.")
    ours = {
        "time": settings.job_minutes,
        "partition": settings.partition,
        "account": settings.account,
        "qos": settings.qos,
        "constraint": settings.constraint,
        "mem": settings.memory_gb and f"{math.ceil(settings.memory_gb * 1024)}M",
        "nodes": 1,
        "cpus-per-task": 1,
        "export": "ALL",
    }
    for name, rival in _RIVALS.items():
        if any(word.startswith(rival) for word in own):
            del ours[name]
    return [*(f"--{name}={value}" for name, value in ours.items() if value), *own]


def _array_size() -> int:
    """The most jobs that one array may have here; Slurm's default if that is not told."""
    config = ask("scontrol", "show", "config").stdout if shutil.which("scontrol") else ""
    limits = re.findall(r"(?:MaxArraySize\s*=\s*|max_array_tasks=)(\d+)", config)
    return max(min(map(int, limits), default=1001), 1)
