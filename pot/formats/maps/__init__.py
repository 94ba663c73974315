"""Momentum maps: `read` finds the format, a reader gives a raw array, and `stack` makes maps of it.

Of `pot.formats` it may import `molecules`, to recognise a geometry, and `text`.
"""
