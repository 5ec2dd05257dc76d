"""From received frames to the matrices at the bottom of the tree."""
