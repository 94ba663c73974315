"""The molecules on the surface: their orientation, their domains and their disorder."""
