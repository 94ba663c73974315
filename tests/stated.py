"""The tasks, told all that they would seek in a file: that it is described as a simulation is.

A test of something else than that search is then quick, and knows what its fit was given.
"""

import pot
from pot.settings.keys import FINDABLE
from pot.settings.validation import DEFAULTS, flatten

AS_SIMULATED = {key: DEFAULTS[key] for key in FINDABLE}


def _told(task, method="hf"):
    def run(**settings):
        return task(**AS_SIMULATED | {"reference.method": method} | flatten(settings))

    return run


reconstruct = _told(pot.reconstruct)
discriminate = _told(pot.discriminate)
estimate = _told(pot.estimate)
identify = _told(pot.identify)
decompose = _told(pot.decompose, None)
