"""Decoding: checks, batches and threads around the engine."""
