"""Monte Carlo error rates: one run, sweeps of runs, and their statistics."""
