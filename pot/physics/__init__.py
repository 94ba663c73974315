"""Molecules, orbitals and their measurement. Conventions: docs/method.md."""
