# What a study file of this release adds: plans.
title: A beamtime of my own
set:
  task: plan
  molecule: water
  detector: {analyser: microscope, pixels: 15, k_max: 2.4}
  noise.background: 3
  plan: {goal: separate, precision: 0.05, rate: 10}
sweep:
  beam.kinetic_energy: [25, 40]
figures:
  - {x: beam.kinetic_energy, y: [minutes, counts_needed]}
