title: Planning a beamtime
description: >-
  The minutes that each light needs for the same orbital to the same error, above a substrate's
  background. The electron scatters, and the true orbital lies outside the fit's basis. With
  beam.final_state=plane the fit's error also holds the scattering.
set:
  task: plan
  molecule: aniline
  plan: {goal: orbital, precision: 0.01, rate: 10}
  basis: adapted
  reference: {method: b3lyp, final_state: scattered}
  beam.final_state: scattered
  detector.analyser: microscope
  map.orbitals: 1
  noise.background: 10
sweep:
  beam.photon_energy: [15, 20, 27, 35, 45, 60]
  beam.incidence: [25, 45, 65]
  beam.polarisation: [p, s]
figures:
  - {x: beam.photon_energy, y: beam.incidence, hue: beam.polarisation, colour: minutes}
  - {x: beam.photon_energy, y: beam.incidence, hue: beam.polarisation, colour: floor}
  - {x: beam.photon_energy, y: [counts_needed, intensity, cross_section], hue: beam.polarisation}
