"""Every key of a run: its type, range and default, and which keys go together.

Plain data in, a frozen `Settings` out. Of pot it imports `errors` and the table of solvers alone.
"""
