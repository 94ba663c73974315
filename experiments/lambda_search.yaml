title: The best weights of the published program
description: A search for λ_tr and λ_norm, each trial scored by the median over five draws of the noise.
set:
  method: paper
  molecule: acetamide
  noise.T: 1e4
  search.minimise: mo_error
  search.trials: 40
sweep:
  solver.lambda_tr: tag(log,interval(0.1,1e4))
  solver.lambda_norm: tag(log,interval(1e-4,10))
  seed: range(5)
