"""The statistical model of docs/method.md: the maps, their likelihood, the prior, and one peak.

Of `pot.inference` it may import `results` alone.
"""
