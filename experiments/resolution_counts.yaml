title: The gap against the counts
description: The lines are 0.4 eV wide.
set:
  task: decompose
  molecule: aniline
  orbital: [HOMO, HOMO-1]
  detector.k_max: 2.8
  spectrum.width: 0.4
sweep:
  spectrum.energies: [[30, 29.98], [30, 29.95], [30, 29.9], [30, 29.8], [30, 29.6]]
  noise.T: [1.5e3, 3e3, 1e4, 1e6]
figures:
  - {x: separation, y: noise.T, colour: mo_error}
  - {x: separation, y: noise.T, colour: energy_error}
  - {x: separation, y: [mo_error, energy_error, levels], hue: noise.T}
