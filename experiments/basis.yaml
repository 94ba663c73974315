title: The reconstruction's basis
description: The true orbital comes from B3LYP/6-31G*, which none of these bases can represent exactly.
set:
  reference.method: b3lyp
  reference.basis: 6-31g*
  noise.T: 1e5
sweep:
  molecule: [acetamide, benzene, aniline]
  basis: [sto-3g, 6-31g, adapted]
  seed: range(3)
figures:
  - {x: molecule, y: [mo_error, tvd], hue: basis}
