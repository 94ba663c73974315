title: The first cases of the validation's development half
description: Two of each molecule, without the other methods. `pot study validation` has all.
set:
  validation.baselines: false
sweep:
  validation.case: range(0,44,2)
