"""A stack, made ready to be fitted. It imports nothing else of `pot.inference.stack`."""
