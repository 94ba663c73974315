"""For each task that fits, a module of its name that takes it from a run's inputs to its result.

`check(request, inputs, experiment)` refuses what cannot work, and `run(request, inputs, experiment,
map_function)` does the work. `pot.settings.tasks` is the table of tasks.
"""
