"""Shaped inputs: their law, its product with a channel's trellis, and the search that encodes."""
