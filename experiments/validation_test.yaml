title: The test half
sweep:
  validation.case: range(1,448,2)
