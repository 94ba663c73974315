"""From maps to an orbital with error bars and a verdict, by either method.

Imports go refined and paper -> verdict -> orbital_posterior -> search -> posterior -> model -> data
-> results and assumptions, and to `pot.solvers` and `pot.physics`. Nothing here sees the true
orbital or shape. docs/method.md gives the equations and their symbols.
"""
