title: λ_tr in the refined method
description: The same error in the model. The convex solution is only one start of the search here.
set:
  method: refined
  reference.method: b3lyp
  reference.basis: def2-svp
  beam.kinetic_energy: 30
  detector.k_max: 2.8
  noise.T: 1e6
sweep:
  molecule: [acetamide, benzene, aniline]
  solver.lambda_tr: logrange(0.01,1e3,6)
figures:
  - {x: solver.lambda_tr, y: [mo_error, tvd], hue: molecule}
