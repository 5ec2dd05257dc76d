"""The compiled decoder: arrays in, arrays out, nothing checked. docs/engine.md is its guide."""
