"""Our own solver of the program; docs/performance.md explains its parts. Start at `solver`.

Of `pot.solvers` it may import `problem` and `certificate`.
"""
