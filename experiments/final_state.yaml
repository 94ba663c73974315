title: Scattered maps, fitted with each final state
description: >-
  The maps are of PBE/def2-SVP orbitals whose electrons scatter in the molecule. They are fitted in
  STO-3G, so neither final state can reproduce them.
set:
  reference.method: pbe
  reference.basis: def2-svp
  reference.final_state: scattered
  detector.analyser: toroidal
  detector.k_max: 3.5
  beam.incidence: 40
  noise.T: 1e6
sweep:
  molecule: [acetamide, acetic_acid, aniline, benzene, sulfuric_acid]
  orbital: [HOMO, HOMO-1, HOMO-2]
  beam.kinetic_energy: [30, 45]
  beam.final_state: [plane, scattered]
figures:
  - {x: molecule, y: [mo_error, misfit], hue: beam.final_state}
  - {x: mo_error_bound, y: mo_error, hue: beam.final_state}
