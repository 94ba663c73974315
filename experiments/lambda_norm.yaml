title: The weight of the sparsity term
description: How the published program's error depends on λ_norm, at three noise levels.
set:
  method: paper
  molecule: acetamide
sweep:
  solver.lambda_norm: logrange(1e-3,10,5)
  noise.T: [1e3, 1e4, 1e5]
  seed: range(5)
