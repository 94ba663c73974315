title: λ_tr in the paper's program, where the model is exact
description: The true orbitals lie in the basis, so only counting noise is left.
set:
  method: paper
  beam.kinetic_energy: 30
  detector.k_max: 2.8
  noise.T: 1e6
sweep:
  molecule: [acetamide, benzene, aniline]
  solver.lambda_tr: logrange(0.01,1e3,6)
figures:
  - {x: solver.lambda_tr, y: [mo_error, tvd], hue: molecule}
