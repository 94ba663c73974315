format_version: 2
task: reconstruct
method: refined
molecule:
  name: water
  file: null
  charge: null
  spin: null
  bend: 0.0
  others: null
  select: null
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
  level: one
  final_state: null
  candidates: null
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
  inner_potential: 0.0
  final_state: plane
  scattering_strength: 1.0
  mean_free_path: null
detector:
  analyser: none
  pixels: 41
  k_max: 4.0
  blur: 0.0
  centre_x: auto
  centre_y: auto
  scale: auto
  gain: auto
sample:
  phi: 0.0
  theta: 0.0
  psi: 0.0
  rotations: 1
  mirror: false
  spread: 0.0
  substrate: null
  substrate_azimuth: auto
map:
  file: null
  slice: null
  energy_window: null
  energy_axis: auto
  k_max: null
  angles: auto
  normal_emission: null
  transpose: false
  frame: null
  delay_unit: auto
  mask: null
  outliers: auto
  bin: auto
  background: auto
  background_file: null
  orbitals: auto
spectrum:
  levels: auto
  fermi_level: auto
  energies: null
  width: 0.3
  delays: null
  lifetime: 250.0
  pulse: 80.0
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
  symmetry: auto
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
plan:
  goal: orbital
  precision: null
  rate: 100.0
record:
  code: beccbbb262777e38
  derived: [orbital, basis.name, reference.method, beam.kinetic_energy, prior.symmetry,
    sample.phi, sample.theta, sample.psi, sample.rotations, sample.mirror, sample.spread,
    detector.analyser, detector.blur, beam.polarisation, beam.incidence, beam.azimuth,
    beam.final_state]
  inputs: {}
  metrics: {objective: 649.6769339867158, gap: 0.0006338353798734961, rank_one_fraction: 0.9999999999999999,
    solve_seconds: 0.010843230998943909, mo_error_predicted: 4.543587728278453e-16,
    mo_error_bound: 0.05100000000000055, misfit: 0.0, data_share: 0.8302841564680518,
    intensity: 1.4920605152105786, cross_section: 1.9894140202823105, asymmetry: 2.0,
    tvd: 0.24560457112799497, r_squared: 0.7503994629604305, tvd_noise: 0.24560457112799494,
    mo_error: 0.0, kinetic_energy: 55.0}
  coefficients:
  - [-2.556316535639791e-32, 1.1792404307902198e-31, -3.155882490462472e-16, -1.5750251663152487e-31,
    1.0, -1.2549222098854883e-16, 1.2549222098854876e-16]
