"""From an orbital to a momentum map, by the parts of the experiment.

A `Setup` holds a `layer` of molecules, the `light` and the `detector`. A `final_state` gives an
orbital's amplitude on the sphere of momenta, and `forward` puts them together. `data` holds what is
measured. Of `pot.physics` it may import `scattering`, `molecules`, `cache`, `parallel` and `units`.
"""
