"""The five tasks, and the scoring of their results: records in, records out.

It may import `pot.inference` and below, and touches no file. Only `simulate` and `scoring` see the
true orbital.
"""
