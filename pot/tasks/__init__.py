"""What a run computes: records in, records out."""
