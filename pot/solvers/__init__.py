"""The PhaseLift program and its back ends: arrays only, no chemistry.

`problem` states it and `backends` solves it. It imports nothing of pot but `pot.errors`.
"""
