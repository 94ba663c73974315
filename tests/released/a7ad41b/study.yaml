# Every key that a study file of this release may hold.
format_version: 1
title: A study of my own
description: Two small molecules, and the paper's water.
include: [part]
set:
  method: paper
  detector.pixels: 15
sweep:
  - molecule, orbital: [[water, HOMO], [nitrogen, HOMO-1]]
    noise.T: logrange(1e4,1e5,2)
    seed: [0]
figures:
  - {x: noise.T, y: [mo_error, tvd], hue: molecule}
  - {x: noise.T, y: molecule, colour: mo_error}
source: Niki et al.
published:
  - {label: water, where: {molecule: water}, values: {mo_error: 0.0}}
