"""What `pot analyse` costs beside the `pot run` that is told everything, as whole commands.

    python experiments/benchmarks/unattended.py MAP MOLECULE [key=value ...]

The second command is the one that the first prints. Both find the basis in the cache, and neither
finds its result in the store.
"""

import shlex
import subprocess
import sys
import time
from tempfile import TemporaryDirectory


def timed(*arguments: str) -> tuple[float, str]:
    with TemporaryDirectory() as store:
        command = [sys.executable, "-m", "pot", *arguments, f"tracking.uri=sqlite:///{store}/a.db"]
        start = time.perf_counter()
        said = subprocess.run(command, capture_output=True, text=True, check=True).stdout
        return time.perf_counter() - start, said


def main(*arguments: str) -> None:
    command = shlex.split(timed("analyse", *arguments)[1].splitlines()[-1])[1:]
    told, unattended = timed(*command)[0], timed("analyse", *arguments)[0]
    print(f"analyse {unattended:.1f} s, run {told:.1f} s: {unattended / told:.2f} times as long")


if __name__ == "__main__":
    main(*sys.argv[1:])
