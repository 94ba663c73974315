title: The photon energy
description: >-
  The intensity says where an orbital is bright, and only the scattered wave gets that right. A higher
  energy also widens the horizon, and spreads the same counts over more of the map.
set:
  molecule: acetamide
  detector.analyser: toroidal
  detector.k_max: 5
  noise.T: 1e4
sweep:
  beam.photon_energy: [20, 25, 35, 45, 60, 80, 100]
  beam.final_state: [plane, scattered]
  method: [paper, refined]
  seed: range(5)
figures:
  - {x: beam.photon_energy, y: intensity, hue: beam.final_state}
  - {x: beam.photon_energy, y: [mo_error, tvd], hue: method}
