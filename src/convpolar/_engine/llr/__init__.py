"""Polar codes without memory, where a node needs one log-likelihood ratio for each bit."""
