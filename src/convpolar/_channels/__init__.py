"""Channel models: how each is sampled, and the matrices that a decoder needs of it."""
