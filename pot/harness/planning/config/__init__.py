"""Config groups and command-line overrides, as Hydra's users write them. Hydra is used here alone.

Of `planning` it may import `space` and `yamlfile`, and what lies below them.
"""
