title: Are the error bars and the verdict honest?
description: >-
  Simulated runs over molecules, orbitals and counts, some with a wrong geometry. Intervals should
  cover the truth 95 % of the time, as should the bound, and a run called reliable should be right.
set: {method: refined}
sweep:
  - molecule: [water, sulfuric_acid, acetamide, acetic_acid, benzene, aniline, nitrogen, f4tcnq]
    orbital: [HOMO, HOMO-1, HOMO-2, LUMO]
    noise.T, seed: [[1e2, 1], [1e3, 2], [1e4, 3], [1e5, 4], [1e6, 5]]
  - molecule: [acetamide, benzene, aniline, f4tcnq]
    prior.symmetry: none
    noise.T, seed: [[1e3, 6], [1e4, 7], [1e5, 8], [1e6, 9]]
  # The model is flat or bent too little, and is not told.
  - molecule: [acetamide, benzene, aniline, f4tcnq]
    molecule.bend, reference.bend: [[0, 0.2], [0, 0.6], [0.3, 0.4]]
    noise.T, seed: [[1e3, 10], [1e4, 11], [1e5, 12], [1e6, 13]]
figures:
  - {x: mo_error_bound, y: mo_error, hue: verdict}
  - {x: mo_error_predicted, y: mo_error, hue: verdict}
  - {x: noise.T, y: mo_error, hue: verdict}
  - {x: noise.T, y: coverage, hue: reference.bend}
