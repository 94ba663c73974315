"""A plan run to its end, on local cores or on Slurm, so that no finished run is lost.

Of the harness it may import `tracking`, `planning` and `console`. joblib and Optuna are used here
alone.
"""
