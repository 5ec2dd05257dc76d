"""Choosing the frozen set."""
