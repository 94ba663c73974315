"""Reasons to doubt a fit, and the verdict that they add up to.

Of `pot.inference` it may import `search`, `model` and `results`.
"""
