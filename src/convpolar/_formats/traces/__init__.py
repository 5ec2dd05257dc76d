"""Measured errors, in the forms in which people keep them."""
