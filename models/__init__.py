"""NumPy learners: arrays in, arrays out."""
