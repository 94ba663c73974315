title: The photon energy
description: A higher energy widens the horizon, and spreads the same counts over more of the map.
set:
  molecule: acetamide
  noise.T: 1e4
sweep:
  beam.photon_energy: [25, 35, 45, 60, 80, 110]
  method: [paper, refined]
  seed: range(5)
