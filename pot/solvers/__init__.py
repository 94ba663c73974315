"""The PhaseLift program and its back ends: arrays only, no chemistry."""
