"""Finding the orbital, the settings and the shape that fit best.

Of `pot.inference` it may import `model` and `results`.
"""
