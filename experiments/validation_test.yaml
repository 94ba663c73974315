title: The test half
sweep:
  validation.case: range(1,384,2)
