title: Monolayers on a metal
description: >-
  A layer of each molecule of the test half is measured with no effect of metal or instrument, with
  each one alone, and with all. Levels count if they lie 0.3 eV from their neighbours.
set:
  validation.baselines: false
sweep:
  validation.case: range(1001,1198,2)
