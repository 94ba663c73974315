"""One case of the validation: analysed as a user's file is, scored, and beside the baselines."""
