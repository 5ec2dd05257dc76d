"""Codecs: what the simulator sends frames through. Each is an encoder with its decoder."""
