"""The paper's experiments, run again, and its claims tested against them."""
