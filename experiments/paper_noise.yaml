title: F4-TCNQ from noisy maps
description: The HOMO from maps of T photoelectrons, for ten draws of the noise.
set:
  method: paper
  molecule: f4tcnq
sweep:
  noise.T: logrange(1e3,1e5,3)
  seed: range(10)
figures:
  - {x: tvd_noise, y: mo_error, hue: noise.T}
  - {x: noise.T, y: [mo_error, tvd_noise]}
source: Niki et al.
published:
  - {label: T = 10000, where: {noise.T: 10000}, values: {mo_error: 0.02}}
