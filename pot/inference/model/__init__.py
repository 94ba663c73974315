"""What is known and what is sought: the experiment, the search space, the maps' model, the noise.

Of `pot.inference` it may import `results` alone.
"""
