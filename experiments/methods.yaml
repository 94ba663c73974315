title: The published method against the refined one
description: With the same seed, both methods are given the same noisy map of F4-TCNQ.
set:
  molecule: f4tcnq
sweep:
  method: [paper, refined]
  noise.T: logrange(1e3,1e6,4)
  seed: range(10)
figures:
  - {x: noise.T, y: mo_error, hue: method}
