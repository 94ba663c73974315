"""Molecules, their orbitals, and what photoemission makes of them. Conventions: docs/method.md.

Imports go metrics and photoemission -> scattering -> molecules -> cache, parallel and units. Of the
rest of pot it imports `pot.errors` alone.
"""
