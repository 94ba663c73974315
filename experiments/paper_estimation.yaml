title: The heights of F4-TCNQ's atoms, from a lattice
description: >
  A molecule bent by 0.2 Å is solved on basis functions at four heights, from the maps of its HOMO
  and HOMO-1. The nitrogen atoms are held at height 0.
set:
  task: estimate
  method: paper
  molecule: f4tcnq
  molecule.bend: 0.2
  structure.anchors: N
source: Niki et al.
published:
  - {label: ring carbon, values: {height.1: 0.17}}
  - {label: fluorine, values: {height.17: 0.20}}
  - {label: carbon outside the ring, values: {height.7: 0.07}}
  - {label: nitrogen, values: {height.13: 0.0}}
  - {label: all atoms, values: {height_error_max: 0.051}}
