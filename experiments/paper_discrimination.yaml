title: The bend of F4-TCNQ, by comparing models
description: >
  The map of a molecule bent by 0.6 Å is solved against models bent by 0 to 1.2 Å, in steps of
  0.2 Å and of 0.01 Å.
set:
  task: discriminate
  method: paper
  molecule: f4tcnq
  molecule.bend: 0.6
sweep:
  structure: [coarse, fine]
figures: []
source: Niki et al.
published:
  - {label: steps of 0.2 Å, where: {structure.h_grid.step: 0.2}, values: {h_estimate: 0.6}}
  - {label: steps of 0.01 Å, where: {structure.h_grid.step: 0.01}, values: {h_estimate: 0.62}}
