"""What a command costs beside the same command with an earlier commit's code.

    python experiments/benchmarks/beside_commit.py COMMIT analyse MAP MOLECULE [key=value ...]

Each code runs it twice, in a new folder: with an empty cache, and with what that has left there.
"""

import compileall
import os
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

ROOT = Path(__file__).resolve().parents[2]


def timed(code: Path, arguments: list[str]) -> list[float]:
    """The seconds with an empty cache and with a warm one."""
    compileall.compile_dir(code / "pot", quiet=1)
    seconds = []
    with TemporaryDirectory() as cache:
        environment = os.environ | {"PYTHONPATH": str(code), "POT_CACHE_DIR": cache}
        for _ in range(2):
            with TemporaryDirectory() as folder:
                command, start = [sys.executable, "-m", "pot", *arguments], time.perf_counter()
                subprocess.run(
                    command, cwd=folder, env=environment, check=True, capture_output=True
                )
                seconds.append(time.perf_counter() - start)
    return seconds


def main(commit: str, *words: str) -> None:
    arguments = [str(Path(word).absolute()) if Path(word).is_file() else word for word in words]
    with TemporaryDirectory() as earlier:
        subprocess.run(["git", "clone", "-q", ROOT, earlier], check=True)
        subprocess.run(["git", "-C", earlier, "checkout", "-q", commit], check=True)
        pairs = zip(timed(ROOT, arguments), timed(Path(earlier), arguments), strict=True)
    for cache, (now, then) in zip(("empty", "warm"), pairs, strict=True):
        print(f"{cache} cache: {now:.1f} s against {then:.1f} s, a ratio of {now / then:.3f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
