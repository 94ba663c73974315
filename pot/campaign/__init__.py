"""The validation's measurements: cases drawn from their numbers, and the files that they give.

It imports nothing from the rest of pot, so no error of the fit's model can hide in the truth. Its
amplitudes come from the solver in experiments/validation. docs/validation.md describes the cases.
"""
