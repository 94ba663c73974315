"""The levels of a stack: their lines, and the maps that those give to the posterior of each."""
