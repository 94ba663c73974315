title: λ_tr in the paper's program, with an error in the model
description: The true orbitals come from B3LYP/def2-SVP, whose maps no STO-3G orbital has.
set:
  method: paper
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
