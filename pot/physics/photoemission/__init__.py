"""From an orbital to a momentum map: the final state, the instrument and the noise.

Of `pot.physics` it may import `scattering`, `molecules`, `cache`, `parallel` and `units`.
"""
