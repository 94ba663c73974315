title: How close two levels may lie
description: >-
  Simulated stacks of aniline's two highest orbitals are decomposed. Where the two come back as one
  orbital, the MO-error is 1. Where they come back as one span, only the energies are off.
include: [resolution_counts, resolution_width]
