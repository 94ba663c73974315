"""The tasks, and the scoring of their results: records in, records out.

A task is some hypotheses and a question to their posterior. It may import `pot.inference` and
below, and touches no file. Only `simulate`, `plan` and `scoring` see the true orbital.
"""
