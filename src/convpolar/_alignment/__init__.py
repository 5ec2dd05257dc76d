"""Finding the sent bits in a recording."""
