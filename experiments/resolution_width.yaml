title: The gap against the lines' width
description: Each stack has 3,000 counts.
set:
  task: decompose
  molecule: aniline
  orbital: [HOMO, HOMO-1]
  detector.k_max: 2.8
  noise.T: 3e3
sweep:
  spectrum.energies: [[30, 29.98], [30, 29.95], [30, 29.9], [30, 29.8], [30, 29.6]]
  spectrum.width: [0.1, 0.2, 0.4, 0.8]
figures:
  - {x: separation, y: spectrum.width, colour: mo_error}
  - {x: separation, y: spectrum.width, colour: energy_error}
  - {x: separation, y: [mo_error, energy_error, levels], hue: spectrum.width}
