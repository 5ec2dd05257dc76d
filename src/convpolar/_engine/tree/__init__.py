"""The decoding tree: its schedule, its tables and their contractions."""
