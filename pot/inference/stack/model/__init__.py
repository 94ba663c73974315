"""Lines, the orbitals that they may show, and the likelihood of a stack. It may import `data`."""
