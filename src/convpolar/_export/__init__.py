"""A code and its decoder as C, for receivers that cannot run Python."""
