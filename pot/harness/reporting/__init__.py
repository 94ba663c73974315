"""What users read of tracked runs: the terminal's tables, the report and the dashboard.

It may import all of the harness but `commands`.
"""
