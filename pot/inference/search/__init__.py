"""Finding the posterior's peaks: over orbitals, settings, shapes and other descriptions.

Of `pot.inference` it may import `model` and `results`.
"""
