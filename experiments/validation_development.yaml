title: The development half
sweep:
  validation.case: range(0,384,2)
