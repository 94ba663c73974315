"""Geometries and orbitals: `geometry` has the table of formats, and a module parses each.

Of `pot.formats` it may import `text` and `warning` alone.
"""
