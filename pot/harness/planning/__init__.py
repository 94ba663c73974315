"""Overrides, study files and snapshots become frozen, validated jobs.

Of the harness it may import nothing else: a plan knows no store.
"""
