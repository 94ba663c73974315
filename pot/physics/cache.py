"""Arrays that take long to compute, kept on disk."""

import hashlib
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock


def cached_arrays(
    key: str, names: Sequence[str], compute: Callable[[], Sequence[np.ndarray]]
) -> Sequence[np.ndarray]:
    """The arrays with these names. Parallel callers with one key wait for one calculation."""
    folder = Path(os.environ.get("POT_CACHE_DIR") or Path.home() / ".cache" / "pot-study")
    path = folder / f"{hashlib.sha256(key.encode()).hexdigest()[:32]}.npz"
    arrays = None
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with FileLock(path.with_suffix(".lock")):
            try:
                with path.open("rb") as file, np.load(file) as stored:
                    return [stored[name] for name in names]
            except Exception:  # absent, or damaged in any of a zip file's many ways
                arrays = compute()
            partial = path.with_suffix(".partial.npz")
            named: dict[str, Any] = dict(zip(names, arrays, strict=True))
            np.savez(partial, **named)
            partial.replace(path)
    except OSError:
        pass  # a cache that cannot be written costs time only
    return arrays or compute()
