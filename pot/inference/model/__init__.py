"""The posterior under one hypothesis: its parameters, its terms, and a peak of it."""
