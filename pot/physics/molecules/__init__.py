"""Geometry, basis functions, orbitals and symmetry.

Of `pot.physics` it may import `cache`, `parallel` and `units`.
"""
