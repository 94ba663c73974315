"""What users read of tracked runs: the terminal's tables, the pages and MLflow's views.

It may import all of the harness but `commands`.
"""
