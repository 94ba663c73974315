"""Every key of a run: its type, range and default, and which keys go together.

Plain data in, a frozen `Settings` out. Of pot it imports `errors`, the table of solvers and, once
a file is given, the reader of what that states of its instrument.
"""
