"""The wave that leaves a molecule, scattered by its own potential. Atomic units throughout.

Imports go solve -> green, potential and carriers. Of `pot.physics` it may import `molecules`,
`parallel` and `units`.
"""
