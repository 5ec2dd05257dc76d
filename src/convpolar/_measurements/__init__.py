"""Measured links: how each kind is held, described, split and replayed."""
