"""The wave that leaves a molecule, scattered by its own potential. Atomic units throughout.

Imports go solve -> green, potential and carriers -> density and hartree -> grid -> symmetry. Of
`pot.physics` it may import `molecules`, `cache`, `parallel` and `units`.
"""
