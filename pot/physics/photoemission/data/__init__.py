"""What a spectrometer records: maps, stacks of them, and their course against delay."""
