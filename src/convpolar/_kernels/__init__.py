"""Compiled code that is not decoding, and how all code is compiled. Nothing here is checked."""
