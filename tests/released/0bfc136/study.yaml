# What a study file of this release adds: interpolations, and a metric or the verdict in a figure.
title: A study of my own
set:
  molecule: water
  detector.pixels: 15
  beam.kinetic_energy: ${oc.env:POT_NO_SUCH_VARIABLE,30}
sweep:
  noise.T: [1e4, 1e5]
figures:
  - {x: mo_error_bound, y: mo_error, hue: verdict}
