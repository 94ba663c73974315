"""What was measured, made ready to be fitted. It imports no other folder of `pot.inference`."""
