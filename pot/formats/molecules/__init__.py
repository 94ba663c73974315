"""Geometries and orbitals: `geometry` and `orbitals` find the format, and a module parses each.

Of `pot.formats` it may import `text` and `warning` alone.
"""
