title: Measured level spacings against computed ones
description: >-
  A stack is decomposed, and its levels are matched to each method's orbitals by their shapes. Give
  your own as map.file and molecule.file. Without one, a stack of aniline is simulated with the
  spacings of PBE0/6-31G, so that method should win.
set:
  task: decompose
  molecule: aniline
  reference.basis: 6-31g
  orbital: [HOMO, HOMO-1, HOMO-2]
  spectrum.energies: [30, 28.727, 27.07]
  spectrum.width: 0.4
  detector.k_max: 2.8
  noise.T: 1e7
sweep:
  reference.method: [xtb, pbe, b3lyp, pbe0, hf]
figures:
  - {x: reference.method, y: spacing_error}
