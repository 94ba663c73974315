"""What a Slurm job runs: `python -m pot.harness.running.node FOLDER NUMBER`."""

import pickle
import sys
from contextlib import closing
from pathlib import Path

from pot.harness.running.local import Pool


def run_batch(file: Path) -> None:
    """Do a batch's orders, apart from those that it finished before it was requeued."""
    orders = [order for order in pickle.loads(file.read_bytes()) if not order.folder.exists()]
    # The pool keeps a run that hangs or is killed from taking the rest with it.
    with closing(Pool(1)) as pool:
        for _ in pool.run(orders):
            pass


if __name__ == "__main__":
    run_batch(Path(sys.argv[1], f"{sys.argv[2]}.pickle"))
