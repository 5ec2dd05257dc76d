"""Bourassa, Tremblay and Poulin (arXiv:1805.09378): its experiments and its tensor networks."""
