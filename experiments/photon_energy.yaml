title: The photon energy
description: >-
  Where an orbital is bright, which only the scattered wave gets right. The errors are for equal counts
  at every energy, however long those take: to choose an energy, use the study beamtime.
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
  - {x: beam.photon_energy, y: [intensity, cross_section, asymmetry], hue: beam.final_state}
  - {x: beam.photon_energy, y: [mo_error, tvd], hue: method}
