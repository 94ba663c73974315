format_version: 1
task: reconstruct
method: paper
molecule:
  name: water
  file: null
  charge: null
  spin: null
  bend: 0.0
orbital: HOMO
basis:
  name: sto-3g
  functional: pbe
  parent: def2-svp
reference:
  method: hf
  basis: null
  file: null
  geometry: null
  bend: null
beam:
  kinetic_energy: 55.0
  photon_energy: null
  binding_energy: null
  work_function: null
  polarisation: p
  incidence: 45.0
  azimuth: 0.0
  damping: auto
  s_share: 0.694
detector:
  analyser: none
  pixels: 41
  k_max: 4.0
  blur: 0.0
sample:
  phi: 0.0
  theta: 0.0
  psi: 0.0
  rotations: 1
  mirror: false
  spread: 0.0
map:
  file: null
  slice: null
  energy_window: null
  k_max: null
  bin: auto
  background: none
fit: []
noise:
  T: 10000
  background: 0.0
seed: 3
solver:
  name: fast
  lambda_tr: 1.0
  lambda_norm: 0.01
  tolerance: 0.001
  time_limit: null
prior:
  orbitals: all
  symmetry: none
  symmetry_tolerance: 0.02
structure:
  h_grid:
    start: 0.0
    stop: 1.2
    step: 0.2
  files: null
  heights:
  - 0.0
  - 0.1
  - 0.2
  - 0.3
  anchors: null
record:
  code: cd155d43180cb06b
  derived: [orbital, beam.kinetic_energy, prior.symmetry]
  inputs: {}
  metrics: {objective: 611.4344722212487, gap: 0.0008889949587770042, rank_one_fraction: 0.919569928691173,
    solve_seconds: 0.11045300400019187, tvd: 0.24491572375108123, r_squared: 0.7472092901360333,
    tvd_noise: 0.2456045711279949, mo_error: 0.0035730863174481264, kinetic_energy: 55.0}
  coefficients:
  - [0.018210884237261214, 0.03484936830295509, 0.024005421477880165, 0.011409833846062627,
    0.996426913682552, -0.009331717037049237, 0.06534470892494065]
