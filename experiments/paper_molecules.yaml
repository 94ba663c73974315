title: Orbitals of eight molecules from noiseless maps
description: >
  The HOMO in STO-3G, from one simulated map at 55 eV. One map cannot tell an atom's 1s from its 2s
  function, which limits this method for σ orbitals such as nitrogen's HOMO.
set:
  method: paper
sweep:
  molecule: [water, sulfuric_acid, acetamide, acetic_acid, benzene, aniline, nitrogen, f4tcnq]
source: Niki et al.
published:
  - {label: water, where: {molecule: water}, values: {mo_error: 0.0, tvd: 0.0}}
  - {label: sulfuric acid, where: {molecule: sulfuric_acid}, values: {mo_error: 0.0144, tvd: 0.0004}}
  - {label: acetamide, where: {molecule: acetamide}, values: {mo_error: 0.0264, tvd: 0.0003}}
  - {label: acetic acid, where: {molecule: acetic_acid}, values: {mo_error: 0.0417, tvd: 0.0006}}
  - {label: benzene, where: {molecule: benzene}, values: {mo_error: 0.0, tvd: 0.0002}}
  - {label: aniline, where: {molecule: aniline}, values: {mo_error: 0.0068, tvd: 0.0008}}
  - {label: nitrogen, where: {molecule: nitrogen}, values: {mo_error: 0.0004, tvd: 0.0004}}
  - {label: F4-TCNQ, where: {molecule: f4tcnq}, values: {mo_error: 0.0004, tvd: 0.0004}}
