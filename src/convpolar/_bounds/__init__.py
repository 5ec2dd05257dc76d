"""What the best codes can do, and what the words of one code weigh."""
