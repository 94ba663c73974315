"""From maps to an orbital with error bars and a verdict, by either method.

Imports go refined and paper -> verdict -> posterior -> search -> model -> results, and to
`pot.solvers` and `pot.physics`. Nothing here sees the true orbital or shape.
"""
