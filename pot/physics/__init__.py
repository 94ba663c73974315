"""Molecules, their orbitals, and what photoemission makes of them. Conventions: docs/method.md.

Imports go metrics and photoemission -> molecules -> units. Of the rest of pot it imports
`pot.errors` alone.
"""
