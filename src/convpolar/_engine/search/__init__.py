"""Searches over the tree: SC with its shortcut, and lists."""
