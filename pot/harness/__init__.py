"""Many runs: planned, run, tracked and reported, with Hydra, MLflow, joblib and Optuna.

Imports go commands -> reporting -> running -> tracking -> planning -> console, and from any of them
to `pot.pipeline` and below.
"""
