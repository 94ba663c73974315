"""MLflow's stores: a run's outcome goes in, and runs come out as a frame.

Of the harness it may import `planning`. MLflow is used here alone.
"""
