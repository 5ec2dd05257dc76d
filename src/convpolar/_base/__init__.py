"""What every package may use: array types, checks, randomness, threads and progress."""
