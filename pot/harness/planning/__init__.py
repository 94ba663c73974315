"""Overrides, study files and snapshots become frozen, validated jobs. Hydra is used here alone.

Of the harness it may import nothing else: a plan knows no store.
"""
