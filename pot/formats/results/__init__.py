"""The files that hold a run's result: result.json, maps.npz and the tables.

Released files must stay readable. It may import all of `pot.formats`.
"""
