"""From a link and a target to a code, a decoder, and what the usual codes would do there."""
