"""Where a run's molecules, maps, energies and instruments come from: a record for each.

Of `pot.pipeline` it imports only itself.
"""
