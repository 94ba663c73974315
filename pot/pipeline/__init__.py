"""One run: settings -> records -> task -> scores -> files. Start at `run.execute`.

It may import everything but `pot.harness`. Only `request` reads a `Settings`; the steps take its
records.
"""
