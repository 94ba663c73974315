title: The paper's experiments
description: >
  The four numerical experiments of Niki et al., "Photoemission Orbital Tomography Using Robust
  Sparse PhaseLift", with the program as published.
include: [paper_molecules, paper_noise, paper_discrimination, paper_estimation]
